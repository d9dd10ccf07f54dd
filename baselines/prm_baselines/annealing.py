"""Simulated annealing over sets of moves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prm_baselines.policy import Plan
from prm_env.envs import State


@dataclass
class Annealing(Plan):
    """Anneal on a probe within a budget of solver calls, then play the best set of moves seen."""

    budget: int = 10_000

    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        probe, legal = state.probe(), np.flatnonzero(state.mask[:-1])
        made = np.zeros(len(state.spent), bool)
        best, best_made = probe.utility, made.copy()
        for move, slack in zip(
            rng.choice(legal, self.budget),
            np.geomspace(0.01, 0.0003, self.budget) * rng.standard_exponential(self.budget),
            strict=True,
        ):
            if probe.move(move, probe.utility * np.exp(-slack)):
                made[move] ^= True
                if probe.utility > best:
                    best, best_made = probe.utility, made.copy()
        yield from np.flatnonzero(best_made)
