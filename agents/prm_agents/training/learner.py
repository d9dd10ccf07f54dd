"""A model, and the stages that train it. Each stage seeds everything afresh, so a run can resume at any."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from prm_agents.features import AgentObserver
from prm_agents.storage import Blueprint, Weights
from prm_agents.torch_policy import GraphPolicy
from prm_agents.training import imitation
from prm_agents.training.demonstrations import Demonstrations
from prm_agents.training.settings import Training
from prm_agents.training.torch_state import restore_state, save_state
from prm_agents.vec_env import NativeVecEnv
from prm_env import environment_id, split_seeds
from prm_env.seeds import SEEDS_PER_SPLIT

ROLLOUT = 1024  # steps between updates
STAGE_STEPS = {"graph": 8192, "mlp": 32_768}
GROUP, GROUPS_PER_STAGE = 32, 16  # imitated episodes between updates, and updates in a stage
IMITATION_RATE = 4e-3
# Log odds are too flat to sample from: a hundred unlikely moves would outweigh the likely one.
SAMPLING_SCALE = 4.0


class Learner:
    """Maskable PPO on the native vector environment, with an optional start by imitation."""

    def __init__(self, generator: Any, settings: Training) -> None:
        self.generator, self.settings = generator, settings
        graph, duplex = settings.policy == "graph", generator.duplex
        width = settings.width or (32 if graph else 64)
        n_users = None if graph else generator.n_users
        self.blueprint = Blueprint(
            settings.policy, duplex, width, settings.layers, settings.estimates, n_users, settings.polish
        )
        self.observer = AgentObserver(settings.estimates)
        self.env = NativeVecEnv(
            environment_id(duplex),
            settings.envs,
            generator=generator,
            observer=self.observer if graph else "features",
            reward="log",
            toggles=duplex and settings.toggles,
        )
        self.rate = settings.learning_rate or (1e-4 if settings.imitate else 2e-3 if graph else 3e-4)
        self.n_imitation_stages = math.ceil(settings.imitate * settings.passes / (GROUP * GROUPS_PER_STAGE))
        self.stage_steps = min(STAGE_STEPS[settings.policy], settings.steps)
        self.n_stages = self.n_imitation_stages + math.ceil(settings.steps / max(self.stage_steps, 1))
        # From nothing, a short horizon learns fastest. After imitation, only foresight is left to gain.
        self.model = MaskablePPO(
            GraphPolicy if graph else "MlpPolicy",
            self.env,
            n_steps=max(ROLLOUT // settings.envs, 2),
            batch_size=max(ROLLOUT // settings.envs, 2) * min(settings.envs, 2 if settings.imitate else 1),
            n_epochs=2 if graph else 4,
            gamma=1.0 if settings.imitate else 0.9,
            gae_lambda=0.9 if settings.imitate else 0.7,
            policy_kwargs={"width": width, "layers": settings.layers}
            if graph
            else {"net_arch": [width] * settings.layers},
            seed=settings.seed,
            device="cpu",
        )
        self.model.set_logger(Logger(None, []))
        self.optimiser = self.model.policy.optimizer

    def weights(self) -> Weights:
        """A copy of what an agent needs."""
        state = self.model.policy.state_dict()
        prefix = "features_extractor.weights." if self.blueprint.network == "graph" else ""
        return {name: state[prefix + name].numpy().copy() for name in self.blueprint.shapes}

    def run_stage(
        self, stage: int, shown: Demonstrations | None, advance: Callable[[float], None]
    ) -> dict[str, Any]:
        """Train for one stage, and return its line of the log. `advance` gets parts of the stage."""
        rng = np.random.default_rng([self.settings.seed, stage])
        self.model.set_random_seed(int(rng.integers(2**32)))
        if stage < self.n_imitation_stages:
            assert shown is not None
            return self._imitate(stage, shown, rng, advance)
        return self._reinforce(stage - self.n_imitation_stages, rng, advance)

    def _imitate(
        self, stage: int, shown: Demonstrations, rng: np.random.Generator, advance: Callable[[float], None]
    ) -> dict[str, Any]:
        network: Any = self.model.policy.features_extractor
        count, episodes = self.settings.imitate, self.settings.imitate * self.settings.passes
        order = np.random.default_rng(self.settings.seed).permutation(count)
        first = stage * GROUP * GROUPS_PER_STAGE
        starts = range(first, min(first + GROUP * GROUPS_PER_STAGE, episodes), GROUP)
        losses, steps = [], 0
        for start in starts:
            chosen = order[np.arange(start, min(start + GROUP, episodes)) % count]
            gather = imitation.gather_drafts if self.settings.polish else imitation.gather_examples
            examples, played = gather(network, self.generator, self.observer, shown, chosen, rng)
            self.optimiser.param_groups[0]["lr"] = IMITATION_RATE * min(1, 1.5 * (1 - start / episodes))
            losses.append(imitation.fit(network, self.optimiser, examples))
            steps += played
            advance(1 / len(starts))
        network.weights["scale"].data.fill_(math.log(SAMPLING_SCALE))
        if stage == self.n_imitation_stages - 1:
            self.optimiser.state.clear()
        return {"phase": "imitation", "steps": steps, "loss": float(np.mean(losses))}

    def _reinforce(
        self, stage: int, rng: np.random.Generator, advance: Callable[[float], None]
    ) -> dict[str, Any]:
        # The upper half of the training seeds, away from the imitated networks.
        first = int(rng.integers(SEEDS_PER_SPLIT // 2, SEEDS_PER_SPLIT - self.settings.envs))
        self.env.seed(split_seeds("train", 1, first)[0])
        rate = self.rate * min(1, 2 * (1 - stage / (self.n_stages - self.n_imitation_stages)))
        self.model.learning_rate = rate
        self.model._setup_lr_schedule()
        rollout = self.model.n_steps * self.settings.envs
        part = self.settings.envs / (math.ceil(self.stage_steps / rollout) * rollout)

        def on_step(*_: Any) -> bool:
            advance(part)
            return True

        self.model.learn(self.stage_steps, callback=on_step, log_interval=None)  # type: ignore[arg-type]
        logged = self.model.logger.name_to_value
        line = {"phase": "ppo", "steps": self.model.num_timesteps, "loss": float(logged["train/loss"])}
        names = ("entropy_loss", "value_loss", "approx_kl", "explained_variance")
        return line | {name: float(logged[f"train/{name}"]) for name in names}

    def snapshot(self) -> Weights:
        """The parameters and the optimiser's memory."""
        return save_state(dict(self.model.policy.named_parameters()), self.optimiser)

    def restore(self, arrays: Weights) -> None:
        """The inverse of `snapshot`."""
        restore_state(dict(self.model.policy.named_parameters()), self.optimiser, arrays)
