"""What an agent sees of the reports."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env.envs.coordinated.learner_view import LearnerView
from prm_env.envs.traffic import CentredObserver, TrafficObserver, TrafficShape
from prm_env.traffic import TrafficState
from prm_env.traffic.fading import Singles
from prm_env.traffic.features import column_names

LIMIT_DB = 100.0


@dataclass(frozen=True)
class CellObserver:
    """The default: a flat float32 `Box` in [0, 1], which reshapes to (N, columns)."""

    def space(self, shape: TrafficShape) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (shape.n_cells * len(column_names(shape.subbands)),), np.float32)

    def __call__(self, state: TrafficState, shape: TrafficShape) -> Singles:
        return state.features().ravel()


# As for cells, a raw value x is shown as x / (x + half). Sizes are seconds of the band at 1 bit/s/Hz.
USER_COLUMNS = {"files": 1.0, "head": 0.25, "queue": 0.25, "age": 0.5, "average_efficiency": 1.0}


@dataclass(frozen=True)
class TrafficGraphObserver:
    """Cells and users as nodes, with the links between them: a `Dict` of flat `Box` parts.

    | Part | Reshapes to | Holds |
    | --- | --- | --- |
    | `cells` | (N, columns) | The default observation |
    | `gains` | (N, S, N) | `TrafficState.gains`, as x / (x + ½) |
    | `neighbours` | (N, N) | 1 for neighbours |
    | `users` | (K, 5) | `USER_COLUMNS` |
    | `serving` | (K,) | Each user's cell |
    | `snr_db` | (K, S, N) | `TrafficState.channel`, within ±100 dB; -100 for users who were not waiting |

    Attributes:
        users: False leaves out the last three, so that the size does not depend on K.
    """

    users: bool = True

    def space(self, shape: TrafficShape) -> spaces.Dict:
        k, n, s = shape.n_users, shape.n_cells, shape.subbands
        parts = self._cell_spaces(shape) | {"neighbours": spaces.Box(0.0, 1.0, (n * n,), np.float32)}
        if self.users:
            parts["users"] = spaces.Box(0.0, 1.0, (k * len(USER_COLUMNS),), np.float32)
            parts["serving"] = spaces.Box(0, max(n - 1, 1), (k,), np.int64)
            parts["snr_db"] = spaces.Box(-LIMIT_DB, LIMIT_DB, (k * s * n,), np.float32)
        return spaces.Dict(parts)

    def __call__(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        network = state.network
        parts = self._cell_parts(state, shape) | {"neighbours": network.neighbours.astype(np.float32).ravel()}
        if not self.users:
            return parts
        band = network.bandwidth
        raw = np.column_stack(
            [
                state.files,
                state.head_bits / band,
                state.queued_bits / band,
                state.age,
                state.average_rate / band,
            ]
        )
        snr_db = np.full((shape.n_users, shape.subbands, shape.n_cells), -LIMIT_DB, np.float32)
        snr_db[state.waiting] = (10 * np.log10(state.channel + 1e-30)).clip(-LIMIT_DB, LIMIT_DB)
        users = (raw / (raw + np.array([*USER_COLUMNS.values()]))).astype(np.float32)
        return parts | {"users": users.ravel(), "serving": state.serving, "snr_db": snr_db.ravel()}

    def _cell_spaces(self, shape: TrafficShape) -> dict[str, spaces.Space[Any]]:
        gains = spaces.Box(0.0, 1.0, (shape.n_cells**2 * shape.subbands,), np.float32)
        return {"cells": CellObserver().space(shape), "gains": gains}

    def _cell_parts(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        gains = state.gains().ravel()
        return {"cells": state.features().ravel(), "gains": gains / (gains + 0.5)}


OBSERVERS: dict[str, TrafficObserver] = {
    "features": CellObserver(),
    "graph": TrafficGraphObserver(),
    "centred": CentredObserver(LearnerView(sort=False)),
}
