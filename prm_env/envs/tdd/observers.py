"""What a single agent sees of the reports in dynamic TDD."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env.compiler import entry
from prm_env.envs.coordinated.observers import LIMIT_DB, decibels, user_parts, user_spaces
from prm_env.envs.tdd.problem import DIRECTIONS
from prm_env.envs.traffic import TrafficShape
from prm_env.network import Network
from prm_env.traffic import TrafficState
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.fading import Singles
from prm_env.traffic.rates import RateCurve, compiled_efficiency
from prm_env.traffic.records import AGE, FILES, QUEUED_BITS, ReportedState

# A cell has these for each direction. A raw value x is shown as x / (x + half), or as it is if `half` is 0.
COLUMNS = {
    "waiting": 2.0,  # flows
    "files": 3.0,
    "backlog": 0.25,  # seconds of the whole band that the queues need without interference
    "oldest": 0.5,  # seconds that a file has waited
    "efficiency": 2.0,  # the waiting flows' mean in bit/s/Hz, without interference
    "exposed": 2.0,  # the same while all other cells with downlink data send
    "transmitted": 0.0,  # the share of the blocks used in the period before the report
    "allowed": 0.0,  # the share of the frame in the last action
}
CELL_FEATURES = tuple(f"{direction}_{name}" for direction in DIRECTIONS for name in COLUMNS)
_HALVES = np.array([*COLUMNS.values()])


@dataclass(frozen=True)
class DuplexObserver:
    """The default: a flat float32 `Box` in [0, 1], which reshapes to (N, columns); see `CELL_FEATURES`."""

    def space(self, shape: TrafficShape) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (shape.n_cells * len(CELL_FEATURES),), np.float32)

    def __call__(self, state: TrafficState, shape: TrafficShape) -> Singles:
        features = np.zeros((shape.n_cells, 2, len(COLUMNS)), np.float32)
        _write_features(state._report, _HALVES, features)
        return features.ravel()


@entry
def _write_features(report: ReportedState, halves: Any, out: Any) -> None:
    n_cells = len(out)
    bands = report.channel.shape[1]
    curve = RateCurve(report.rate_share, report.rate_gap, report.rate_cap)
    for i in range(report.n_waiting):
        uplink, cell = divmod(np.int64(report.serving[report.waiting[i]]), n_cells)
        out[cell, uplink, 0] += 1
    for i in range(report.n_waiting):
        uplink, cell = divmod(np.int64(report.serving[report.waiting[i]]), n_cells)
        row, queue, clear, exposed = out[cell, uplink], report.queues[report.waiting[i]], 1e-6, 0.0
        for band in range(bands):
            signal, disturbance = report.channel[i, band, cell], 1.0
            for other in range(n_cells):
                disturbance += report.channel[i, band, other] * ((out[other, 0, 0] > 0) & (other != cell))
            clear += compiled_efficiency(signal, curve)
            exposed += compiled_efficiency(signal / disturbance, curve)
        row[1] += queue[FILES]
        row[2] += queue[QUEUED_BITS] / (clear * report.block_symbols * SLOTS_PER_SECOND)
        row[3] = max(row[3], queue[AGE])
        row[4] += clear / (bands * row[0])
        row[5] += exposed / (bands * row[0])
    for scheduler in range(2 * n_cells):
        row = out[scheduler % n_cells, scheduler // n_cells]
        for band in range(bands):
            row[6] += report.transmitted[scheduler, band] / bands
            row[7] += report.allowed[0, scheduler, band] / bands
        for column, half in enumerate(halves):
            row[column] = row[column] / (row[column] + half) if half else min(row[column], 1.0)


def coupling_db(network: Network) -> Any:
    """(N, N) the power that the row's cell receives from the column's, over its noise, within ±100 dB."""
    assert network.cross is not None
    coupling = network.cross.cell_gain * network.psd / network.cross.cell_noise[:, None]
    return decibels(coupling * (1 - np.eye(network.n_cells)))


@dataclass(frozen=True)
class DuplexGraphObserver:
    """Cells and flows as nodes, with the links between them: a `Dict` of flat `Box` parts.

    | Part | Reshapes to | Holds |
    | --- | --- | --- |
    | `cells` | (N, columns) | The default observation |
    | `neighbours` | (N, N) | 1 for neighbours |
    | `coupling_db` | (N, N) | `coupling_db` |
    | `flows` | (2, K, 5) | `USER_COLUMNS` of each user's downlink, and of its uplink |
    | `serving` | (K,) | Each user's cell |
    | `snr_db` | (2, K, S, N) | `TrafficState.channel`, within ±100 dB; -100 for flows that were not waiting |
    """

    def space(self, shape: TrafficShape) -> spaces.Dict:
        pairs = (shape.n_cells**2,)
        parts: dict[str, spaces.Space[Any]] = {
            "cells": DuplexObserver().space(shape),
            "neighbours": spaces.Box(0.0, 1.0, pairs, np.float32),
            "coupling_db": spaces.Box(-LIMIT_DB, LIMIT_DB, pairs, np.float32),
        }
        return spaces.Dict(parts | user_spaces(shape, "flows", 2))

    def __call__(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        return {
            "cells": DuplexObserver()(state, shape),
            "neighbours": state.network.neighbours.astype(np.float32).ravel(),
            "coupling_db": coupling_db(state.network).ravel(),
            **user_parts(state, shape, "flows"),
        }
