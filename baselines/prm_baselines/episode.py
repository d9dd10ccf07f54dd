"""Playing one episode of any problem."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import gymnasium

from prm_baselines.policy import as_policy, for_problem
from prm_env import InputError, Network, checks, find_problem
from prm_env.solver import counting_calls


def play(
    policy: Any,
    env: gymnasium.Env[Any, Any],
    seed: int | None = None,
    *,
    network: Network | None = None,
    watch: Callable[[Any], None] | None = None,
    **options: Any,
) -> Any:
    """Reset the environment and let the policy act until the episode ends.

    Args:
        policy: a `Policy`, a Stable-Baselines3 model or its `predict`, or a function of observation and
            mask. The mask is None in an environment that masks no action.
        env: of any problem, wrapped or not.
        seed: fixes the network and the policy's randomness.
        network: play this one instead of drawing one.
        watch: called with the unwrapped environment after `reset` and after every step.
        options: further options of `reset`, such as `files` under traffic.

    Returns:
        The problem's own record, with its metrics as attributes: an `Episode` for a snapshot.
    """
    policy = as_policy(policy)
    try:
        problem, core = find_problem(env if isinstance(env, gymnasium.Env) else None), env.unwrapped
    except InputError:
        raise InputError(f"play needs one prm_env environment from gymnasium.make, not {env!r}.") from None
    policy = for_problem(policy, problem.name)
    # Two observers can give arrays of one shape. Another shape gets the model's own, fuller message.
    trained, space = getattr(policy, "_trained_on", None), env.observation_space
    if isinstance(trained, gymnasium.spaces.Box) and trained.shape == space.shape and trained != space:
        raise InputError(
            f"The policy was trained on observations of {trained}, and this environment gives {space}. Make "
            "it with the observer of the training, as in -p file.py:model,observer=NAME."
        )
    # Gymnasium refuses NumPy's integers, which a loop over an array of seeds gives.
    seed = None if seed is None else checks.count("seed", seed)
    given = {name: value for name, value in {"network": network, **options}.items() if value is not None}
    with counting_calls() as count:
        observation, info = env.reset(seed=seed, options={**getattr(policy, "reset_options", {}), **given})
        # A child stream, so that a policy's draws do not change the networks that follow.
        policy.reset(getattr(core, "state", None), core.np_random.spawn(1)[0])
        mask: Any = getattr(core, "action_masks", lambda: None)
        recorded: Any = int if isinstance(env.action_space, gymnasium.spaces.Discrete) else deepcopy
        actions, over = [], False
        if watch:
            watch(core)
        while not over:
            action = policy.act(observation, mask())
            observation, _, terminated, truncated, info = env.step(action)
            actions.append(recorded(action))
            over = terminated or truncated
            if watch:
                watch(core)
    return problem.episode(core, info, tuple(actions), count.calls)
