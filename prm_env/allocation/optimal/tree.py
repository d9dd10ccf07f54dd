"""The proof at one set of prices: an upper bound on the worth of every pattern, which work tightens."""

import numpy as np

from prm_env.allocation.optimal.compiled.branching import MARGIN, Workspace, branch
from prm_env.allocation.optimal.compiled.demands import Demands, cell_maxima
from prm_env.checks import Bools, Floats
from prm_env.kernel.simd import padded

# At 32 bytes each, 512 MiB.
MOST_NODES = 2**24


def plain_bound(demands: Demands, prices: Floats) -> float:
    """The bound that needs no search: every cell on, and no interference."""
    worth = prices * demands.reward * np.log1p(1 / demands.noise)
    return float(cell_maxima(demands, worth).sum() / prices.sum() * (1 + MARGIN))


class Tree:
    """A branch and bound that can be resumed.

    Attributes:
        known: no closed node holds a pattern worth more. It starts at the value given.
        found: patterns that raised it.
    """

    def __init__(self, demands: Demands, prices: Floats, known: float) -> None:
        k, n = len(demands.users), len(demands.cells)
        self._space = space = Workspace(K=k, K8=padded(k), N=n, N1=n + 1)
        space.noise[:], coupling = 1.0, demands.coupling[:, :n]
        space.weight[:k], space.noise[:k] = prices / prices.sum() * demands.reward, demands.noise
        space.first[:], space.coupling[:, :k] = demands.first, coupling.T
        space.sources[:], space.strengths[:] = np.argsort(coupling, kind="stable"), np.sort(coupling)
        self._bounds, self._nodes, self._count = np.empty(1024), np.empty((1024, 3), np.int64), 1
        self._bounds[0] = plain_bound(demands, prices)
        self._nodes[0] = 0, 2**n - 1, np.add.reduceat(prices, demands.first[:-1]).argmax()
        self.known = known
        self.found: list[Bools] = []

    @property
    def bound(self) -> float:
        return max(self.known, float(self._bounds[0])) if self._count else self.known

    @property
    def finished(self) -> bool:
        return not self._count

    @property
    def full(self) -> bool:
        return self._count >= MOST_NODES

    def grow(self, most_work: int) -> int:
        """Split nodes for about so much work, and return how much it was."""
        if self._count == len(self._bounds):
            self._bounds = np.resize(self._bounds, 2 * self._count)
            self._nodes = np.resize(self._nodes, (2 * self._count, 3))
        open_nodes = self._bounds, self._nodes, self._count
        self._count, self.known, found, work = branch(self._space, *open_nodes, self.known, most_work)
        if found:
            self.found.append(found >> np.arange(len(self._space.coupling)) & 1 > 0)
        return int(work)
