"""What an environment under traffic must say about its action, and the check of any action."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.checks import Bools
from prm_env.errors import InputError
from prm_env.traffic import Control, TrafficState


class ActionType(Protocol):
    """The meaning of an action: for the whole network, and for one cell. Arrays begin with the n episodes."""

    def space(self) -> spaces.Space[Any]:
        """Of the whole network's action: `MultiBinary`, `MultiDiscrete` or `Box`."""

    def masks(self, actions: Any, states: Sequence[TrafficState | None]) -> Bools | Control:
        """(n, 1 or period, schedulers, S): where each scheduler may transmit under these checked actions.

        A `Control` adds powers. The state is None for an episode that does not play this step.
        """

    def cell_space(self, discrete: bool) -> spaces.Space[Any]:
        """Of one cell's action. It raises an `InputError` if cells cannot act on their own."""

    def joint(self, actions: Any, discrete: bool) -> Any:
        """The whole network's actions, from the checked (n, N, ...) actions of the cells."""


def checked_actions(space: Any, actions: Any, batch: tuple[int, ...] = (), by_cell: bool = False) -> Any:
    """A copy of one action of the space, or of a `batch` of them: bool, int64, or a `Box`'s clipped float64.

    Whole numbers may come as floats, as Stable-Baselines3 passes them. With `by_cell`, the batch's last axis
    is the cells, whose actions may lack or add an axis of length 1.
    """
    given, shape = checks.as_array("action", actions), batch + space.shape
    if by_cell and (shape == (*given.shape, 1) or given.shape == (*shape, 1)):
        given = given.reshape(shape)
    if isinstance(space, spaces.Box):
        return _clipped(space, given, shape)
    binary = isinstance(space, spaces.MultiBinary)
    counts = 2 if binary else space.nvec if space.shape else int(space.n)
    if given.shape != shape or given.dtype.kind not in "biuf":
        problem = f"shape {given.shape} and type {given.dtype}"
    elif given.dtype == np.int64 and not binary and not np.count_nonzero(given.view(np.uint64) >= counts):
        return given.copy()  # the usual case, in which a negative number reads as a huge one
    elif binary and given.itemsize == 1 and not given.tobytes().translate(None, b"\0\1"):
        return given.astype(bool, order="C")  # the usual case, and quicker than a comparison
    else:
        nearest = given if binary else np.fmin(np.fmax(given, 0), counts - 1)  # NaN becomes 0
        kept = nearest.astype(bool if binary else np.int64, order="C")
        if not np.count_nonzero(wrong := kept != given):
            return kept
        at = np.argwhere(wrong)[0].tolist()
        where = f"for cell_{at[len(batch) - 1]}" if by_cell else f"at {at}"
        problem = f"the value {given[wrong][0]} {where}"
    values = "0 or 1" if np.max(counts) == 2 else f"whole numbers from 0 to {np.max(counts) - 1}"
    wanted = f"{values}, in shape {shape}." + f" A cell's action is {space}; see discrete=." * by_cell
    raise InputError(f"An action with {problem} is outside the action space: {wanted}")


def _clipped(space: spaces.Box, given: Any, shape: tuple[int, ...]) -> Any:
    if given.shape != shape or given.dtype.kind not in "iuf":
        raise InputError(f"An action must be numbers in shape {shape}, not {given.dtype} in {given.shape}.")
    if given.dtype.itemsize == 1:
        raise InputError(f"An action in {given.dtype} is a muting policy's mask. Give floats from -1 to 1.")
    if (missing := np.isnan(given)).any():
        raise InputError(f"The action has a NaN at {np.argwhere(missing)[0].tolist()}.")
    return np.minimum(np.maximum(given, space.low), space.high, dtype=float, order="C")


class _TrueByDefault(int):
    def __repr__(self) -> str:
        return "True"


DISCRETE: Any = _TrueByDefault(True)  # its type tells the default of `discrete` from a user's True


def is_discrete(discrete: bool, action_type: ActionType) -> bool:
    """A per-cell form's `discrete`. Its default is True, unless the action is continuous."""
    if isinstance(discrete, _TrueByDefault):
        return not isinstance(action_type.space(), spaces.Box)
    return checks.flag("discrete", discrete)
