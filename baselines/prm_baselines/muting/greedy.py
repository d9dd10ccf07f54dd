"""Steepest ascent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prm_baselines.policy import Plan
from prm_env.envs import State
from prm_env.solver import TOLERANCE


@dataclass
class Greedy(Plan):
    """Try every move that is left, play the best, and stop when none raises the utility."""

    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        while len(moves := np.flatnonzero(state.mask[:-1] & ~state.spent)):
            # With the likely winners first, the solver's upper bound rules the others out sooner.
            moves = moves[np.argsort(-state.estimate().gain[moves], kind="stable")]
            floor = state.utility * (1 + 2 * TOLERANCE)
            scores = state.probe().score_moves(moves, floor=floor, best_only=True)
            if not scores.any():
                return
            yield moves[scores.argmax()]
