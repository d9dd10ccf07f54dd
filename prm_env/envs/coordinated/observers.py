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
        neighbours = spaces.Box(0.0, 1.0, (shape.n_cells**2,), np.float32)
        parts = self._cell_spaces(shape) | {"neighbours": neighbours}
        return spaces.Dict(parts | user_spaces(shape, "users", 1) if self.users else parts)

    def __call__(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        neighbours = state.network.neighbours.astype(np.float32).ravel()
        parts = self._cell_parts(state, shape) | {"neighbours": neighbours}
        return parts | user_parts(state, shape, "users") if self.users else parts

    def _cell_spaces(self, shape: TrafficShape) -> dict[str, spaces.Space[Any]]:
        gains = spaces.Box(0.0, 1.0, (shape.n_cells**2 * shape.subbands,), np.float32)
        return {"cells": CellObserver().space(shape), "gains": gains}

    def _cell_parts(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        gains = state.gains().ravel()
        return {"cells": state.features().ravel(), "gains": gains / (gains + 0.5)}


def user_spaces(shape: TrafficShape, name: str, directions: int) -> dict[str, spaces.Space[Any]]:
    """The spaces of a graph's `serving`, its `snr_db`, and its `USER_COLUMNS`, which have this name."""
    flows, n = directions * shape.n_users, shape.n_cells
    return {
        name: spaces.Box(0.0, 1.0, (flows * len(USER_COLUMNS),), np.float32),
        "serving": spaces.Box(0, max(n - 1, 1), (shape.n_users,), np.int64),
        "snr_db": spaces.Box(-LIMIT_DB, LIMIT_DB, (flows * shape.subbands * n,), np.float32),
    }


def user_parts(state: TrafficState, shape: TrafficShape, name: str) -> dict[str, Any]:
    """What `user_spaces` describes."""
    raw = np.column_stack([state.files, state.head_bits, state.queued_bits, state.age, state.average_rate])
    raw[:, [1, 2, 4]] /= state.network.bandwidth  # the bits and the rate
    snr_db = np.full((len(raw), shape.subbands, shape.n_cells), -LIMIT_DB, np.float32)
    snr_db[state.waiting] = decibels(state.channel)
    shown = (raw / (raw + np.array([*USER_COLUMNS.values()]))).astype(np.float32)
    return {name: shown.ravel(), "serving": state.serving[: shape.n_users], "snr_db": snr_db.ravel()}


def decibels(ratio: Any) -> Singles:
    return (10 * np.log10(ratio + 1e-30)).clip(-LIMIT_DB, LIMIT_DB).astype(np.float32)


OBSERVERS: dict[str, TrafficObserver] = {
    "features": CellObserver(),
    "graph": TrafficGraphObserver(),
    "centred": CentredObserver(LearnerView(sort=False)),
}
