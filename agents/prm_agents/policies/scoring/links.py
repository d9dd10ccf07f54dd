"""Compiled: what each waiting flow hears from each scheduler, and its efficiency under the cells' actions."""

import math
from typing import Any

import numpy as np

from prm_agents.policies.scoring.workspace import SQUARES, TOTAL, Workspace, add, get, put
from prm_baselines.coordinated.receiver import expected_efficiency
from prm_env.compiler import inner
from prm_env.envs.traffic.fade_prediction import FadeHistory
from prm_env.kernel.simd import TILE, as_tile, padded
from prm_env.traffic.records import ReportedState

_padded = inner(padded)


@inner
def efficiency(s: Workspace, signal: Any, heard: Any, squares: Any) -> Any:
    return expected_efficiency(signal, heard, squares, (s.share, s.gap, s.cap, s.nulls))


@inner
def band_of(s: Workspace, resource: int) -> int:
    """The row of `signal` and `power` that holds for a resource."""
    return min(resource, len(s.signal) - 2)


@inner
def log(x: float) -> float:
    """In single precision, which is faster."""
    return np.float64(np.log(np.float32(x)))


@inner
def read_links(s: Workspace, report: ReportedState, fades: FadeHistory) -> None:
    """Set `scheduler`, `n_waiting`, `signal` and `power`. An uplink's waiting users take equal turns."""
    cells, users, long_term = len(s.choice), s.from_users.shape[1], len(s.signal) - 1
    bands, none = fades.predicted.shape[1], as_tile(s.power, 0.0)
    s.width = max(_padded(report.n_waiting, TILE), TILE)
    for at in range(0, len(s.power), TILE):
        put(none, s.n_waiting, at)
    last = s.width - TILE
    put(none - 1.0, s.scheduler, last)
    for band in range(long_term + 1):
        put(none, s.signal, band, last)
        for m in range(len(s.power)):
            for at in range(0 if m >= cells else last, s.width, TILE):
                put(none, s.power, m, band, at)
    for w in range(report.n_waiting):
        s.scheduler[w] = report.serving[report.waiting[w]]
        s.n_waiting[report.serving[report.waiting[w]]] += 1
    for w in range(report.n_waiting):
        flow, own = np.int64(report.waiting[w]), np.int64(s.scheduler[w]) % cells
        if long_term < bands:  # the signal's geometric mean over the sub-bands, and the others' plain mean
            log_signal = 0.0
            for band in range(bands):
                log_signal += log(fades.predicted[w, band, own] + 1e-15)
            for at in range(0, cells, TILE):
                mean = none
                for band in range(bands):
                    mean += get(fades.predicted, w, band, at)
                put(mean / bands, fades.predicted, w, 0, at)
            fades.predicted[w, 0, own] = math.exp(log_signal / bands)
        for cell in range(cells):
            s.power[cell, long_term, w] = fades.level[flow, cell]
            for band in range(long_term):
                s.power[cell, band, w] = fades.predicted[w, band, cell]
        for other in range(report.n_waiting if users else 0):
            m = int(s.scheduler[other])
            if m >= cells and m != own + cells:
                power = s.from_users[flow if flow < users else users + own, report.waiting[other] - users]
                s.power[m, 0, w] = s.power[m, 1, w] = s.power[m, 0, w] + power / s.n_waiting[m]
        for band in range(long_term + 1):
            s.signal[band, w], s.power[own, band, w] = s.power[own, band, w], 0


@inner
def listen(s: Workspace, played: Any) -> None:
    """Set `heard` and `before` for these actions, with each scheduler's power times its `power_scale`."""
    cells, resources = len(played), len(s.before)
    for at in range(0, s.width, TILE):
        for c in range(resources):
            put(as_tile(s.heard, 1.0), s.heard, TOTAL, c, at)
            put(as_tile(s.heard, 0.0), s.heard, SQUARES, c, at)
    for cell in range(cells):
        if s.power_scale[cell] or s.power_scale[len(s.power) - cells + cell]:
            interfere(s, cell, played[cell], 1.0)
    for at in range(0, s.width, TILE):
        for c in range(resources):
            heard, squares = get(s.heard, TOTAL, c, at), get(s.heard, SQUARES, c, at)
            put(efficiency(s, get(s.signal, band_of(s, c), at), heard, squares), s.before, c, at)


@inner
def interfere(s: Workspace, cell: int, action: int, sign: float) -> None:
    """Add a cell's action to `heard`; or, with `sign` -1, remove it."""
    for c in range(len(s.before)):
        m = cell + (s.actions[action, c] - 1) * len(s.choice)
        for at in range(0, s.width if m >= 0 else 0, TILE):
            part = get(s.power, m, band_of(s, c), at) * s.power_scale[m]
            add(part * sign, s.heard, TOTAL, c, at)
            add(part * part * sign, s.heard, SQUARES, c, at)
