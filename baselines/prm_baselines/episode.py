"""Playing one episode."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from prm_baselines.policy import as_policy
from prm_env import InputError, Network, Solution, checks
from prm_env.checks import Bools
from prm_env.envs import MutingEnv
from prm_env.solver import solver_calls


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """How an episode ended.

    Attributes:
        utility: the final utility, which is the score.
        muted: (K,) bool.
        solver_calls: the cost: the solve at `reset`, one for each move, and the policy's own.
        initial_utility: at `reset`, with nobody muted.
        toggled: (K,) bool: who ends in the other direction.
        actions: every action played.
        network: in its final directions.
        solution: the final one.
    """

    utility: float
    muted: Bools
    solver_calls: int
    initial_utility: float
    toggled: Bools
    actions: tuple[int, ...]
    network: Network
    solution: Solution

    def __repr__(self) -> str:
        return (
            f"Episode(utility={self.utility:.6g}, {self.muted.sum()} muted, solver_calls={self.solver_calls})"
        )


def play(
    policy: Any,
    env: gymnasium.Env[Any, Any],
    seed: int | None = None,
    *,
    network: Network | None = None,
    watch: Callable[[MutingEnv], None] | None = None,
) -> Episode:
    """Reset the environment and let the policy act until the episode ends.

    Args:
        policy: a `Policy`, or a function of observation and mask.
        env: either environment, wrapped or not.
        seed: fixes the network and the policy's randomness.
        network: play this one instead of drawing one.
        watch: called with the unwrapped environment after `reset` and after every step.
    """
    policy, core = as_policy(policy), getattr(env, "unwrapped", None)
    if not isinstance(core, MutingEnv):
        raise InputError(f"play needs one prm_env environment from gymnasium.make, not {env!r}.")
    # Gymnasium refuses NumPy's integers, which a loop over an array of seeds gives.
    seed = None if seed is None else checks.count("seed", seed)
    calls = solver_calls()
    observation, _ = env.reset(
        seed=seed, options={**getattr(policy, "reset_options", {}), "network": network}
    )
    state, uplink = core.state, core.network.uplink
    # A child stream, so that a policy's draws do not change the networks that follow.
    policy.reset(state, core.np_random.spawn(1)[0])
    actions, over = [], False
    if watch:
        watch(core)
    while not over:
        action = policy.act(observation, state.mask)
        observation, _, terminated, truncated, _ = env.step(action)
        actions.append(int(action))
        over = terminated or truncated
        if watch:
            watch(core)
    solution = state.solution
    return Episode(
        utility=solution.utility,
        muted=solution.muted,
        solver_calls=solver_calls() - calls,
        initial_utility=state.initial_utility,
        toggled=np.not_equal(state.uplink, uplink),
        actions=tuple(actions),
        network=state.network,
        solution=solution,
    )
