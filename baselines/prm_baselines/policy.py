"""The `Policy` protocol of baselines and agents, and adapters from generators, functions and models."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from prm_baselines.models import model_of, model_policy
from prm_env import InputError

ANY_PROBLEM = "*"
# A problem may play the policies of a snapshot problem. Its entry holds that problem's name, and the class
# that adapts one of its policies and keeps it in the attribute `borrowed`.
ADAPTERS: dict[str, tuple[str, Callable[..., Any]]] = {}


@runtime_checkable
class Policy(Protocol):
    """Chooses actions, one episode at a time.

    A policy may also have `reset_options`, a dict that `play` passes to the environment's `reset`, and
    `env_arguments`, a dict of keywords with which the benchmark makes its environment.
    """

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        """Begin an episode. `state` follows the episode, and all randomness must come from `rng`."""

    def act(self, observation: Any, mask: Any) -> Any:
        """The next action."""


class Plan:
    """A snapshot policy written as a generator. `moves` yields actions; when it returns, the policy stops."""

    _moves: Iterator[int] | None = None

    def moves(self, state: Any, rng: np.random.Generator) -> Iterator[int]:
        """Yield the actions in turn. After each `yield`, `state` shows the result of that action."""
        raise NotImplementedError

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        self._moves = self.moves(state, rng)

    def act(self, observation: Any, mask: Any) -> Any:
        if self._moves is None:
            raise InputError("Call the policy's reset(env.unwrapped.state, rng) first, or use play().")
        if mask is None:
            raise InputError("This policy plays snapshots, which have action masks, and got no mask.")
        return int(next(self._moves, len(mask) - 1))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_moves": None}


class FunctionPolicy:
    """A plain function of observation and mask, as a policy."""

    def __init__(self, function: Callable[[Any, Any], Any]) -> None:
        self.function = function

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        pass

    def act(self, observation: Any, mask: Any) -> Any:
        return self.function(observation, mask)


class ByProblem(Plan):
    """The policies that share one name, such as "random". It plays the one for the problem that it meets.

    Attributes:
        policies: by problem, the policy, or the error message if it could not be made with the options.
        active: the policy in use. Other attributes are read from it, and are set on all.
    """

    def __init__(self, policies: dict[str, Policy | str]) -> None:
        first = next(one for one in policies.values() if not isinstance(one, str))
        vars(self).update(policies=policies, active=first)

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        # A snapshot's state has no attribute `problem`. Snapshot policies are registered first.
        problem = getattr(state, "problem", next(iter(self.policies)))
        vars(self)["active"] = for_problem(self, problem)
        self.active.reset(state, rng)

    def act(self, observation: Any, mask: Any) -> Any:
        return self.active.act(observation, mask)

    def moves(self, state: Any, rng: np.random.Generator) -> Iterator[int]:
        return self.active.moves(state, rng)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "active" not in vars(self):
            raise AttributeError(name)
        return getattr(self.active, name)

    def __setattr__(self, name: str, value: Any) -> None:
        for policy in self.policies.values():
            if not isinstance(policy, str):
                setattr(policy, name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByProblem) and self.policies == other.policies

    def __repr__(self) -> str:
        return repr(self.active)


def for_problem(policy: Policy, problem: str) -> Policy:
    """The policy to run on a problem: picked from a `ByProblem`, and adapted if it is a snapshot policy."""
    source, adapt = ADAPTERS.get(problem, (problem, as_policy))
    if not isinstance(policy, ByProblem):
        return adapt(policy) if isinstance(policy, Plan) else policy
    found = policy.policies.get(problem, policy.policies.get(ANY_PROBLEM))
    if found is None and source in policy.policies:
        return adapt(for_problem(policy, source))
    if found is None or isinstance(found, str):
        raise InputError(found or f"{policy!r} plays {' and '.join(policy.policies)}, not {problem}.")
    return found


def as_policy(candidate: Any) -> Policy:
    """A policy as it is; or a trained model, its `predict` or a function of observation and mask as one."""
    if isinstance(candidate, type):
        raise InputError(f"{candidate.__name__} is a class; pass an instance of it.")
    if isinstance(candidate, Policy):
        return candidate
    if model_of(candidate) is not None:
        return model_policy(candidate)
    if callable(candidate):
        return FunctionPolicy(candidate)
    raise InputError(
        f"{candidate!r} is no policy. Pass prm_baselines.make(name), a Stable-Baselines3 model, "
        "a function of observation and mask, or an object with reset(state, rng) and act(observation, mask)."
    )
