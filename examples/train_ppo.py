"""Train stock Maskable PPO for a moment, and compare it with the paper's heuristic.

Run it with `python examples/train_ppo.py [STEPS]`. It needs the `agents` extra.
"""

import sys

from sb3_contrib import MaskablePPO

import prm_bench
import prm_env
from prm_agents.vec_env import NativeVecEnv

USERS = 50
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000

envs = NativeVecEnv("prm_env:PartialMuting-v0", n_envs=16, n_users=USERS, reward="log")
model = MaskablePPO("MlpPolicy", envs, n_steps=64, seed=0).learn(steps)


def stock_ppo(observation, mask):
    return int(model.policy.predict(observation, action_masks=mask, deterministic=True)[0])


results = prm_bench.benchmark(
    [stock_ppo, "successive", "agent"], generator=prm_env.Scenario(USERS), split="validation", networks=20
)
prm_bench.show(results)
