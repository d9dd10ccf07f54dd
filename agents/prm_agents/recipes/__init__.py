"""How to train Stable-Baselines3's algorithms on each environment ID. Reading this needs no torch.

Each family of environments has a TOML file beside this one. A `[[recipe]]` table in it holds the fields of
a `Recipe`, and `environments`: the IDs that it is for.
"""

import copy
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from prm_env.errors import InputError, unknown

ALGORITHMS = {
    "ppo": "stable_baselines3:PPO",
    "a2c": "stable_baselines3:A2C",
    "dqn": "stable_baselines3:DQN",
    "sac": "stable_baselines3:SAC",
    "td3": "stable_baselines3:TD3",
    "maskable-ppo": "sb3_contrib:MaskablePPO",
}
NOISE = "stable_baselines3.common.noise:NormalActionNoise"


@dataclass(frozen=True)
class Recipe:
    """One algorithm's training run on one environment.

    Attributes:
        algorithm: a key of `ALGORITHMS`.
        hyperparameters: keywords of the algorithm's constructor.
        steps: the argument of `learn`. With `per_cell`, each cell's step counts.
        copies: `n_envs` of the vector environment.
        per_cell: train one policy for all cells on `CellVecEnv`, instead of one agent on `NativeVecEnv`.
        policy: one of Stable-Baselines3's names, or "module:Class".
        arguments: further keywords of the vector environment, such as `reward`.
        action_noise: the standard deviation of Gaussian noise on the actions, which is all TD3's exploration.
    """

    algorithm: str
    hyperparameters: dict[str, Any]
    steps: int
    copies: int = 8
    per_cell: bool = False
    policy: str = "MlpPolicy"
    arguments: dict[str, Any] = field(default_factory=dict)
    action_noise: float = 0.0

    def model(self, env_id: str, seed: int = 0, **arguments: Any) -> Any:
        """The untrained model on its vector environment, ready for `learn(self.steps)`. This needs torch."""
        kind = resolve_name(f"prm_agents.vec_env:{'CellVecEnv' if self.per_cell else 'NativeVecEnv'}")
        envs: Any = kind(env_id, n_envs=self.copies, **self.arguments | arguments)
        policy = resolve_name(self.policy) if ":" in self.policy else self.policy
        # The algorithms add to the `policy_kwargs` that they are given.
        settings = {"device": "cpu", **copy.deepcopy(self.hyperparameters)}
        if self.action_noise:
            noise, ones = resolve_name(NOISE), np.ones(envs.action_space.shape)
            settings["action_noise"] = noise(0 * ones, self.action_noise * ones)
        model = resolve_name(ALGORITHMS[self.algorithm])(policy, envs, seed=seed, **settings)
        # Copy i would play seed + i, so runs with neighbouring seeds would share most of their networks.
        envs.seed(seed * self.copies)
        return model


def recipes(environment: Any) -> dict[str, Recipe]:
    """The recipes by algorithm for an environment ID, or for an environment that `gymnasium.make` made."""
    found: dict[str, dict[str, Recipe]] = {}
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        for table in tomllib.loads(path.read_text("utf-8"))["recipe"]:
            for env_id in table.pop("environments"):
                found.setdefault(env_id, {})[table["algorithm"]] = Recipe(**table)
    env_id = str(getattr(getattr(environment, "spec", None), "id", environment)).removeprefix("prm_env:")
    if env_id not in found:
        raise unknown("environment ID", env_id, found)
    return found[env_id]


def recipe(algorithm: str | type, environment: Any) -> Recipe:
    """The recipe for an algorithm, given by its name or as its class."""
    known = recipes(environment)
    given = str(getattr(algorithm, "__name__", algorithm))
    name = {key.replace("-", ""): key for key in ALGORITHMS}.get("".join(filter(str.isalnum, given.lower())))
    if name is None:
        raise unknown("algorithm", given, ALGORITHMS)
    if name not in known:
        raise InputError(f"{environment} has no settings for {name}. It has some for {', '.join(known)}.")
    return known[name]


def hyperparameters(algorithm: str | type, environment: Any) -> dict[str, Any]:
    """Tuned keywords, as in `PPO("MlpPolicy", envs, **hyperparameters("ppo", "CoordinatedMuting-v0"))`.

    `recipe` has the rest of the run that they were tuned in: its length, copies, policy and reward.
    """
    return recipe(algorithm, environment).hyperparameters
