"""Maskable PPO on a snapshot's native vector environment."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from prm_agents.policies.snapshot.config import ModelConfig
from prm_agents.policies.snapshot.features import AgentObserver
from prm_agents.torch_policy import GraphPolicy
from prm_agents.training.settings import Training
from prm_agents.training.trainable import Trainable
from prm_agents.vec_env import NativeVecEnv
from prm_env import environment_id, split_seeds
from prm_env.seeds import SEEDS_PER_SPLIT

ROLLOUT = 1024  # steps between updates
STAGE_STEPS = {"graph": 8192, "mlp": 32_768}


class PPOLearner:
    """Runs sb3-contrib's algorithm, which also makes the model.

    Attributes:
        stages_before: those of other learners. A stage's random numbers depend on its place in the run.
    """

    def __init__(self, generator: Any, settings: Training) -> None:
        graph, duplex = settings.policy == "graph", generator.duplex
        width, n_steps = settings.width or (32 if graph else 64), max(ROLLOUT // settings.envs, 2)
        self._settings, self.stages_before = settings, 0
        self._rate = settings.learning_rate or (1e-4 if settings.imitate else 2e-3 if graph else 3e-4)
        self._stage_steps = min(STAGE_STEPS[settings.policy], settings.steps)
        self.n_stages = math.ceil(settings.steps / max(self._stage_steps, 1))
        self._env = NativeVecEnv(
            environment_id(duplex),
            settings.envs,
            generator=generator,
            observer=AgentObserver(settings.estimates) if graph else "features",
            reward="log",
            toggles=duplex and settings.toggles,
        )
        layers = settings.layers
        size: Any = {"width": width, "layers": layers} if graph else {"net_arch": [width] * layers}
        # From scratch, a low discount learns fastest. After imitation, only long-term gains are left.
        self.algorithm = MaskablePPO(
            GraphPolicy if graph else "MlpPolicy",
            self._env,
            n_steps=n_steps,
            batch_size=n_steps * min(settings.envs, 2 if settings.imitate else 1),
            n_epochs=2 if graph else 4,
            gamma=1.0 if settings.imitate else 0.9,
            gae_lambda=0.9 if settings.imitate else 0.7,
            policy_kwargs=size,
            seed=settings.seed,
            device="cpu",
        )
        self.algorithm.set_logger(Logger(None, []))
        policy, n_users = self.algorithm.policy, None if graph else generator.n_users
        config = ModelConfig(
            settings.policy, duplex, width, settings.layers, settings.estimates, n_users, settings.polish
        )
        prefix = "features_extractor.weights." if graph else ""
        self.model = Trainable(config, dict(policy.named_parameters()), policy.optimizer, prefix)

    def run_stage(self, stage: int, advance: Callable[..., None]) -> dict[str, Any]:
        algorithm, envs = self.algorithm, self._settings.envs
        rng = np.random.default_rng([self._settings.seed, self.stages_before + stage])
        algorithm.set_random_seed(int(rng.integers(2**32)))
        # The upper half of the training seeds, away from the imitated networks.
        first = int(rng.integers(SEEDS_PER_SPLIT // 2, SEEDS_PER_SPLIT - envs))
        self._env.seed(split_seeds("train", 1, first)[0])
        algorithm.learning_rate = self._rate * min(1, 2 * (1 - stage / self.n_stages))
        algorithm._setup_lr_schedule()
        part = 1 / (math.ceil(self._stage_steps / (algorithm.n_steps * envs)) * algorithm.n_steps)

        def on_step(*_: Any) -> bool:
            advance(part)
            return True

        algorithm.learn(self._stage_steps, callback=on_step, log_interval=None)  # type: ignore[arg-type]
        names = ("loss", "entropy_loss", "value_loss", "approx_kl", "explained_variance")
        logged = {name: float(algorithm.logger.name_to_value[f"train/{name}"]) for name in names}
        return {"phase": "ppo", "steps": algorithm.num_timesteps, **logged}
