"""Evolution strategies: reinforcement learning from the returns of whole episodes.

Two copies of the weights, perturbed by +ε and −ε, play the same network, files and fades. The weights then
move along ε by the difference of the logarithms of their returns. A policy gradient would have to find one
action's small effect in the noise of the arrivals, which cancels here.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from prm_agents.catalogue import as_agent
from prm_agents.policies.scoring.model import spreads
from prm_agents.storage import Stored, Weights
from prm_agents.training.settings import ScoringTraining
from prm_agents.training.trainable import Trainable
from prm_env.seeds import SEEDS_PER_SPLIT

STAGE_PAIRS = 512
CLIP = 0.04  # on half that difference, so that one overloaded episode cannot undo the others


class EvolutionLearner:
    """Plays `settings.episodes` episodes in pairs, on the environments in turn."""

    def __init__(self, model: Trainable, envs: Sequence[Any], settings: ScoringTraining) -> None:
        self._model, self._envs, self._settings = model, envs, settings
        self._pairs = -(-settings.episodes // 2)
        self.n_stages = -(-self._pairs // STAGE_PAIRS)

    def run_stage(self, stage: int, advance: Callable[..., None]) -> dict[str, Any]:
        rng, weights = np.random.default_rng([self._settings.seed, 1 + stage]), self._model.weights()
        sizes = spreads(self._model.config.shapes)  # the standard deviations of ε
        pairs, leads, steps = range(self._pairs)[stage * STAGE_PAIRS :][:STAGE_PAIRS], [], 0
        for pair in pairs:
            env, seed = self._envs[pair % len(self._envs)], int(rng.integers(SEEDS_PER_SPLIT))
            noise = {name: one * rng.standard_normal(one.shape, np.float32) for name, one in sizes.items()}
            plus, minus = (
                self._log_cost({name: weights[name] + sign * noise[name] for name in noise}, env, seed)
                for sign in (1, -1)
            )
            leads.append(min(max((minus - plus) / 2, -CLIP), CLIP))
            rate = self._settings.learning_rate * min(1, 1.5 * (1 - pair / self._pairs))
            for name in noise:
                weights[name] += rate * leads[-1] * noise[name]
            steps += 2 * env.traffic.steps
            advance(1 / len(pairs))
        for name, array in weights.items():
            self._model.parameters[name].data.copy_(torch.from_numpy(array))
        return {"phase": "evolution", "steps": steps, "mean_lead": float(np.abs(leads).mean())}

    def _log_cost(self, weights: Weights, env: Any, seed: int) -> float:
        """The logarithm of minus the return. The queue reward makes that the time that files wait."""
        agent, cost = as_agent(Stored(self._model.config, weights)), 1e-9
        env.reset(seed=seed)
        agent.reset(env.state, env.np_random)
        # The last step would also play a cool-down, which no reward needs.
        for _ in range(max(env.traffic.steps - 1, 1)):
            cost -= env.step(agent.act(None, None))[1]
        return math.log(cost)
