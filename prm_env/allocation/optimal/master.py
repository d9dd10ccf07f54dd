"""The linear programme over the patterns found so far, in HiGHS, which resumes from its last basis."""

from dataclasses import dataclass

import numpy as np

from prm_env.allocation.optimal.compiled.demands import Demands, levels
from prm_env.checks import Bools, Floats
from prm_env.errors import ConvergenceError

# HiGHS refuses huge coefficients. A user capped here takes a few millionths of the band at most.
_MOST_LEVEL = 1e7
_MANY_USERS = 1000


@dataclass(frozen=True)
class Sharing:
    """A feasible sharing: (P, N) `patterns`, (P,) `fraction`, (P, K) `share`, the least level."""

    patterns: Bools
    fraction: Floats
    share: Floats
    level: float


class Master:
    """Maximise the least level U, over the shares of the pairs of a pattern and a user that were offered.

    Row k says that user k reaches U, and row K that the fractions sum to at most 1. Each cell that is on in
    a pattern has a further row, which keeps its shares within the pattern's fraction.
    """

    def __init__(self, demands: Demands) -> None:
        import highspy

        self._demands, k, n = demands, len(demands.users), len(demands.cells)
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("parallel", "off")
        self.patterns, self.levels = np.zeros((0, n), bool), np.zeros((0, k))
        self._row, self._column = np.zeros((0, n), np.int64), np.zeros((0, k), np.int64)
        self._places: dict[bytes, int] = {}
        self._add_rows(np.append(np.zeros(k), -1.0))
        highs.addCol(-1.0, 0.0, np.inf, k, np.arange(k), -np.ones(k))

    def add_patterns(self, patterns: Bools) -> list[int]:
        """The place of each pattern. A new one starts without users."""
        known, k = len(self._places), len(self._demands.users)
        places = [self._places.setdefault(pattern.tobytes(), len(self._places)) for pattern in patterns]
        new = patterns[[places.index(place) for place in range(known, len(self._places))]]
        row = np.zeros(new.shape, np.int64)
        row[new] = self._highs.getNumRow() + np.arange(new.sum())
        self._add_rows(np.zeros(new.sum()))
        for rows in row:
            entries = np.append(k, rows[rows > 0])
            self._highs.addCol(0.0, 0.0, np.inf, len(entries), entries, np.where(entries == k, -1.0, 1.0))
        self.patterns, self._row = np.vstack([self.patterns, new]), np.vstack([self._row, row])
        self.levels = np.vstack([self.levels, levels(self._demands, new)])
        self._column = np.vstack([self._column, np.zeros((len(new), k), np.int64)])
        return places

    def offer(self, pairs: Bools) -> int:
        """Let users have shares of patterns, by a (P, K) mask. Returns how many pairs are new."""
        place, user = np.nonzero(pairs & (self._column == 0) & (self.levels > 0))
        count = len(user)
        self._column[place, user] = self._highs.getNumCol() + np.arange(count)
        rows = np.column_stack([user, self._row[place, self._demands.cell[user]]])
        values = np.column_stack([np.minimum(self.levels[place, user], _MOST_LEVEL), -np.ones(count)])
        zero, starts = np.zeros(count), 2 * np.arange(count)
        self._highs.addCols(count, zero, zero, zero + np.inf, 2 * count, starts, rows.ravel(), values.ravel())
        return count

    def solve(self) -> tuple[Sharing, Floats, int]:
        """The best sharing of what was offered, the users' (K,) prices, and the work.

        The solver's shares are made feasible and evaluated here, so its tolerances cannot inflate the level.
        """
        demands, highs = self._demands, self._highs
        # From cold, either simplex method can take minutes on thousands of users.
        cold_and_large = len(demands.users) > _MANY_USERS and not highs.getBasis().valid
        highs.setOptionValue("solver", "ipm" if cold_and_large else "simplex")
        highs.run()
        # New columns leave the basis feasible, which suits the primal method.
        highs.setOptionValue("simplex_strategy", 4)
        solution = highs.getSolution()
        values, duals = np.maximum(solution.col_value, 0), np.maximum(solution.row_dual, 0)
        share, prices = np.where(self._column > 0, values[self._column], 0), duals[: len(demands.users)]
        fraction = np.add.reduceat(share, demands.first[:-1], axis=1).max(axis=1)
        if not (fraction.sum() > 0 and prices.sum() > 0):
            status = highs.modelStatusToString(highs.getModelStatus())
            raise ConvergenceError(f"HiGHS could not solve the programme over the patterns: {status}.")
        share, fraction = share / fraction.sum(), fraction / fraction.sum()
        level, used = float((share * self.levels).sum(axis=0).min()), fraction > 0
        # A price this small comes from the cap on levels. It would overrate patterns, and 0 loses little.
        prices[prices * _MOST_LEVEL <= 1.01 * level * prices.sum()] = 0
        work = 12 * (highs.getInfo().simplex_iteration_count + 200) * highs.getNumRow()
        return Sharing(self.patterns[used], fraction[used], share[used], level), prices / prices.sum(), work

    def _add_rows(self, lower: Floats) -> None:
        starts = np.zeros(len(lower), np.int32)
        self._highs.addRows(len(lower), lower, lower + np.inf, 0, starts, starts[:0], np.zeros(0))
