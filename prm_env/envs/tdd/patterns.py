"""The action of dynamic TDD: each cell's pattern of downlink, uplink and silent slots."""

import math
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env.checks import Bools, Ints
from prm_env.envs.traffic import TrafficShape
from prm_env.errors import InputError
from prm_env.traffic import TrafficState

PATTERN_SETS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
MAX_PATTERNS, MAX_FRAME = 1024, 320


def checked_patterns(patterns: object) -> tuple[str, ...]:
    """The patterns of a named set or of a list, with the special slot S written as D."""
    listed = PATTERN_SETS.get(patterns) if isinstance(patterns, str) else patterns
    if not isinstance(listed, list | tuple | np.ndarray) or not np.iterable(listed) or not len(listed):
        raise InputError(
            f'patterns must be "default", "lte" or a list such as ["DDDSU", "DSUUU"], not {patterns!r}.'
        )
    if len(listed) > MAX_PATTERNS:
        raise InputError(f"There are {len(listed):,} patterns, and the limit is {MAX_PATTERNS:,}.")
    for i, pattern in enumerate(listed):
        if not isinstance(pattern, str) or not pattern or set(pattern) - set("DSU-"):
            raise InputError(
                f"patterns[{i}] is {pattern!r}, but a pattern is a string with a letter for each slot: "
                "D or S for downlink, U for uplink, or - for silence."
            )
    if (frame := math.lcm(*map(len, listed))) > MAX_FRAME:
        raise InputError(
            f"The patterns repeat together only after {frame:,} slots; the limit is {MAX_FRAME}."
        )
    return tuple(str(pattern).replace("S", "D") for pattern in listed)


class PatternAction:
    """The `ActionType` of `DynamicTDDEnv`: for each cell an index into P patterns.

    A frame is the L slots after which all patterns repeat. An axis of 2 is the downlink, then the uplink.

    Attributes:
        patterns: the strings.
        slots: (P, 2, L) whether each pattern gives a slot to a direction.
        shares: (P, 2) each direction's share of the frame.
        flexible: (L,) the slots that one pattern gives to the downlink and another to the uplink.
        reference: the pattern that is best for a lone cell at a vanishing load. It minimises the sum over
            the directions of their share of the load over their share of the frame.
    """

    def __init__(self, patterns: tuple[str, ...], shape: TrafficShape, uplink_share: float) -> None:
        self.patterns, self.shape, frame = patterns, shape, math.lcm(*map(len, patterns))
        letters = np.array([[*pattern * (frame // len(pattern))] for pattern in patterns])
        self.slots = np.stack([letters == "D", letters == "U"], axis=1)
        self.shares, self.flexible = self.slots.mean(axis=2), np.asarray(self.slots.any(axis=0).all(axis=0))
        self.reference = int(np.argmin(1 / (self.shares + 1e-9) @ (1 - uplink_share, uplink_share)))
        self._rows = np.repeat(self.slots.transpose(2, 1, 0)[..., None], shape.subbands, axis=3)

    def space(self) -> spaces.Space[Any]:
        return spaces.MultiDiscrete([len(self.patterns)] * self.shape.n_cells)

    def mask(self, action: Any) -> Bools:
        """(L, 2N, S) the simulator's mask for one action."""
        return self._rows.take(action, axis=2).reshape(len(self._rows), -1, self.shape.subbands)

    def masks(self, actions: Any, states: Sequence[TrafficState | None]) -> Bools:
        for state, action in zip(states, actions, strict=True):
            if state is not None:
                state.last_action = action.copy()
        return np.array([self.mask(action) for action in actions])

    def last_action(self, state: TrafficState) -> Ints:
        """(N,) each cell's pattern in the last period. It is the reference before the first."""
        last = self.reference if state.last_action is None else state.last_action
        return last + np.zeros(self.shape.n_cells, np.int64)

    def cell_space(self, discrete: bool) -> spaces.Space[Any]:
        if not discrete:
            raise InputError("A cell's action is the index of a pattern, so discrete must be True.")
        return spaces.Discrete(len(self.patterns))

    def joint(self, actions: Any, discrete: bool) -> Any:
        return actions


def pattern_action(state: object) -> PatternAction:
    """The patterns of the episode whose `TrafficState` this is."""
    if not isinstance(action_type := getattr(state, "action_type", None), PatternAction):
        raise InputError("This chooses TDD patterns, and so plays only DynamicTDD-v0 and its variants.")
    return action_type
