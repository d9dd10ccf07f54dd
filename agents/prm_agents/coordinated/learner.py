"""The policy gradient, with advantages from hindsight in place of a critic's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn.functional import softplus

from prm_agents.coordinated.blueprint import LOCAL
from prm_agents.coordinated.experience import Experience, collect
from prm_agents.coordinated.graphs import Graph
from prm_agents.coordinated.network import Backend, first_weights, logits
from prm_agents.coordinated.settings import STAGE, TrafficTraining
from prm_agents.storage import Weights
from prm_agents.training.torch_state import restore_state, save_state
from prm_env import InputError
from prm_env.envs.coordinated import CoordinatedMutingEnv

EPISODES = 8  # played with the same weights
ROWS = 3000  # of users, in a minibatch
# In units of the mean advantage: the price of leaving the odds that were played, and the bonus for entropy.
TRUST, ENTROPY = 0.1, 0.01


def _pool(columns: Any, groups: Any, count: int) -> Any:
    return columns.new_zeros(len(columns), count).scatter_add(1, groups.expand(columns.shape), columns)


TORCH = Backend(torch, torch.relu, torch.sigmoid, _pool, lambda x, at: x.gather(1, at.expand(len(x), -1)))


class Learner:
    """Holds the weights and Adam's memory."""

    def __init__(
        self, envs: Sequence[CoordinatedMutingEnv], settings: TrafficTraining, start: Weights | None = None
    ) -> None:
        self._envs, self._settings = envs, settings
        start = start or first_weights(settings.blueprint.shapes, np.random.default_rng(settings.seed))
        self._weights = {
            name: torch.tensor(array, requires_grad=True) for name, array in sorted(start.items())
        }
        self._optimiser = torch.optim.Adam(self._weights.values(), betas=(0.9, 0.99), fused=True)

    @property
    def weights(self) -> Weights:
        return {name: weight.detach().numpy().copy() for name, weight in self._weights.items()}

    def snapshot(self) -> Weights:
        return save_state(self._weights, self._optimiser)

    def restore(self, arrays: Weights) -> None:
        restore_state(self._weights, self._optimiser, arrays)

    def logits(self, graph: Graph) -> Any:
        linked = graph.linked()
        linked = linked._replace(links=linked.links.astype(np.int64))
        return logits(self._weights, Graph(*map(torch.from_numpy, linked)), TORCH)

    def run_stage(self, stage: int, advance: Callable[[float], None]) -> dict[str, Any]:
        """Play and learn from `STAGE` episodes, and return the stage's line of the log."""
        settings, count, steps = self._settings, STAGE // EPISODES, 0
        rng = np.random.default_rng([settings.seed, stage + 1])
        for batch in range(stage * count, (stage + 1) * count):
            envs = [self._envs[(batch * EPISODES + i) % len(self._envs)] for i in range(EPISODES)]
            with torch.inference_mode():
                experience = collect(
                    envs, lambda graph: self.logits(graph).numpy(), settings.policy == LOCAL, rng
                )
            self._learn(experience, batch, settings.n_stages * count, rng)
            steps += sum(env.traffic.steps for env in envs)
            advance(1 / count)
        return {"phase": "hindsight", "steps": steps}

    def _learn(self, experience: Experience, batch: int, batches: int, rng: np.random.Generator) -> None:
        graph, odds, advantage = experience
        scenes = rng.permutation(np.unique(graph.scene[advantage.any(axis=0)]))
        if not len(scenes):
            return
        advantage = advantage / np.abs(advantage[advantage != 0]).mean()
        parts = np.array_split(scenes, min(len(scenes), 1 + graph.sizes[1, scenes].sum() // ROWS))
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
                raise InputError(
                    "Training diverged. Start again in another folder, with a lower learning rate."
                )
            self._optimiser.step()
