"""From shares to whole numbers of blocks."""

import heapq

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.network import Network

KEPT_SHARE = 0.95
# The solver's own error must not cost a whole block.
_SLACK = 1e-5


def cell_loads(network: Network, muted: Bools, amount: Floats | Ints) -> Floats:
    """(N,) each cell's load: its users' amounts, plus those of its neighbours' muted users."""
    own, reserved = (np.bincount(network.serving, part, network.n_cells) for part in (amount, amount * muted))
    return (own + network.neighbours @ reserved).astype(float)


def least_counts(network: Network, share: Floats, size: int) -> Ints:
    """(K,) the fewest of `size` blocks that a user may get: one, and 95% of its share less one block."""
    least = np.maximum(np.ceil(KEPT_SHARE * share * size - 1), network.demand > 0)
    return least.astype(np.int64)


def block_counts(network: Network, share: Floats, muted: Bools, size: int) -> Ints:
    """Round every share up; then, in each overfull cell, take blocks from whoever misses them least.

    This is Adams's apportionment, which makes the least ratio of blocks to share as large as it can
    be. Nobody falls below `least_counts`, so on a coarse grid a cell may stay overfull.
    """
    exact, least = share * size, least_counts(network, share, size)
    counts = np.maximum(np.ceil(exact * (1 - _SLACK)).astype(np.int64), least)
    for cell in np.flatnonzero(cell_loads(network, muted, counts) > size):
        members = (network.serving == cell) | (muted & network.neighbours[cell, network.serving])
        donors = [((1 - counts[k]) / exact[k], k) for k in np.flatnonzero(members & (counts > least))]
        heapq.heapify(donors)
        excess = counts[members].sum() - size
        while excess > 0 and donors:
            _, user = heapq.heappop(donors)
            counts[user] -= 1
            excess -= 1
            if counts[user] > least[user]:
                heapq.heappush(donors, ((1 - counts[user]) / exact[user], user))
    return counts


def enough_slots(network: Network, share: Floats, muted: Bools, blocks: int, too_few: int) -> int:
    """A slot count above `too_few` at which `least_counts` overfill no cell, so that placing cannot fail.

    One exists: a least count exceeds 95% of the share by at most one block, and the other 5% grows
    with the grid.
    """

    def fits(slots: int) -> bool:
        size = slots * blocks
        return bool(cell_loads(network, muted, least_counts(network, share, size)).max() <= size)

    low, high = too_few, too_few + 1
    while not fits(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high
