"""Compiled: choose the cells and users of each group, and copy their reports into its arrays."""

from typing import Any

import numpy as np

from prm_env.compiler import entry, inner
from prm_env.envs.coordinated.groups.layout import LIMIT, PLACE
from prm_env.kernel.simd import TILE

_TYPICAL_COUNTS = 0.1  # in the ranking of neighbours, against 1 for a waiting user
_IDLE_COUNTS = 0.1  # likewise an idle cell's interference


@entry
def rank(coupling: Any, neighbours: Any, level: Any, serving: Any, waiting: Any, count: int) -> Any:
    """(N, count) each cell, then its neighbours by how well each of the two is heard by the other's users."""
    n = len(neighbours)
    heard, loud = np.empty((n, n), np.float32), np.full(n, _IDLE_COUNTS)
    for cell in range(n):
        for other in range(n):
            heard[cell, other] = np.float32(_TYPICAL_COUNTS) * coupling[cell, other]
    for user in waiting:
        cell = serving[user]
        loud[cell], unit = 1.0, np.float32(1) / level[user, cell]
        for other in range(n):
            heard[cell, other] += level[user, other] * unit
    places, scores = np.full((n, count + 1), -1), np.empty(count + 1)
    for cell in range(n):
        places[cell, 0], scores[0], found = cell, np.inf, 1
        for other in range(n):
            if neighbours[cell, other]:
                score, at = heard[cell, other] * loud[other] + heard[other, cell] * loud[cell], found
                while scores[at - 1] < score:
                    places[cell, at], scores[at] = places[cell, at - 1], scores[at - 1]
                    at -= 1
                places[cell, at], scores[at], found = other, score, min(found + 1, count)
    return places[:, :count].copy()


@inner
def _choose_rows(starts: Any, places: Any, group: int, chosen: Any) -> int:
    """Write the group's rows of users and their places into the (2, U) `chosen`, and return their number.

    The first cell has its typical user. The others have theirs while that fills the last tile of rows, or
    all of them in the one group of a whole network.
    """
    waiting, count = 0, 0
    for place in range(places.shape[1]):
        cell = places[group, place]
        if cell >= 0:
            waiting += max(starts[cell + 1] - starts[cell] - 1, 0)
    spare = min(waiting - waiting % TILE + TILE, chosen.shape[1]) - waiting
    if len(places) == 1:
        spare = len(starts)
    for place in range(places.shape[1]):
        cell = places[group, place]
        if cell >= 0:
            end = starts[cell + 1] - (place > 0 and spare <= 0)
            spare -= starts[cell + 1] > starts[cell]
            for row in range(starts[cell], min(end, starts[cell] + chosen.shape[1] - count)):
                chosen[0, count], chosen[1, count] = row, place
                count += 1
    return count


@entry
def gather(listed: Any, allowed: Any, places: Any, own: int, out: Any) -> None:
    """From the rows that `list_rows` has `listed`, fill the fields of `GroupReports` but the first.

    `allowed` holds the actions back to the report. All of them are known for the first `own` places, and
    only the oldest for the others.
    """
    (all_users, all_channels, starts), (users, channel, newest, since) = listed, out
    n, (count, cells, bands), limit = len(starts) - 1, newest.shape, np.float32(LIMIT)
    # In double precision, since the group's own cells are taken out again.
    sending, heard = np.ones((n + 1, bands)), np.zeros((bands, len(all_users)))
    for cell in range(n + 1):
        for band in range(bands):
            if cell < n:
                sending[cell, band] = (starts[cell + 1] - starts[cell] > 1) * allowed[-1, cell, band]
            sends = sending[cell, band]
            for row in range(len(all_users) if sends else 0):
                heard[band, row] += all_channels[cell, band, row] * sends
    chosen, rest = np.empty((2, users.shape[2]), np.uint64), np.empty(users.shape[2])
    for i in range(count):
        rows = _choose_rows(starts, places, i, chosen)
        for at in range(rows):
            for column in range(users.shape[1]):
                users[i, column, at] = min(all_users[chosen[0, at], column], limit)
            users[i, PLACE, at] = chosen[1, at]
        for band in range(bands):
            for at in range(rows):
                rest[at] = heard[band, chosen[0, at]]
            for place in range(cells):
                if places[i, place] < 0:
                    break
                other, first = np.uint64(places[i, place]), 0 if place < own else len(allowed) - 1
                newest[i, place, band], sends = allowed[first, other, band], sending[other, band]
                for age in range(first, len(allowed)):
                    since[i, place, band] += allowed[age, other, band] / (len(allowed) - first)
                for at in range(rows):
                    power = all_channels[other, band, chosen[0, at]]
                    channel[i, place, band, at] = min(power, limit)
                    rest[at] -= power * sends
            for at in range(rows):
                channel[i, cells, band, at] = min(max(rest[at], 0.0), limit)
