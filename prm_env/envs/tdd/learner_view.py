"""The learners' view of dynamic TDD: what each of a cell's patterns is worth, to it and to all cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from prm_env.compiler import entry
from prm_env.envs.tdd import forecast
from prm_env.envs.tdd.forecast import OTHERS, OWN, Forecaster, Valuation
from prm_env.envs.tdd.patterns import pattern_action
from prm_env.envs.traffic.views import CentredObserver, View, cached_per_episode
from prm_env.traffic import TrafficState
from prm_env.traffic.fading import Singles
from prm_env.traffic.records import report_at

LIMIT = 3.0
CELL_COLUMNS = 4


@dataclass(frozen=True)
class PatternView(View):
    """A row of 2P + 4 numbers around 0 for each cell. Its action is the index of one of the P patterns.

    | Columns | Hold |
    | --- | --- |
    | P | Each pattern's value to all waiting flows: 2 for the best, falling towards −1 |
    | P | Its value to the cell's own flows, less that of the pattern in force |
    | 2 | ln(waiting flows + ½) of the downlink and the uplink |
    | 2 | The shares of the frame that the pattern in force gives them, from −1 to 1 |

    The values are those of `forecast.py`, if the other cells keep their patterns. A cell that is reported as
    idle sees zeros, and plays the reference pattern whatever its action.
    """

    valuation: Valuation = field(default_factory=Valuation)

    def space(self, env: Any) -> spaces.Box:
        return spaces.Box(-LIMIT, LIMIT, (2 * len(env.patterns) + CELL_COLUMNS,), np.float32)

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        action = pattern_action(states[0])
        rows = np.zeros((len(states), action.shape.n_cells, 2 * len(action.slots) + CELL_COLUMNS), np.float32)
        _write_views(np.array([self._forecaster(one).addresses(one) for one in states]), action.shares, rows)
        return rows

    def joint(self, states: Sequence[Any], actions: Any, discrete: bool) -> Any:
        waiting = np.array([self._forecaster(state).forecast.n_waiting for state in states])
        busy = waiting.reshape(len(states), 2, -1).any(axis=1)
        return np.where(busy, actions, pattern_action(states[0]).reference)

    def _forecaster(self, state: TrafficState) -> Forecaster:
        return cached_per_episode(state, self, lambda state: Forecaster(state, self.valuation))


@dataclass(frozen=True)
class PatternObserver(CentredObserver):
    """All cells' rows of a `PatternView` of these `patterns`. Here an idle cell's action counts too."""

    patterns: tuple[str, ...]

    def space(self, shape: Any) -> spaces.Space[Any]:
        return spaces.flatten_space(batch_space(self.view.space(self), shape.n_cells))


@entry
def _write_views(jobs: Any, shares: Any, rows: Any) -> None:
    for job in range(len(jobs)):
        report, f, count = report_at(jobs[job, 0]), forecast.forecast_at(jobs[job, 1]), len(shares)
        forecast.read_report(f, report)
        for cell in range(len(f.pattern)):
            if not forecast.is_busy(f, cell):
                continue
            forecast.value_patterns(f, report, cell)
            row, now, best = rows[job, cell], f.pattern[cell], -math.inf
            for pattern in range(count):
                best = max(best, f.value[OWN, pattern] + f.value[OTHERS, pattern])
            for pattern in range(count):
                regret = best - f.value[OWN, pattern] - f.value[OTHERS, pattern]
                row[pattern] = 3 / (1 + 8 * regret) - 1
                row[count + pattern] = min(max(f.value[OWN, pattern] - f.value[OWN, now], -LIMIT), LIMIT)
            for direction in range(2):
                waiting = f.n_waiting[direction * len(f.pattern) + cell]
                row[2 * count + direction] = min(math.log(waiting + 0.5), LIMIT)
                row[2 * count + 2 + direction] = 2 * shares[now, direction] - 1
