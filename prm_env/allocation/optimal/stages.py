"""`optimum`: find patterns by iteration, share the band by a linear programme, prove by branch and bound.

A pattern is a set of cells that transmit together. A user's level is its rate over demand, rescaled, and its
price is its dual variable. A pattern's worth sums, over its cells, the largest price × level of their users.
At any prices that sum to 1, no schedule's least level exceeds the best pattern's worth. That holds for
prices that are 0 outside some cells too, and then the other cells are best left silent.
"""

from collections.abc import Callable

import numpy as np

from prm_env import checks
from prm_env.allocation.grid import check_downlink
from prm_env.allocation.optimal.compiled.branching import MOST_CELLS
from prm_env.allocation.optimal.compiled.demands import Demands, cell_maxima, demands_of, only
from prm_env.allocation.optimal.compiled.primal_dual import PatternPool, admit, run_epoch
from prm_env.allocation.optimal.compiled.search import improve
from prm_env.allocation.optimal.master import Master, Sharing
from prm_env.allocation.optimal.result import Optimum
from prm_env.allocation.optimal.tree import Tree, plain_bound
from prm_env.checks import Bools, Floats
from prm_env.errors import InputError
from prm_env.network import Network

DEFAULT_WORK = 10.0
MAX_USERS, MAX_CELLS = 10_000, 1_000
# The stages count their arithmetic, and this much of it is one unit of `work`.
_UNIT = 5e8
_CLOSED = 1 + 1e-6
# Up to so many cells the simplex method is quick enough to close the gap.
_FEW_CELLS = 20
_LEAST_EPOCHS, _MOST_EPOCHS, _PROOF_EPOCHS = 200, 3000, 600


class _Search:
    """The best sharing and the least bound so far, as levels, and the work that is left."""

    def __init__(
        self, demands: Demands, work: float, progress: Callable[[float, float], None] | None
    ) -> None:
        self.demands, self.left, self._progress = demands, work * _UNIT, progress
        k, n = len(demands.users), len(demands.cells)
        # One user at a time reaches level 1, whatever else fails.
        share = (np.arange(n)[:, None] == demands.cell) / (demands.reward * np.log1p(1 / demands.noise))
        self.best = Sharing(np.eye(n, dtype=bool), share.sum(axis=1), share, 1.0)
        self.bound = plain_bound(demands, share[demands.cell, np.arange(k)])

    @property
    def is_open(self) -> bool:
        return self.left > 0 and self.bound > self.best.level * _CLOSED

    def spend(self, work: float) -> None:
        self.left -= work
        if self._progress:
            self._progress(self.best.level * self.demands.unit, self.bound * self.demands.unit)

    def solve(self, master: Master) -> tuple[Sharing, Floats]:
        sharing, prices, work = master.solve()
        self.best = max(self.best, sharing, key=lambda one: one.level)
        self.spend(work)
        return sharing, prices

    def prove(self, demands: Demands, prices: Floats, known: float) -> Tree:
        """Lower the bound at these prices, as far as the work goes but no further than to `known`."""
        tree = Tree(demands, prices, known)
        while self.left > 0 and not (tree.finished or tree.full):
            work = tree.grow(int(min(self.left + 1, _UNIT / 10)))
            self.bound = min(self.bound, tree.bound)
            self.spend(work)
        return tree

    def local_search(self, demands: Demands, prices: Floats, starts: Bools) -> tuple[Bools, Floats]:
        """The patterns that searches reach from these, and their worths."""
        patterns = starts.copy()
        worths, work = np.array([improve(demands, prices, pattern, 8) for pattern in patterns]).T
        self.spend(work.sum())
        return patterns, worths


def optimum(
    network: Network, *, work: float = DEFAULT_WORK, progress: Callable[[float, float], None] | None = None
) -> Optimum:
    """The best schedule of a downlink network with (K, N) gains, and a bound that no schedule can exceed.

    On a block, a cell is silent or serves one user at full power, with the rates of `replay`. Any schedule
    is then a time-sharing of patterns, the sets of cells that transmit together.

    Args:
        work: the limit on the effort. It is counted, so results repeat; one unit takes about a second. A
            first utility is found whatever it costs. With 0 the proof is skipped, and `bound` is valid but
            ignores interference.
        progress: called many times a second with the utility and the bound so far.
    """
    _check(network)
    demands = demands_of(network)
    search = _Search(demands, checks.number("work", work, 0, 1e9), progress)
    few = len(demands.cells) <= _FEW_CELLS

    pool, limit = PatternPool(demands), search.left
    for _ in range(_LEAST_EPOCHS):
        search.spend(run_epoch(demands, pool))
    # The first utility does not count against the limit, but a tenth of the limit may improve it.
    search.left = limit
    while not few and pool.epochs < _MOST_EPOCHS and search.left > 0.9 * limit:
        search.spend(run_epoch(demands, pool))
    search.bound = min(search.bound, plain_bound(demands, pool.mean_prices()))
    master = _programme(demands, pool)
    sharing, prices = search.solve(master)
    search.left = 0.9 * limit

    if few:
        # The iteration's prices give a fair bound at once, where the programme's need not until the very end.
        search.prove(demands, pool.mean_prices(), sharing.level)
        search.left = max(search.left, _UNIT / 20)
        _generate_columns(search, master, sharing, prices, exact=work > 0)
    else:
        _prove_on_priciest_cells(search, np.add.reduceat(pool.mean_prices(), demands.first[:-1]))
    return _result(network, search)


def _programme(demands: Demands, pool: PatternPool) -> Master:
    """The linear programme over the pool's pairs of pattern and user that carry a noticeable rate."""
    # (P, K) the part of each user's rate that each pattern carries
    master, parts = Master(demands), (pool.split * pool.level * pool.fraction / pool.reached[:, None]).T
    kept = parts.max(axis=1) > 3e-3
    places = master.add_patterns(pool.patterns[kept])
    pairs = np.zeros(master.levels.shape, bool)
    np.logical_or.at(pairs, places, parts[kept] > 1e-3)
    master.offer(pairs)
    return master


def _generate_columns(search: _Search, master: Master, sharing: Sharing, prices: Floats, exact: bool) -> None:
    """Add the patterns that are worth more than the present level and solve again, until none is."""
    demands = search.demands

    def offer(patterns: Bools) -> int:
        master.add_patterns(patterns)
        paid = master.levels * prices
        most = cell_maxima(demands, paid)
        pays = most.sum(axis=1) > sharing.level * (1 + 1e-8)
        return master.offer(pays[:, None] & (paid > 0.9 * most[:, demands.cell]))

    while search.is_open:
        patterns, worths = search.local_search(demands, prices, sharing.patterns)
        if not offer(patterns[worths > sharing.level]):
            if not exact:
                return
            found = search.prove(demands, prices, sharing.level).found
            if not (found and offer(np.array(found))):
                return
        sharing, prices = search.solve(master)


def _prove_on_priciest_cells(search: _Search, cell_prices: Floats) -> None:
    """Bound the network by the cells with the highest prices alone, after iterating their prices afresh.

    That bound is loose for two reasons: the cells left out, and the error in the prices. Each step reduces
    the larger, by taking in more cells or by iterating for longer.
    """
    priciest = np.argsort(-cell_prices, kind="stable")[:MOST_CELLS]
    count, epochs, pool = _FEW_CELLS, _PROOF_EPOCHS, None
    while search.is_open:
        if pool is None:
            part = only(search.demands, np.sort(priciest[:count]))
            pool = PatternPool(part)
        reserve = search.left / 2
        while not pool.epochs or (pool.epochs < epochs and search.left > reserve):
            search.spend(run_epoch(part, pool))
        prices = pool.mean_prices()
        patterns, worths = search.local_search(part, prices, pool.patterns)
        level, known, found = float(prices @ pool.reached), worths.max(), [patterns[worths.argmax()]]
        # A step that promises little is not worth its proof.
        if known - search.best.level < 0.9 * (search.bound - search.best.level):
            tree = search.prove(part, prices, known)
            known, found = tree.known, found + tree.found
            if tree.full:
                return
        if count < len(priciest) and level - search.best.level > known - level:
            count, pool = count + 5, None
            continue
        epochs *= 2
        for pattern, place in zip(found[::-1], np.argsort(pool.fraction, kind="stable"), strict=False):
            admit(part, pool, pattern, place, 1e-4)


def _result(network: Network, search: _Search) -> Optimum:
    demands, best = search.demands, search.best
    order = np.argsort(-best.fraction, kind="stable")
    patterns, share = np.zeros((len(order), network.n_cells), bool), np.zeros((len(order), network.n_users))
    patterns[:, demands.cells], share[:, demands.users] = best.patterns[order], best.share[order]
    patterns, fraction, share = map(checks.frozen, (patterns, best.fraction[order], share))
    return Optimum(best.level * demands.unit, search.bound * demands.unit, patterns, fraction, share, network)


def _check(network: Network) -> None:
    check_downlink(network)
    if network.per_link:
        raise InputError(
            "The optimum needs (K, N) gains between users and cells. With (K, K) gains the interference "
            "depends on whom a cell serves, not only on whether it is on."
        )
    wanted = network.demand > 0
    users, cells = int(wanted.sum()), len(np.unique(network.serving[wanted]))
    if users > MAX_USERS or cells > MAX_CELLS:
        raise InputError(
            f"This network has {users:,} users with demand in {cells:,} cells; the optimum takes at most "
            f"{MAX_USERS:,} in {MAX_CELLS:,}."
        )
