"""Every ID's spaces and step time: muting ten users on a snapshot, and without control under traffic."""

import time
from typing import Any

import gymnasium
import numpy as np

import prm_env

for env_id in [name for name, spec in gymnasium.registry.items() if "prm_env" in str(spec.entry_point)]:
    env, times, problem = gymnasium.make(env_id), [], prm_env.find_problem(env_id)
    space: Any = env.action_space
    for seed in prm_env.split_seeds("validation", 4):
        env.reset(seed=seed)
        idle = getattr(env.unwrapped, "reference_pattern", int(problem.name != "sleep"))
        began = time.process_time()
        for step in range(10 if problem.snapshot else 100):
            env.step(step if problem.snapshot else np.full(space.shape, idle, space.dtype))
        times.append((time.process_time() - began) / (step + 1))
    size = space.n if problem.snapshot else space.shape[0]
    print(
        env_id,
        type(space).__name__,
        size,
        env.observation_space.shape,
        f"{1e6 * np.median(times[1:]):.0f} µs",
    )
