"""Groups of cells as the model reads them: a sparse graph of cells and users."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from prm_agents.policies.coordinated.features import (
    BAND_FEATURES,
    CELL_FEATURES,
    USER_FEATURES,
    describe_bands,
    describe_cell,
    describe_users,
    shannon,
    unseen_files,
)
from prm_env.compiler import entry, inner
from prm_env.envs.coordinated.groups.layout import (
    CELL_LOAD,
    CELL_USERS,
    CELL_WAITING,
    FILES,
    PLACE,
    GroupReports,
)

EDGES = 6  # a user's strongest interferers. The others are taken to go on as they last were.
OWN_ACTIVITY = 0.3  # a deciding cell's least, so that even when idle it has edges to users it would disturb


class Graph(NamedTuple):
    """B groups, with C cells and R rows of users in all. Powers are over a user's long-term signal.

    Groups, places and typical users are as in `GroupReports`. A cell without rows is left out. Where one
    cell decides alone, so are its neighbours' typical users.

    Attributes:
        sizes: (2, B) each group's cells and rows.
        place: (C,) in its group.
        cells, bands: (features, C) `CELL_FEATURES` and (features, S, C) `BAND_FEATURES`.
        links: (1 + EDGES, R) a row's own cell and its interferers, counted from its group's first cell.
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
    def of(cls, groups: GroupReports, local: bool) -> Self:
        """If `local`, a group's first cell alone decides, and a group in which it has no users is empty."""
        return cls(*_build(*groups, local))

    @classmethod
    def join(cls, graphs: Sequence[Self]) -> Self:
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(*graphs, strict=True)))

    @property
    def group(self) -> Any:
        """(C,) each cell's."""
        return np.repeat(np.arange(self.sizes.shape[1]), self.sizes[0])

    def spans(self, groups: Any) -> tuple[Any, Any]:
        """The indices of these groups' cells, and of their rows."""
        sizes, ends = self.sizes[:, groups], self.sizes.cumsum(axis=1)[:, groups]
        cells, rows = (
            np.arange(size.sum()) + np.repeat(end - size.cumsum(), size)
            for size, end in zip(sizes, ends, strict=True)
        )
        return cells, rows

    def take(self, groups: Any) -> Self:
        cells, rows = self.spans(groups)
        picks = groups, cells, cells, cells, rows, rows, rows
        return type(self)(*(part.take(pick, axis=-1) for part, pick in zip(self, picks, strict=True)))

    def linked(self) -> Self:
        """With `links` counted from the first cell of all, as the model needs them."""
        first_cells = self.sizes[0].cumsum() - self.sizes[0]
        return self._replace(links=self.links + np.repeat(first_cells, self.sizes[1]))


@inner
def _select_rows(users: Any, local: bool, kept: Any, number: Any) -> None:
    """Mark in `kept` the rows that enter the graph, and give their cells consecutive indices in `number`."""
    if local and (users[PLACE, 0] or not users[CELL_USERS, 0]):
        return
    count = 0
    for row in range(len(kept)):
        at = int(users[PLACE, row])
        kept[row] = users[CELL_USERS, row] > 0 and (users[FILES, row] > 0 or not local or not at)
        if kept[row] and number[at] < 0:
            number[at], count = count, count + 1


@inner
def _interference(group: Any, kept: Any) -> Any:
    """Each cell's chance of sending and its harm; each kept row's interference, in all and by cell."""
    given, users, channel, newest, since = group
    (places, bands), rows = newest.shape, np.flatnonzero(users[CELL_USERS])
    busy, activity = np.zeros((2, places), np.float32)
    for row in rows:
        at, unseen = int(users[PLACE, row]), unseen_files(given, users, row)
        busy[at] = users[CELL_WAITING, row] > 0
        activity[at] = max(busy[at], unseen / (unseen + 1))
    harm, heard, score = np.zeros((places, 2)), np.empty((len(kept), bands)), np.zeros((len(kept), places))
    for row in rows:
        for band in range(bands):
            heard[row, band] = channel[places, band, row] + 1e-12
            for at in range(places):
                power = channel[at, band, row] * (at != users[PLACE, row])
                score[row, at] += power
                heard[row, band] += power * busy[at] * since[at, band]
        whole, typical = heard[row].sum(), int(users[FILES, row] == 0)
        for at in range(places):
            harm[at, typical] += score[row, at] / (score[row, at] + whole)
    return activity, harm, heard[kept], score[kept]


@inner
def _fill(group: Any, local: bool, kept: Any, number: Any, of_cells: Any, of_rows: Any) -> None:
    """Write one group's part of the graph's arrays."""
    (given, users, channel, newest, since), (place, cells, by_band) = group, of_cells
    (links, features, powers), (places, bands), rows = of_rows, newest.shape, np.flatnonzero(kept)
    activity, harm, heard, scores = _interference(group, kept)
    weight = activity * (number >= 0)
    if local:
        weight[0] = max(weight[0], OWN_ACTIVITY)
    far, efficiency, alone = np.zeros((places, bands)), np.empty((len(rows), bands)), np.zeros(len(rows))
    for r, row in enumerate(rows):
        own, score = int(users[PLACE, row]), scores[r]
        score *= weight
        links[0, r], score[own] = number[own], -1
        for edge in range(1, 1 + EDGES):
            at = score.argmax()
            if score[at] > 0:
                links[edge, r], score[at] = number[at], -1
                for band in range(bands):
                    powers[edge, band, r] = channel[at, band, row]
        for band in range(bands):
            signal, rest = channel[own, band, row], channel[places, band, row] + 1e-12
            for at in range(places):
                power = channel[at, band, row] * (score[at] >= 0)
                rest += power * activity[at] * newest[at, band]
                far[at, band] += (users[FILES, row] > 0) * power / (power + heard[r, band])
            powers[0, band, r], powers[-1, band, r] = signal, rest
            efficiency[r, band] = shannon(signal / heard[r, band])
            alone[r] += shannon(signal / rest) / bands
    first = 0
    while first < len(rows):
        end, row = first, rows[first]
        while end < len(rows) and links[0, end] == links[0, first]:
            end += 1
        at, c, mine = int(users[PLACE, row]), links[0, first], slice(first, end)
        describe_users(given, users, rows[mine], efficiency[mine], since[at], alone[mine], features[:, mine])
        describe_cell(given, users, row, local and at > 0, harm[at], cells[:, c])
        describe_bands(users[CELL_LOAD, row], 0 if local else at, newest[at], far[at], by_band[:, :, c])
        place[c], first = at, end


@entry
def _build(constants: Any, users: Any, channels: Any, newest: Any, since: Any, local: bool) -> Any:
    count, places, bands = newest.shape
    kept, numbers = np.zeros((count, users.shape[2]), np.bool_), np.full((count, places), -1)
    sizes = np.empty((2, count), np.int64)
    for b in range(count):
        _select_rows(users[b], local, kept[b], numbers[b])
        sizes[0, b], sizes[1, b] = numbers[b].max() + 1, kept[b].sum()
    n_cells, n_rows = sizes[0].sum(), sizes[1].sum()
    place = np.empty(n_cells, np.int64)
    cells = np.empty((len(CELL_FEATURES), n_cells), np.float32)
    by_band = np.empty((len(BAND_FEATURES), bands, n_cells), np.float32)
    links = np.zeros((1 + EDGES, n_rows), np.int32)
    features = np.empty((len(USER_FEATURES), n_rows), np.float32)
    powers = np.zeros((2 + EDGES, bands, n_rows), np.float32)
    c = r = 0
    for b in range(count):
        if not sizes[1, b]:
            continue
        group = constants[b], users[b], channels[b], newest[b], since[b]
        of_cells = place[c:], cells[:, c:], by_band[:, :, c:]
        _fill(group, local, kept[b], numbers[b], of_cells, (links[:, r:], features[:, r:], powers[:, :, r:]))
        c, r = c + sizes[0, b], r + sizes[1, b]
    return sizes, place, cells, by_band, links, features, powers
