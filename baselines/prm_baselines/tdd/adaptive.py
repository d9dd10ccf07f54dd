"""Patterns that follow the ratio of the queues, as in TR 36.828: cell by cell, or in clusters of cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.options import TunedPolicy, tunable, whole
from prm_env.checks import Floats, Ints
from prm_env.envs.tdd import pattern_action
from prm_env.envs.tdd.observers import coupling_db
from prm_env.envs.tdd.patterns import PatternAction
from prm_env.traffic import TrafficState


def nearest_patterns(patterns: PatternAction, loads: Floats) -> Ints:
    """The pattern nearest to each of (N, 2) loads, scaled to a full frame; without any, the reference."""
    total, shares = loads.sum(axis=1), patterns.shares
    distance = (shares**2).sum(axis=1) - 2 * loads @ shares.T / np.maximum(total, 1e-300)[:, None]
    return np.where(total > 0, distance.argmin(axis=1), patterns.reference)


@dataclass
class Adaptive(TunedPolicy):
    """Each cell splits its frame by the ratio of its queued bits, and ignores the other cells.

    TR 36.828's plain ratio is `uplink_weight=1, exponent=1`. The tuned defaults serve the downlink first.

    Attributes:
        every_ms: the time between two choices, which is at least the environment's period.
        uplink_weight: what an uplink bit counts against a downlink bit.
        exponent: of the queued bits. Below 1 it evens the split out.
    """

    every_ms: int = whole(10, 1)
    uplink_weight: float = tunable(0.14, 0.01, 10, 0.05)
    exponent: float = tunable(0.07, 0.01, 2, 0.15)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._patterns, self._time_ms, self._due_ms = pattern_action(state), 0, 0
        self._groups = self._grouped(state)

    def act(self, observation: Any, mask: Any) -> Any:
        if self._time_ms >= self._due_ms:
            self._action, self._due_ms = self._choose(), self._due_ms + self.every_ms
        self._time_ms += self._state.traffic.period_ms
        return self._action.copy()

    def _grouped(self, state: TrafficState) -> Ints:
        """(N,) a label for each cell. Cells with one label pool their queues."""
        return np.arange(state.network.n_cells)

    def _choose(self) -> Ints:
        state, groups = self._state, self._groups
        pools = np.concatenate([2 * groups, 2 * groups + 1])[state.serving]
        bits = np.bincount(pools, state.queued_bits * (state.files > 0), 2 * len(groups)).reshape(-1, 2)
        return nearest_patterns(self._patterns, bits**self.exponent * (1, self.uplink_weight))[groups]


@dataclass
class Cluster(Adaptive):
    """Strongly coupled cells pool their queues and share a pattern: TR 36.828's cell clustering.

    Attributes:
        threshold_db: two cells are in one cluster if either receives the other this far above its noise.
    """

    uplink_weight: float = tunable(0.4, 0.01, 10, 0.1)
    exponent: float = tunable(0.5, 0.01, 2, 0.15)
    threshold_db: float = tunable(40.0, -100, 100, 5)

    def _grouped(self, state: TrafficState) -> Ints:
        from scipy.sparse.csgraph import connected_components

        return connected_components(coupling_db(state.network) > self.threshold_db, directed=False)[1]
