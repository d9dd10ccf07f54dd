"""A primal-dual iteration that finds good patterns and prices far sooner than the simplex method.

The band is divided among a pool of patterns, and each cell divides a pattern's time among its users. In
every round both divisions shift towards the largest price × level (see `stages`), and a user's price rises
if it is behind the others. Between rounds, searches replace the least needed patterns by better ones.
No result rests on its accuracy: it only proposes patterns to the linear programme, and prices to the proof.
"""

import numpy as np

from prm_env.allocation.optimal.compiled.demands import Demands
from prm_env.allocation.optimal.compiled.search import improve, sum_interference
from prm_env.checks import Bools, Floats
from prm_env.compiler import entry, inner
from prm_env.kernel.record import Array, Matrix, Record, Variable
from prm_env.kernel.simd import LANES, greater, load, padded, splat, store, total

_TINY = 1e-100
_ROUNDS, _SEARCHES, _PATIENCE = 10, 5, 6
# Users keep at least this part of a pattern, from which they can grow back.
_MIN_SPLIT = 1e-5
# A PI controller sets the logarithm of a price from its user's lag, ln(mean level / its level). Much higher
# gains make the iteration oscillate, and so does a higher one for the patterns' fractions of the band.
_PROPORTIONAL, _INTEGRAL, _FRACTION_GAIN = 0.85, 0.05, 2.0


class PatternPool(Record):
    """The iteration's state: P places for patterns, their shares and the users' prices."""

    patterns = Matrix(np.bool_, "P", "N")
    fraction = Array(np.float64, "P")  # of the band; 0 in an empty place
    level = Matrix(np.float64, "K", "P")  # what each user reaches with the whole band
    split = Matrix(np.float64, "K", "P")  # each user's part of its cell's time
    prices = Array(np.float64, "K")  # summing to 1
    integral = Array(np.float64, "K")  # the part of a price's logarithm that past lags have built up
    reached = Array(np.float64, "K")  # each user's level
    price_sum = Array(np.float64, "K")  # the prices of all rounds, with the later ones weighted far more
    epochs = Variable(int)  # so far
    random = Variable(int)  # the state of the random numbers

    def __init__(self, demands: Demands) -> None:
        """Its only pattern has every cell on."""
        k, n = len(demands.users), len(demands.cells)
        # A pool in which every pattern is needed admits no better one, and more users need more patterns.
        super().__init__(K=k, N=n, P=padded(min(k + 16, 2**n, 158 + k // 6, 768)))
        self.prices[:] = 1 / (demands.reward * np.log1p(1 / demands.noise))
        self.integral[:], self.reached[:], self.random = np.log(self.prices), 1.0, 1
        admit(demands, self, np.ones(n, bool), 0, 1.0)

    def mean_prices(self) -> Floats:
        """(K,) summing to 1. They are steadier than the latest."""
        return self.price_sum / self.price_sum.sum()


@entry
def admit(demands: Demands, pool: PatternPool, pattern: Bools, place: int, fraction: float) -> None:
    """Put a pattern in the pool. In each cell, the largest price × level gets nearly all its time."""
    first, prices, level, split = demands.first, pool.prices, pool.level, pool.split
    on, heard = np.zeros(demands.coupling.shape[1]), np.empty(len(prices))
    for cell in range(len(pattern)):
        on[cell] = pool.patterns[place, cell] = pattern[cell]
    sum_interference(demands, on, heard)
    pool.fraction[place] = fraction
    for cell in range(len(pattern)):
        top, whole = _TINY, 0.0
        for user in range(first[cell], first[cell + 1]):
            level[user, place] = demands.reward[user] * np.log1p(1 / heard[user]) if pattern[cell] else 0.0
            top = max(top, level[user, place] * prices[user])
        for user in range(first[cell], first[cell + 1]):
            split[user, place] = (level[user, place] * prices[user] / top) ** 32 + 10 * _MIN_SPLIT
            whole += split[user, place]
        for user in range(first[cell], first[cell + 1]):
            split[user, place] /= whole


@inner
def _update_shares(demands: Demands, pool: PatternPool, scale: Floats) -> float:
    """Scale each split and fraction by its worth relative to the others. Returns the band's mean worth."""
    first, fraction, prices = demands.first, pool.fraction, pool.prices
    level, split, size = pool.level, pool.split, len(pool.fraction)
    worth = np.zeros(size)
    for cell in range(len(first) - 1):
        for at in range(0, size, LANES):
            paid = splat(_TINY)
            for user in range(first[cell], first[cell + 1]):
                paid += load(split, user * size + at) * load(level, user * size + at) * prices[user]
            store(worth, at, load(worth, at) + paid)
            store(scale, cell * size + at, 1.0 / paid)
    mean, whole = 0.0, 0.0
    for place in range(size):
        mean += fraction[place] * worth[place]
    for place in range(size):
        if fraction[place] > 0:
            factor = min(max(1 + _FRACTION_GAIN * (worth[place] / mean - 1), 0.5), 2.0)
            fraction[place] = max(fraction[place] * factor, 1e-12)
            whole += fraction[place]
    for place in range(size):
        fraction[place] /= whole
    for user in range(len(prices)):
        sums, row = splat(_TINY), demands.cell[user] * size
        for at in range(0, size, LANES):
            rate = load(level, user * size + at)
            part = load(split, user * size + at) * rate * prices[user] * load(scale, row + at)
            part = greater(part, _MIN_SPLIT)
            store(split, user * size + at, part)
            sums += part * rate * load(fraction, at)
        pool.reached[user] = total(sums)
    return mean


@inner
def _update_prices(demands: Demands, pool: PatternPool, mean: float) -> None:
    prices, integral, whole = pool.prices, pool.integral, 0.0
    for user in range(len(prices)):
        lag = min(max(np.log(mean / pool.reached[user]), -1.0), 1.0)
        integral[user] += _INTEGRAL * lag
        prices[user] = np.exp(integral[user] + _PROPORTIONAL * lag)
        # A price that sank without end would take too long to come back.
        if prices[user] * demands.reward[user] < 1e-7 and lag < 0:
            integral[user] -= _INTEGRAL * lag
        whole += prices[user]
    shift, weight = np.log(whole), float(pool.epochs) ** 3
    for user in range(len(prices)):
        prices[user] /= whole
        integral[user] -= shift
        pool.price_sum[user] += weight * prices[user]


@inner
def _draw(pool: PatternPool, count: int) -> int:
    """A pseudo-random number below `count`, by Lehmer's generator."""
    pool.random = pool.random * 48271 % 2147483647
    return pool.random % count


@inner
def _add_patterns(demands: Demands, pool: PatternPool, mean: float) -> int:
    """Search from some patterns of the pool, and admit those worth more than `mean`. Returns the work."""
    patterns, fraction = pool.patterns, pool.fraction
    size, n_cells = patterns.shape
    need, pattern, work = np.zeros(size), np.empty(n_cells, np.bool_), 0
    for user in range(len(pool.prices)):
        for at in range(0, size, LANES):
            rate = load(pool.split, user * size + at) * load(pool.level, user * size + at)
            store(need, at, greater(load(need, at), rate * load(fraction, at) * (1 / pool.reached[user])))
    # A new pattern disturbs the prices, so later ones start with a smaller fraction.
    first_fraction = 4e-3 / (1 + pool.epochs / 40)
    for _ in range(_SEARCHES):
        start = _draw(pool, size)
        while fraction[start] == 0:
            start = _draw(pool, size)
        for cell in range(n_cells):
            pattern[cell] = patterns[start, cell]
        for _ in range(_draw(pool, 4)):
            pattern[_draw(pool, n_cells)] ^= True
        worth, spent = improve(demands, pool.prices, pattern, _PATIENCE)
        work += spent
        place, known = 0, False
        for other in range(size):
            cell = 0
            while cell < n_cells and patterns[other, cell] == pattern[cell]:
                cell += 1
            if cell == n_cells:
                place, known = other, True
                break
            if need[other] < need[place]:
                place = other
        if worth > mean and (not known or fraction[place] < 0.1 * first_fraction) and need[place] < 0.5:
            admit(demands, pool, pattern, place, first_fraction)
            need[place] = 1.0
    return work


@entry
def run_epoch(demands: Demands, pool: PatternPool) -> int:
    """Add patterns, then update shares and prices for some rounds. Returns the work."""
    n_users, size = pool.level.shape
    scale, work = np.empty((len(demands.cells), size)), 0
    pool.epochs += 1
    for done in range(_ROUNDS):
        mean = _update_shares(demands, pool, scale)
        _update_prices(demands, pool, mean)
        work += n_users * (20 + size // 3)
        if done == 0:
            work += _add_patterns(demands, pool, mean)
    return work
