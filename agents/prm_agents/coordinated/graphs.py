"""Scenes as the network reads them: a sparse graph of cells and users, with their features."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from prm_env.compiler import entry, inner
from prm_env.envs.coordinated.scenes import layout
from prm_env.envs.coordinated.scenes.layout import (
    CELL_LOAD,
    CELL_USERS,
    CELL_WAITING,
    DELAY,
    DOPPLER,
    FILE,
    FILES,
    LOAD,
    PERIOD,
    PLACE,
    Scenes,
)
from prm_env.traffic.model import AVERAGE_WEIGHT, MAX_EFFICIENCY, SLOTS_PER_SECOND

EDGES = 6  # a user's strongest interferers. The others are taken to go on as they last were.
STEPS = 3  # in which the scheduler is played from the report to the period that is decided
# Most are logarithms, shifted and scaled to about ±1. None depends on the number of cells or sub-bands.
USER_FEATURES = (
    "present",  # the log odds that it waits in the period
    "usual",  # its efficiency at half its exposure
    "average",  # the scheduler's, when the period begins
    "typical",  # 1 for a typical user
    "margin",  # whether its queue outlasts the delay and half the period
    "queue",  # the time that its queue will still take
    "head",  # the share left of its first file
    "files",
    "age",
    "fresh",  # near 1 while few reports predict its fades
    "luck",  # its predicted efficiency over the usual one
    "share",  # of its cell's blocks
    "alone",  # its efficiency without interference
)
PRESENT, USUAL, AVERAGE, TYPICAL = range(4)
CELL_FEATURES = (
    "guessed",  # 1 if another cell's view only guesses at its move
    "delay",
    "file",  # the size of a new one
    "staleness",  # how far the fades move during the delay
    "fading",
    "unseen",  # files that no report shows yet
    "cell_waiting",
    "cell_files",  # for each waiting user
    "cell_load",
    "cell_users",
    "harm",  # how well the other cells' waiting users hear it
    "harm_typical",  # likewise their typical users
)
BAND_FEATURES = (
    "newest",  # its last action
    "tie",  # an arbitrary number, without which sub-bands that do not fade could not be told apart
    "far_harm",  # to the waiting users that have no edge to it
)


class Graph(NamedTuple):
    """B scenes, with C cells and R rows of users in all. Powers are over a user's long-term signal.

    A cell without rows is left out. Where one cell decides, so are its neighbours' typical users.

    Attributes:
        sizes: (2, B) each scene's cells and rows.
        place: (C,) in its scene.
        cells, bands: (features, C) `CELL_FEATURES` and (features, S, C) `BAND_FEATURES`.
        links: (1 + EDGES, R) a row's own cell and its interferers, counted from its scene's first cell.
        users: (features, R) `USER_FEATURES`.
        powers: (2 + EDGES, S, R) from those cells, and last all the rest.
    """

    sizes: Any
    place: Any
    cells: Any
    bands: Any
    links: Any
    users: Any
    powers: Any

    @classmethod
    def of(cls, scenes: Scenes, local: bool) -> Self:
        """If `local`, a scene's first cell alone decides, and a scene in which it has no users is empty."""
        return cls(*_build(*scenes, local))

    @classmethod
    def join(cls, graphs: Sequence[Self]) -> Self:
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(*graphs, strict=True)))

    @property
    def scene(self) -> Any:
        """(C,) each cell's."""
        return np.repeat(np.arange(self.sizes.shape[1]), self.sizes[0])

    def spans(self, scenes: Any) -> tuple[Any, Any]:
        """The indices of these scenes' cells, and of their rows."""
        sizes, ends = self.sizes[:, scenes], self.sizes.cumsum(axis=1)[:, scenes]
        cells, rows = (
            np.arange(size.sum()) + np.repeat(end - size.cumsum(), size)
            for size, end in zip(sizes, ends, strict=True)
        )
        return cells, rows

    def take(self, scenes: Any) -> Self:
        cells, rows = self.spans(scenes)
        picks = scenes, cells, cells, cells, rows, rows, rows
        return type(self)(*(part.take(pick, axis=-1) for part, pick in zip(self, picks, strict=True)))

    def linked(self) -> Self:
        """With `links` counted from the first cell of all, as the network needs them."""
        return self._replace(
            links=self.links + np.repeat(self.sizes[0].cumsum() - self.sizes[0], self.sizes[1])
        )


@inner
def _efficiency(sinr: float) -> float:
    return min(np.log2(np.float32(1 + sinr)), MAX_EFFICIENCY)


@inner
def _log(x: float) -> float:
    return np.float64(np.log(np.float32(x)))


@inner
def _unseen(given: Any, users: Any, row: int) -> float:
    """The files that reach a cell's idle users between the report and the middle of the period."""
    idle = max(users[CELL_USERS, row] - users[CELL_WAITING, row], 0.0)
    return idle * given[LOAD] / (given[FILE] + 1e-9) * (given[DELAY] + given[PERIOD] / 2)


@inner
def _describe_users(
    given: Any, users: Any, rows: Any, efficiency: Any, since: Any, alone: Any, out: Any
) -> None:
    """Play one cell's scheduler through the delay, and set the features of its `rows`."""
    (count, bands), seconds = efficiency.shape, given[DELAY] / STEPS
    keep = (1 - AVERAGE_WEIGHT) ** (seconds * SLOTS_PER_SECOND)
    usual, left, average, share, rate, claim = np.empty((6, count))
    for i, row in enumerate(rows):
        usual[i] = _efficiency(2 / (users[layout.EXPOSURE, row] + 1e-12)) + 0.01
        left[i], average[i] = users[layout.QUEUE, row], users[layout.AVERAGE, row]
    for step in range(STEPS + 1):
        share[:] = rate[:] = 0
        for band in range(bands):
            claims = 0.0
            for i in range(count):
                claim[i] = (efficiency[i, band] / (average[i] + 0.05 * usual[i]) + 0.01) ** 4
                claims += claim[i] * (left[i] > 0)
            for i in range(count):
                got = claim[i] / (claims + claim[i] * (left[i] <= 0)) / bands
                share[i] += got
                rate[i] += got * efficiency[i, band] * since[band]
        for i in range(count if step < STEPS else 0):
            if users[FILES, rows[i]]:
                left[i] -= rate[i] * seconds
                average[i] = keep * average[i] + (1 - keep) * rate[i]
    for i, row in enumerate(rows):
        real, mean = min(users[FILES, row], 1.0), efficiency[i].sum() / bands
        sent, age = users[layout.QUEUE, row] - left[i], users[layout.AGE, row]
        margin = left[i] / (mean * given[PERIOD] / 2 + sent / 2 + 1e-9)
        values = (
            2 * margin - 1 if real else _log(_unseen(given, users, row) + 1e-4),
            _log(usual[i] / 2),
            _log(average[i] + 0.2 * usual[i] + 0.02 + (1 - real) * 0.2),
            1 - real,
            real * (2 * margin / (abs(margin) + 1) - 1),
            real * _log(max(left[i], 0.0) / (usual[i] * 0.08) + 0.1),
            real * (min((users[layout.HEAD, row] - sent) / (given[FILE] + 1e-9), 1.5) - 0.5) * 3,
            _log(max(users[FILES, row], 1.0)) * 2,
            real * _log(age * 7 + 0.2),
            real * 2 / (1 + age // max(given[PERIOD], 1e-3)) / users[FILES, row] if real else 0.0,
            _log((mean + 0.1) / (usual[i] + 0.1)) * 3,
            real * (share[i] - 0.6) * 2.5,
            _log(alone[i] / 4 + 0.02) * 2,
        )
        for at in range(len(values)):
            out[at, i] = min(max(values[at], -6.0), 6.0)


@inner
def _describe_cell(given: Any, users: Any, row: int, guessed: bool, harm: Any, out: Any) -> None:
    waiting = users[CELL_WAITING, row]
    values = (
        1.0 * guessed,
        _log(given[DELAY] / 0.04 + 0.5),
        _log(given[FILE] / 0.3 + 0.01),
        min(100 * given[DOPPLER] * given[DELAY], 0.4) * 4 - 0.45,
        -1.0 * (given[DOPPLER] == 0),
        _log(_unseen(given, users, row) * 4 + 0.02),
        _log(waiting + 0.5) * 1.5,
        _log((users[layout.CELL_FILES, row] + 1) / (waiting + 1)) * 3.0,
        _log(users[CELL_LOAD, row] * 2 + 0.2) * 1.5,
        _log(users[CELL_USERS, row] * 0.2 + 0.1) * 1.5,
        _log(harm[0] * 2 + 0.1),
        _log(harm[1] + 0.1),
    )
    for at in range(len(values)):
        out[at] = min(max(values[at], -6.0), 6.0)


@entry
def _build(constants: Any, all_users: Any, channels: Any, newest: Any, since: Any, local: bool) -> Any:
    (count, places, bands), height = newest.shape, all_users.shape[2]
    # Each place's cell in its scene's graph, or -1.
    sizes, numbers, kept = (
        np.zeros((2, count), np.int64),
        np.full((count, places), -1),
        np.zeros((count, height), np.bool_),
    )
    for b, users in enumerate(all_users):
        for row in range(height if not local or (users[CELL_USERS, 0] and not users[PLACE, 0]) else 0):
            at = int(users[PLACE, row])
            if users[CELL_USERS, row] and (users[FILES, row] or not local or not at):
                kept[b, row], sizes[1, b] = True, sizes[1, b] + 1
                if numbers[b, at] < 0:
                    numbers[b, at], sizes[0, b] = sizes[0, b], sizes[0, b] + 1
    n_cells, n_rows = sizes[0].sum(), sizes[1].sum()
    place, cells = np.empty(n_cells, np.int64), np.empty((len(CELL_FEATURES), n_cells), np.float32)
    by_band, links = (
        np.empty((len(BAND_FEATURES), bands, n_cells), np.float32),
        np.zeros((1 + EDGES, n_rows), np.int32),
    )
    features, powers = (
        np.empty((len(USER_FEATURES), n_rows), np.float32),
        np.zeros((2 + EDGES, bands, n_rows), np.float32),
    )

    busy, loud, score = np.empty((3, places), np.float32)
    harm, far, heard = np.empty((places, 2)), np.empty((places, bands)), np.empty(bands)
    efficiency, alone, rows = np.empty((height, bands)), np.empty(height), np.empty(height, np.int64)
    first_cell = first_row = 0
    for b in range(count):
        given, users, channel, number = constants[b], all_users[b], channels[b], numbers[b]
        busy[:] = loud[:] = harm[:] = far[:] = used = n = 0
        for row in range(height if sizes[1, b] else 0):
            if users[CELL_USERS, row]:
                at, unseen = int(users[PLACE, row]), _unseen(given, users, row)
                busy[at], used = users[CELL_WAITING, row] > 0, max(used, at + 1)
                loud[at] = max(busy[at], unseen / (unseen + 1))
        for row in range(height if sizes[1, b] else 0):
            if not users[CELL_USERS, row]:
                continue
            own, real, r = int(users[PLACE, row]), users[FILES, row] > 0, first_row + n
            for band in range(bands):
                heard[band] = channel[places, band, row] + 1e-12
            for at in range(used):
                score[at] = 0
                for band in range(bands * (at != own)):
                    score[at] += channel[at, band, row]
                    heard[band] += channel[at, band, row] * busy[at] * since[b, at, band]
            whole = heard.sum()
            for at in range(used):
                harm[at, 1 - real] += score[at] / (score[at] + whole)
                score[at] *= (
                    (number[at] >= 0) * max(loud[at], 0.3)
                    if local and not at
                    else (number[at] >= 0) * loud[at]
                )
            if not kept[b, row]:
                continue
            links[0, r], rows[n], alone[n] = number[own], row, 0.0
            for edge in range(1, 1 + EDGES):
                at = score[:used].argmax()
                if score[at] > 0:
                    links[edge, r], score[at] = number[at], -1
                    for band in range(bands):
                        powers[edge, band, r] = channel[at, band, row]
            for band in range(bands):
                signal, rest = channel[own, band, row], channel[places, band, row] + 1e-12
                for at in range(used):
                    if at != own and score[at] >= 0:
                        power = channel[at, band, row]
                        rest += power * loud[at] * newest[b, at, band]
                        far[at, band] += real * power / (power + heard[band])
                powers[0, band, r], powers[-1, band, r] = signal, rest
                efficiency[n, band] = _efficiency(signal / heard[band])
                alone[n] += _efficiency(signal / rest) / bands
            n += 1
        first = 0
        while first < n:
            end, row = first, rows[first]
            while end < n and users[PLACE, rows[end]] == users[PLACE, row]:
                end += 1
            at, mine = int(users[PLACE, row]), slice(first, end)
            out, c = features[:, first_row + first : first_row + end], first_cell + number[at]
            _describe_users(given, users, rows[mine], efficiency[mine], since[b, at], alone[mine], out)
            _describe_cell(given, users, row, local and at > 0, harm[at], cells[:, c])
            # A cell's load is the same in every view, which its place is not.
            place[c], key = at, 1000 * np.float64(users[CELL_LOAD, row]) + (0 if local else 0.382 * at)
            for band in range(bands):
                by_band[0, band, c] = 2 * newest[b, at, band] - 1
                by_band[1, band, c] = (key + band / bands) % 1 * 2 - 1
                by_band[2, band, c] = _log(far[at, band] * 10 + 0.3)
            first = end
        first_cell, first_row = first_cell + sizes[0, b], first_row + n
    return sizes, place, cells, by_band, links, features, powers
