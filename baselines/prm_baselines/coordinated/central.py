"""One search over all cells, on all reports."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from prm_baselines.coordinated.actions import subband_action
from prm_baselines.coordinated.forecast import look_ahead, queue_report
from prm_baselines.coordinated.objective import FairSum, build_objective
from prm_baselines.coordinated.search import climb
from prm_baselines.options import whole
from prm_env import InputError, checks
from prm_env.compiler import entry
from prm_env.traffic import TrafficState

RESTART_ALLOWED = 0.75  # the share of sub-bands in use in a random start


@dataclass(kw_only=True)
class Central(FairSum):
    """Switch and trade single sub-bands while that raises the `FairSum` of all waiting users.

    Attributes:
        warm_start: search from the last action. Otherwise the search begins with nothing muted.
        restarts: further searches, of which the best counts. With `warm_start` one begins with nothing
            muted; the others begin at random.
        sweeps: the most moves of each cell in one search.
    """

    warm_start: bool = False
    restarts: int = whole(0, 0, 1000)
    sweeps: int = whole(6, 1, 1000)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.warm_start = checks.flag("warm_start", self.warm_start)

    def act(self, observation: Any, mask: Any) -> Any:
        state, allowed = self._state, self._state.allowed
        starts = np.ones((1 + self.restarts, *allowed.shape[1:]), np.uint8)
        if self.warm_start:
            starts[0] = allowed[0] >= 0.5
        if len(random := starts[1 + self.warm_start :]):
            random[:] = self._rng.random(random.shape) < RESTART_ALLOWED
        report = self._channel(), *queue_report(state, allowed, self.catch_up, True)
        last_mask = (allowed[0, : 0 if state.traffic.link_model.ideal else None] >= 0.5).view(np.uint8)
        best = _decide(report, self._terms, last_mask, starts, self.sweeps)
        return subband_action(state, starts[best])


@dataclass(kw_only=True)
class Clairvoyant(Central):
    """`Central` in every slot, on the true queues and channels. It does not know the future."""

    taps: int = whole(0, 0, 16)
    reset_options: ClassVar[dict[str, Any]] = {"clairvoyant": True}

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        if state.actions != "subbands":
            raise InputError(f'clairvoyant needs the default actions, not actions="{state.actions}".')
        super().reset(state, rng)


@entry
def _decide(report: Any, terms: Any, last_mask: Any, starts: Any, sweeps: int) -> int:
    """Hill-climb from each of the masks `starts` in place, and return the index of the best."""
    objective = build_objective(look_ahead(*report), report[2], terms, report[-1], last_mask)
    cells = np.flatnonzero((objective.active > 0) | (objective.new_files > 0))
    return int(np.array([climb(objective, start, cells, sweeps) for start in starts]).argmax())
