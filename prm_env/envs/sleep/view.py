"""What a cell sees under sleep, and the observers that a single agent has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env.compiler import entry
from prm_env.envs.coordinated import TrafficGraphObserver
from prm_env.envs.sleep.model import SleepModel
from prm_env.envs.traffic import CentredObserver, TrafficObserver, TrafficShape
from prm_env.envs.traffic.rate_model import RateModel
from prm_env.envs.traffic.views import View, cached_per_episode
from prm_env.traffic import TrafficState
from prm_env.traffic.control import HOLD, OFF
from prm_env.traffic.fading import Singles
from prm_env.traffic.features import column_names
from prm_env.traffic.records import FILES

STATUS = ("held", "off", "present", "may_go_off", "idle", "home_users", "home_files", "present_files")
VALUES = ("load", "extra_power", "extra_files", "worth", "queue_gain", "sending_value")
INTERFERENCE_SCALE, RATE_MODEL = 0.4, (6, 0.9, 0.55)  # of the `SleepModel`
WEIGHTING, TERMS = (0.9, 0.3, -0.7, 1.4, 0.8), (3.5, 0.4, 0.33, 0.04, 0.7)  # of `sending_values`


@entry
def _write_status(report: Any, home: Any, period_s: float, rows: Any) -> None:
    for user in range(len(home)):
        rows[home[user], 5] += 1 / 10
        rows[home[user], 6] += report.queues[user, FILES]
        rows[report.serving[user], 7] += report.queues[user, FILES]
    for cell, row in enumerate(rows):
        row[0], row[1], row[2] = report.mode[cell] == HOLD, report.mode[cell] == OFF, report.present[cell]
        row[3], row[4] = not report.needed[cell], report.idle_periods[cell] * period_s / 0.25
        for column in range(4, len(STATUS)):
            row[column] /= row[column] + 1


def _rows_with_status(state: TrafficState, more: int) -> Singles:
    rows = np.zeros((state.network.n_cells, len(STATUS) + more), np.float32)
    _write_status(state._report, state.network.serving, state.traffic.period_ms / 1000, rows)
    return rows


@dataclass(frozen=True)
class SleepView(View):
    """A cell's row of values from −1 to 1, which `columns` names. The manual's page defines them."""

    columns = STATUS + VALUES

    def space(self, env: Any) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (len(self.columns),), np.float32)

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        return np.stack([self._rows(state) for state in states])

    def _model(self, state: TrafficState) -> SleepModel:
        return SleepModel(state, INTERFERENCE_SCALE, RateModel(state, *RATE_MODEL))

    def _rows(self, state: TrafficState) -> Singles:
        model = cached_per_episode(state, self, self._model)
        rows, found = _rows_with_status(state, len(VALUES)), model.presence(state.mode != OFF)
        power, files = model.extra_power(found), model.delay_weight * found.extra_files
        costs = np.array([power, files, power + files - model.saving]) / (0.2 * model.sending)
        sending = model.sending_values(found, WEIGHTING, TERMS, 1)
        raw = np.vstack([found.load / 0.3, costs, found.queue_seconds / 0.1, sending / 0.1]).T
        rows[:, len(STATUS) :] = raw / (abs(raw) + 1)
        return rows


@dataclass(frozen=True)
class SleepObserver:
    """The default: for each cell `STATUS`, and then its row of coordinated muting's default observation."""

    def space(self, shape: TrafficShape) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (shape.n_cells * len(STATUS + column_names(shape.subbands)),), np.float32)

    def __call__(self, state: TrafficState, shape: TrafficShape) -> Singles:
        return np.concatenate((_rows_with_status(state, 0), state.features()), axis=1).ravel()


@dataclass(frozen=True)
class SleepGraphObserver(TrafficGraphObserver):
    """`TrafficGraphObserver` with this environment's `cells`."""

    def _cell_spaces(self, shape: TrafficShape) -> dict[str, spaces.Space[Any]]:
        return super()._cell_spaces(shape) | {"cells": SleepObserver().space(shape)}

    def _cell_parts(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        return super()._cell_parts(state, shape) | {"cells": SleepObserver()(state, shape)}


OBSERVERS: dict[str, TrafficObserver] = {
    "features": SleepObserver(),
    "graph": SleepGraphObserver(),
    "centred": CentredObserver(SleepView()),
}
