"""The best time-sharing of patterns that was found, and its placement on resource blocks."""

from dataclasses import dataclass

import numpy as np

from prm_env.allocation.grid import IDLE, GridTooCoarse, Schedule, checked_grid
from prm_env.allocation.optimal.compiled.demands import Demands, demands_of, levels
from prm_env.checks import Bools, Floats, Ints
from prm_env.network import Network
from prm_env.network.parts import Validated

_LEAST_SCALE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Validated):
    """The best schedule found, and how much better any other could be. The arrays are read-only.

    Attributes:
        utility: min_k rate_k / demand_k that these shares achieve.
        bound: proven: no schedule of the network replays to more.
        patterns: (P, N) bool: which cells may transmit, from the most used pattern down.
        fraction: (P,) each pattern's part of the band, summing to 1.
        share: (P, K) the part of the band on which a user is served in a pattern. A cell's users have at
            most the pattern's fraction together.
        network: whose optimum this is.
    """

    utility: float
    bound: float
    patterns: Bools
    fraction: Floats
    share: Floats
    network: Network

    def schedule(self, slots: int = 400, blocks: int | None = None) -> Schedule:
        """The shares on a grid. Each pattern gets a run of blocks, which its other cells must blank.

        All shares shrink by one factor, until they fit when rounded so that no user loses by it.

        Args:
            slots: more of them lose less to rounding.
            blocks: in one slot. By default it follows the bandwidth, 50 at 10 MHz.

        Raises:
            InputError: also if the grid is too coarse; the message then names a slot count that works.
        """
        network = self.network
        slots, blocks = checked_grid(network, slots, blocks)
        demands, size = demands_of(network), slots * blocks
        exact, level = self.share[:, demands.users] * size, levels(demands, self.patterns[:, demands.cells])

        counts = _rounded(exact * _LEAST_SCALE, level)
        if (least := int(_lengths(demands, counts).sum())) > size:
            enough = -(-least // blocks)
            raise GridTooCoarse(
                "The grid is too coarse to give every user a block in one of its patterns: "
                f"{enough} slots would do (slots={enough}).",
                enough,
            )
        low, high = _LEAST_SCALE, 1.0
        for _ in range(16):
            middle = (low + high) / 2
            trial = _rounded(exact * middle, level)
            if _lengths(demands, trial).sum() <= size:
                low, counts = middle, trial
            else:
                high = middle

        owner, blanked = np.full((network.n_cells, size), IDLE), np.zeros((network.n_cells, size), bool)
        start, in_use = 0, network.in_use
        for pattern, row, length in zip(self.patterns, counts, _lengths(demands, counts), strict=True):
            blanked[in_use & ~pattern, start : start + length] = True
            owners = np.repeat(demands.users, row)
            cells = network.serving[owners]
            owner[cells, start + np.arange(len(cells)) - np.searchsorted(cells, cells)] = owners
            start += length
        # A run goes through a block's slots before the next block, so a large pattern is a sub-band.
        served, silent = (grid.reshape(-1, blocks, slots).swapaxes(1, 2) for grid in (owner, blanked))
        return Schedule(served, np.zeros(network.n_users, bool), silent)

    def __repr__(self) -> str:
        return f"Optimum(utility={self.utility:.6g}, bound={self.bound:.6g}, {len(self.fraction)} patterns)"


def _rounded(exact: Floats, level: Floats) -> Ints:
    """(P, K) whole blocks. A user's largest remainders round up, until it loses no rate by rounding."""
    counts, rest = np.divmod(exact, 1)
    order = np.argsort(-rest, axis=0, kind="stable")
    gains = np.take_along_axis(level, order, axis=0)
    up = np.empty(exact.shape, bool)
    np.put_along_axis(up, order, gains.cumsum(axis=0) - gains < (rest * level).sum(axis=0), axis=0)
    return (counts + up).astype(np.int64)


def _lengths(demands: Demands, counts: Ints) -> Ints:
    """(P,) the blocks that each pattern's fullest cell needs."""
    return np.add.reduceat(counts, demands.first[:-1], axis=1).max(axis=1)
