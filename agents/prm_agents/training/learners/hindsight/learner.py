"""The policy gradient, with advantages from hindsight in place of a critic's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn.functional import softplus

from prm_agents.policies.coordinated.graphs import Graph
from prm_agents.policies.coordinated.model import LOCAL, Backend, logits
from prm_agents.training.learners.hindsight.rollout import Experience, collect
from prm_agents.training.loop import diverged
from prm_agents.training.settings import STAGE, TrafficTraining
from prm_agents.training.trainable import Trainable
from prm_env.envs.coordinated import CoordinatedMutingEnv

EPISODES = 8  # played with the same weights
ROWS = 3000  # of users, in a minibatch
# In units of the mean advantage: the weights of the KL penalty against the played policy, and of entropy.
TRUST, ENTROPY = 0.1, 0.01


def _pool(columns: Any, groups: Any, count: int) -> Any:
    return columns.new_zeros(len(columns), count).scatter_add(1, groups.expand(columns.shape), columns)


TORCH = Backend(torch, torch.relu, _pool, lambda x, at: x.gather(1, at.expand(len(x), -1)), torch.sigmoid)


class HindsightLearner:
    """Plays the environments in turn, and moves each decision's probability along its own advantage."""

    def __init__(
        self, model: Trainable, envs: Sequence[CoordinatedMutingEnv], settings: TrafficTraining
    ) -> None:
        self._weights, self._optimiser = model.parameters, model.optimiser
        self._envs, self._settings = envs, settings
        self.n_stages = settings.n_stages

    def logits(self, graph: Graph) -> Any:
        linked = graph.linked()
        linked = linked._replace(links=linked.links.astype(np.int64))
        return logits(self._weights, Graph(*map(torch.from_numpy, linked)), TORCH)

    def run_stage(self, stage: int, advance: Callable[..., None]) -> dict[str, Any]:
        """Play and learn from `STAGE` episodes, and return the stage's line of the log."""
        settings, count, steps = self._settings, STAGE // EPISODES, 0
        rng = np.random.default_rng([settings.seed, stage + 1])
        for batch in range(stage * count, (stage + 1) * count):
            envs = [self._envs[(batch * EPISODES + i) % len(self._envs)] for i in range(EPISODES)]
            with torch.inference_mode():
                experience = collect(
                    envs, lambda graph: self.logits(graph).numpy(), settings.policy == LOCAL, rng
                )
            self._learn(experience, batch, self.n_stages * count, rng)
            steps += sum(env.traffic.steps for env in envs)
            advance(1 / count)
        return {"phase": "hindsight", "steps": steps}

    def _learn(self, experience: Experience, batch: int, batches: int, rng: np.random.Generator) -> None:
        graph, odds, advantage = experience
        groups = rng.permutation(np.unique(graph.group[advantage.any(axis=0)]))
        if not len(groups):
            return
        advantage = advantage / np.abs(advantage[advantage != 0]).mean()
        parts = np.array_split(groups, min(len(groups), 1 + graph.sizes[1, groups].sum() // ROWS))
        for done, part in enumerate(parts, 1):
            at = batch + done / len(parts)
            rate = min(2 * at, 1, 2.02 - 2 * at / batches)
            self._optimiser.param_groups[0]["lr"] = self._settings.learning_rate * rate
            cells = graph.spans(part)[0]
            gain, before = torch.from_numpy(advantage[:, cells]), torch.from_numpy(odds[:, cells]).sigmoid()
            now = self.logits(graph.take(part))
            uses, normaliser = now.sigmoid(), softplus(now)
            penalty = TRUST * (normaliser - before * now) + ENTROPY * (uses * now - normaliser)
            self._optimiser.zero_grad()
            (penalty - uses * gain)[gain != 0].mean().backward()
            if not torch.nn.utils.clip_grad_norm_(self._weights.values(), 1).isfinite():
                raise diverged()
            self._optimiser.step()
