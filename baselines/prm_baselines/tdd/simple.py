"""Policies that do not look at the reports."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_env import InputError, checks
from prm_env.envs.tdd import pattern_action
from prm_env.traffic import TrafficState


@dataclass
class Static:
    """All cells always play one pattern, so directions never collide.

    Attributes:
        pattern: its index or its letters. The default is the environment's `reference_pattern`.
    """

    pattern: int | str | None = None

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        action = pattern_action(state)
        index = action.reference if self.pattern is None else self.pattern
        if isinstance(index, str):
            if (letters := index.replace("S", "D")) not in action.patterns:
                raise InputError(f"The pattern {index!r} is not among {', '.join(action.patterns)}.")
            index = action.patterns.index(letters)
        index = checks.count("pattern", index, 0, len(action.slots) - 1)
        self._action = np.full(state.network.n_cells, index)

    def act(self, observation: Any, mask: Any) -> Any:
        return self._action.copy()


@dataclass
class Random:
    """In each period, each cell draws any pattern."""

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        self._rng, self._patterns, self._cells = rng, len(pattern_action(state).slots), state.network.n_cells

    def act(self, observation: Any, mask: Any) -> Any:
        return self._rng.integers(self._patterns, size=self._cells)
