"""Following the first-order estimate, at one solve a move."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prm_baselines.policy import Plan
from prm_env.envs import State


@dataclass
class FirstOrder(Plan):
    """Play the move with the best estimate; take it back if it did not help."""

    sharpness: int = 8
    rounds: int = 1

    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        while True:
            gain = np.where(
                state.mask[:-1] & ~state.spent, state.estimate(self.sharpness, self.rounds).gain, 0
            )
            move, before = int(gain.argmax()), state.utility
            if gain[move] <= 0:
                return
            yield move
            if state.utility < before:
                yield move
