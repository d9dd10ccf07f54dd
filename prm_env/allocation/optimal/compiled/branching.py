"""The pattern of greatest worth (see `stages`), by best-first branch and bound over which cells are on.

A node has cells that are on, off and free, which means undecided. Its bound rests on three facts.

1. A rate is convex and falling in the interference. So, with the free cells in any fixed order, a set of
   them costs a user at least the sum of what each would cost if all before it were on. The weakest go first.
2. A cell serves its best user, so it loses the least, over its users, of loss plus deficit to the best one.
3. A free cell gains at most its worth now, less what it costs the cells that are on. If two free cells cost
   each other t or more, and each gains t or more, their gains together overstate the truth by t.

Interference is only ever added up, and no other quantity exceeds the node's plain sum of worths. So rounding
moves a bound by far less than `MARGIN` times that sum, which is added to it.
"""

from typing import Any

import numpy as np

from prm_env.checks import Floats, Ints
from prm_env.compiler import entry, inner
from prm_env.kernel.record import Array, Matrix, Record
from prm_env.kernel.simd import LANES, lesser, load, log1p, positive_part, splat, store, total

# A set of cells is the bits of one integer.
MOST_CELLS = 63
MARGIN = 1e-9
_ROW = 64


class Workspace(Record):
    """Users at fixed prices, and scratch for bounding two sibling nodes. K8 is K, padded to whole vectors.

    User k is worth `weight[k]·ln(1 + 1 / heard[k])`. A slot is a place in the list of a node's free cells.
    """

    weight, noise = Array(np.float64, "K8"), Array(np.float64, "K8")
    first = Array(np.int64, "N1")  # where each cell's users start, and the last one's end
    coupling = Matrix(np.float64, "N", "K8")
    sources = Matrix(np.uint8, "K", "N")  # each user's cells, from the weakest up
    strengths = Matrix(np.float64, "K", "N")  # their couplings

    slot = Array(np.uint8, "N")  # cells that are not free share the last, which is never read as a cell
    is_free = Array(np.float64, "N")
    ready = Array(np.bool_, "K")  # whether the user's rows of `strength` and `weaker` are filled
    strength = Matrix(np.float64, "K", _ROW)  # a free cell's coupling
    weaker = Matrix(np.float64, "K", _ROW)  # the sum of the free couplings before it
    heard, worth = Array(np.float64, "K8"), Array(np.float64, "K8")  # with the free cells off
    top, best_user = Array(np.float64, "N"), Array(np.int64, "N")  # each cell's worth, and whose it is
    gain, before, excess = Array(np.float64, _ROW), Array(np.float64, _ROW), Array(np.float64, _ROW)
    loss = Matrix(np.float64, _ROW, _ROW)  # what each free cell costs each other; last, a cell that is on
    order = Array(np.int64, _ROW)


@inner
def _prepare(space: Workspace, user: int) -> int:
    """Fill a user's rows, unless a sibling has. Returns the work."""
    if space.ready[user]:
        return 0
    space.ready[user], running, row = True, 0.0, np.uint64(user)
    for rank in range(np.uint64(len(space.slot))):
        source, strength = space.sources[row, rank], space.strengths[row, rank]
        space.strength[row, space.slot[source]], space.weaker[row, space.slot[source]] = strength, running
        running += strength * space.is_free[source]
    return len(space.slot)


@inner
def _least_loss(space: Workspace, user: int, at: int) -> Any:
    """No more than what the free cells in a vector of slots cost a user, each after all weaker ones.

    From h to h + c the rate falls by 2·artanh(u), with u = c / (2h·(h + c + 1) + c). The series of artanh
    has only positive terms, so cutting it short errs on the safe side.
    """
    added = load(space.strength, user * _ROW + at)
    heard = load(space.weaker, user * _ROW + at) + space.heard[user]
    u = added / (2.0 * heard * (heard + added + 1.0) + added)
    square = u * u
    return space.weight[user] * u * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@inner
def _cell_loss(space: Workspace, cell: int, n_free: int, row: int, most: float) -> int:
    """Fill a row of `loss`, whose sum over any set of free cells is no more than what they cost `cell`.

    No entry exceeds `most` or its cell's gain, and users more than `most` behind the best are left out.
    Returns the work.
    """
    loss, start, best = space.loss, row * _ROW, space.best_user[cell]
    work, sums = _prepare(space, best) + n_free, splat(0.0)
    for at in range(0, n_free, LANES):
        lost = lesser(lesser(_least_loss(space, best, at), load(space.gain, at)), most)
        store(loss, start + at, lost)
        sums += lost
    whole = total(sums)
    for user in range(space.first[cell], space.first[cell + 1]):
        deficit = space.top[cell] - space.worth[user]
        if user == best or deficit >= min(whole, most):
            continue
        work, sums = work + _prepare(space, user) + n_free, splat(0.0)
        for at in range(0, n_free, LANES):
            over = positive_part(load(loss, start + at) - _least_loss(space, user, at))
            store(space.excess, at, over)
            sums += over
        excess = total(sums)
        if excess > deficit:
            whole, cut = whole - (excess - deficit), 1 - deficit / excess
            for at in range(0, n_free, LANES):
                store(loss, start + at, positive_part(load(loss, start + at) - load(space.excess, at) * cut))
    return work


@inner
def _match(space: Workspace, n_free: int) -> None:
    """Take what pairs of free cells cost each other out of their gains, greedily from the largest gain.

    Each amount is subtracted from both cells' gains, but only once from the bound.
    """
    gain, order, count = space.gain, space.order, 0
    for slot in range(n_free):
        if gain[slot] > 0:
            place, count = count, count + 1
            while place and gain[order[place - 1]] < gain[slot]:
                order[place], place = order[place - 1], place - 1
            order[place] = slot
    for i in range(count):
        one = np.uint64(order[i])
        left = gain[one]
        for j in range(i + 1, count):
            other = np.uint64(order[j])
            shared = min(left, min(space.loss[one, other] + space.loss[other, one], gain[other]))
            left, gain[other] = left - shared, gain[other] - shared
            if left <= 0:
                break
        gain[one] = left


@inner
def _bound(space: Workspace, on: int, free: int, n_free: int, enough: float) -> tuple[float, float, int, int]:
    """A node's bound, the worth of its cells that are on, the cell to branch on, and the work.

    It stops tightening a bound that is down to `enough`.
    """
    n_cells, gain, top, worth = len(space.slot), space.gain, space.top, space.worth
    for at in range(0, len(worth), LANES):
        store(worth, at, load(space.weight, at) * log1p(1.0 / load(space.heard, at)))
    settled, plain, work = 0.0, 0.0, 100 + 4 * len(worth)
    gain[:] = 0.0
    for cell in range(n_cells):
        if (on | free) >> cell & 1:
            best, most = 0, -1.0
            for user in range(space.first[cell], space.first[cell + 1]):
                best = user if worth[np.uint64(user)] > most else best
                most = max(most, worth[np.uint64(user)])
            space.best_user[cell], top[cell], plain = best, most, plain + most
            if on >> cell & 1:
                settled += most
            else:
                gain[space.slot[cell]] = most
    margin = MARGIN * plain
    if plain + margin <= enough or not free:
        return plain + margin, settled, -1, work

    for cell in range(n_cells):
        if on >> cell & 1:
            work += _cell_loss(space, cell, n_free, _ROW - 1, np.inf)
            for at in range(0, n_free, LANES):
                store(gain, at, load(gain, at) - load(space.loss, (_ROW - 1) * _ROW + at))
    bound = settled + margin
    for slot in range(n_free):
        space.before[slot], bound = gain[slot], bound + gain[slot]
    if bound <= enough:
        return bound, settled, -1, work

    for cell in range(n_cells):
        if free >> cell & 1 and gain[space.slot[cell]] > 0:
            work += _cell_loss(space, cell, n_free, space.slot[cell], gain[space.slot[cell]])
    _match(space, n_free)
    chosen, highest = -1, -1.0
    for cell in range(n_cells):
        if free >> cell & 1:
            matched = space.before[space.slot[cell]] - gain[space.slot[cell]]
            bound -= matched / 2
            if top[cell] + matched > highest:
                chosen, highest = cell, top[cell] + matched
    return bound, settled, chosen, work + n_free * n_free // 2


@inner
def _sift(
    bounds: Floats, nodes: Ints, count: int, hole: int, bound: float, on: int, free: int, cell: int
) -> None:
    """Put a node into a hole of a binary heap of `count` nodes, whose root has the largest bound."""
    while True:
        source = 2 * hole + 1
        if source + 1 < count and bounds[source + 1] > bounds[source]:
            source += 1
        if hole and bounds[(hole - 1) // 2] < bound:
            source = (hole - 1) // 2
        elif source >= count or bounds[source] <= bound:
            break
        bounds[hole] = bounds[source]
        for field in range(3):
            nodes[hole, field] = nodes[source, field]
        hole = source
    bounds[hole], nodes[hole, 0], nodes[hole, 1], nodes[hole, 2] = bound, on, free, cell


@entry
def branch(
    space: Workspace, bounds: Floats, nodes: Ints, count: int, enough: float, most_work: int
) -> tuple[int, float, int, int]:
    """Split the open node with the largest bound, until none is open, the heap is full or the work is done.

    Args:
        bounds, nodes: a heap of `count` open nodes. A row of `nodes` holds the cells that are on, those that
            are free, and the free one to branch on.
        enough: no pattern outside the open nodes is worth more.

    Returns:
        The new `count` and `enough`, the last pattern that raised `enough` or else 0, and the work.
    """
    n_cells, width = space.coupling.shape
    found, work, heard = 0, 0, space.heard
    while 0 < count < len(bounds) and work < most_work:
        if bounds[0] <= enough:
            return 0, enough, found, work
        parent, on, cell = bounds[0], nodes[0, 0], nodes[0, 2]
        free, count, n_free = nodes[0, 1] & ~(1 << cell), count - 1, 0
        _sift(bounds, nodes, count, 0, bounds[count], nodes[count, 0], nodes[count, 1], nodes[count, 2])
        space.ready[:] = False
        for at in range(0, width, LANES):
            store(heard, at, load(space.noise, at))
        for other in range(n_cells):
            space.is_free[other] = free >> other & 1
            space.slot[other] = n_free if free >> other & 1 else _ROW - 1
            n_free += free >> other & 1
            for at in range(0, width if on >> other & 1 else 0, LANES):
                store(heard, at, load(heard, at) + load(space.coupling, other * width + at))
        for switched in range(2):
            for at in range(0, width * switched, LANES):
                store(heard, at, load(heard, at) + load(space.coupling, cell * width + at))
            on |= switched << cell
            bound, settled, chosen, spent = _bound(space, on, free, n_free, enough)
            work += spent
            if settled > enough or (not free and bound > enough):
                enough, found = settled if free else bound, on
            if bound > enough:
                count += 1
                _sift(bounds, nodes, count, count - 1, min(bound, parent), on, free, chosen)
    return count, enough, found, work
