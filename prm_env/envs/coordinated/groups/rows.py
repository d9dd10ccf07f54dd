"""Compiled: a row for every waiting user, and for every cell's typical user."""

from typing import Any

import numpy as np

from prm_env.compiler import entry
from prm_env.envs.coordinated.groups import layout
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.rates import MAX_EFFICIENCY
from prm_env.traffic.records import AGE, AVERAGE, FILES, HEAD_BITS, QUEUED_BITS, ReportedState


@entry
def long_term(level: Any, serving: Any, load: float) -> tuple[Any, Any, Any]:
    """(N, N + 1) each typical user's channel and noise, (K,) the exposures, and (N, 2) users and loads."""
    n_users, n = level.shape
    coupling, exposure, cells = np.zeros((n, n + 1), np.float32), np.empty(n_users), np.zeros((n, 2))
    for user, cell in enumerate(serving):
        unit = 1 / level[user, cell]
        exposure[user] = unit
        coupling[cell, n] += min(unit, 1.0)
        for other in range(n):
            exposure[user] += (other != cell) * level[user, other] * unit
            coupling[cell, other] += min(level[user, other] * unit, 1.0)
        cells[cell, 0] += 1
        cells[cell, 1] += load / min(np.log2(1 + 2 / exposure[user]) + 1e-9, MAX_EFFICIENCY)
    for cell in range(n):
        for other in range(n + 1):
            coupling[cell, other] /= max(cells[cell, 0], 1)
    return coupling, exposure, cells


@entry
def list_rows(report: ReportedState, faded: Any, per_band: float, known: Any) -> tuple[Any, Any, Any]:
    """All R rows, cell by cell with the typical user last.

    `known` is the long-term levels and the serving cells, and then what `long_term` makes of them.
    Returns (R, 11) their columns, (N + 1, S, R) their channels and noise, and (N + 1,) each cell's first.
    """
    level, serving, coupling, exposure, cells = known
    (_, bands, n), waiting = faded.shape, report.waiting[: report.n_waiting]
    counts, starts = np.zeros((n, 2), np.int64), np.zeros(n + 1, np.int64)
    for user in waiting:
        counts[serving[user], 0] += 1
        counts[serving[user], 1] += report.queues[user, FILES]
    for cell in range(n):
        starts[cell + 1] = starts[cell] + counts[cell, 0] + (cells[cell, 0] > 0)
    users = np.zeros((starts[n], len(layout.USER_COLUMNS)), np.float32)
    channel, free = np.empty((n + 1, bands, starts[n]), np.float32), starts.copy()
    for i, user in enumerate(waiting):
        cell, queue = serving[user], report.queues[user]
        row, unit = np.uint64(free[cell]), np.float32(1) / level[user, cell]
        free[cell] += 1
        own = users[row]
        own[layout.FILES], own[layout.AGE], own[layout.EXPOSURE] = queue[FILES], queue[AGE], exposure[user]
        own[layout.HEAD], own[layout.QUEUE] = queue[HEAD_BITS] * per_band, queue[QUEUED_BITS] * per_band
        own[layout.AVERAGE] = queue[AVERAGE] * SLOTS_PER_SECOND * per_band
        for band in range(bands):
            for other in range(n):
                channel[other, band, row] = faded[i, band, other] * unit
            channel[n, band, row] = unit
    for cell in range(n):
        for at in range(starts[cell], starts[cell + 1]):
            users[at, layout.CELL_USERS], users[at, layout.CELL_LOAD] = cells[cell, 0], cells[cell, 1]
            users[at, layout.CELL_WAITING], users[at, layout.CELL_FILES] = counts[cell, 0], counts[cell, 1]
        if cells[cell, 0]:
            row, others = np.uint64(free[cell]), np.float32(0)
            for other in range(n + 1):
                others += coupling[cell, other] if other != cell else np.float32(0)
            users[row, layout.EXPOSURE] = others
            for band in range(bands):
                for other in range(n + 1):
                    channel[other, band, row] = coupling[cell, other]
    return users, channel, starts
