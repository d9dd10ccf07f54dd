"""The one protocol of baselines and agents, and two easy ways to meet it."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from prm_env import InputError
from prm_env.checks import Bools
from prm_env.envs import State


@runtime_checkable
class Policy(Protocol):
    """Chooses actions, one episode at a time.

    A policy may also have `reset_options`, a dict that `play` passes to the environment's `reset`.
    """

    def reset(self, state: State, rng: np.random.Generator) -> None:
        """Begin an episode. `state` follows the episode, and all randomness must come from `rng`."""

    def act(self, observation: Any, mask: Bools) -> int:
        """The next action."""


class Plan:
    """A policy written as a generator: `moves` yields actions, and the episode stops when it returns."""

    _moves: Iterator[int] | None = None

    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        """Each yielded action has been played by the time the generator goes on."""
        raise NotImplementedError

    def reset(self, state: State, rng: np.random.Generator) -> None:
        self._moves = self.moves(state, rng)

    def act(self, observation: Any, mask: Bools) -> int:
        if self._moves is None:
            raise InputError("Call the policy's reset(env.unwrapped.state, rng) first, or use play().")
        return int(next(self._moves, len(mask) - 1))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_moves": None}


class FunctionPolicy:
    """A plain function of observation and mask, as a policy."""

    def __init__(self, function: Callable[[Any, Bools], int]) -> None:
        self.function = function

    def reset(self, state: State, rng: np.random.Generator) -> None:
        pass

    def act(self, observation: Any, mask: Bools) -> int:
        return self.function(observation, mask)


def as_policy(candidate: Any) -> Policy:
    """A policy as it is, or a function of observation and mask wrapped as one."""
    if isinstance(candidate, type):
        raise InputError(f"{candidate.__name__} is a class; pass an instance of it.")
    if isinstance(candidate, Policy):
        return candidate
    if callable(candidate):
        return FunctionPolicy(candidate)
    raise InputError(
        f"{candidate!r} is no policy. Pass prm_baselines.make(name), a function of observation and mask, "
        "or an object with reset(state, rng) and act(observation, mask)."
    )
