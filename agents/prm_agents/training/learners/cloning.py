"""Behaviour cloning: a scoring agent learns to choose each busy cell's action as `central` does."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn.functional import cross_entropy, softsign

from prm_agents.policies.scoring import model as scoring
from prm_agents.policies.scoring.agent import ScoringAgent
from prm_agents.policies.scoring.model import FLOW_TERMS, SCHEDULER_TERMS, positive, spreads
from prm_agents.policies.scoring.turns import take_turn
from prm_agents.policies.scoring.workspace import MAX_GROUPS, Workspace
from prm_agents.storage import Stored
from prm_agents.training.settings import ScoringTraining
from prm_agents.training.trainable import Trainable
from prm_baselines.registry import make_as_stated
from prm_env import InputError
from prm_env.seeds import SEEDS_PER_SPLIT

EXAMPLES, EPOCHS, BATCH = 60, 6, 8  # periods kept of an episode; passes over them; periods in an update
LEARNING_RATE = 0.01
PRIOR = 2e-4  # the penalty on a weight that has moved by its `spreads`, which keeps noise out of the weights
EXAMPLE_BYTES = 2**21  # if an example's terms are larger than this, fewer examples are kept
SHARPNESS = 60.0  # from scores to logits


class Example(NamedTuple):
    """One period, for N busy cells with A actions and D directions, and W waiting flows."""

    by_flow: Any  # (features, W)
    by_scheduler: Any  # (features, D · N)
    flow_terms: Any  # (N, A, terms, W)
    scheduler_terms: Any  # (N, D, terms, A)
    choice: Any  # (N,)


class CloningLearner:
    """One stage: `central` plays `settings.imitate` episodes, and the model's cross-entropy on them falls."""

    def __init__(self, model: Trainable, envs: Sequence[Any], settings: ScoringTraining) -> None:
        # An agent that mutes in groups cannot play `central`'s actions, and rounding them teaches it wrongly.
        self._envs = [env for env in envs if env.traffic.duplex or env.traffic.subbands <= MAX_GROUPS]
        self._model, self._settings = model, settings
        self.n_stages = min(settings.imitate, len(self._envs), 1)

    def run_stage(self, stage: int, advance: Callable[..., None]) -> dict[str, Any]:
        model, rng = self._model, np.random.default_rng([self._settings.seed, 0])
        examples, steps = self._watch(rng, advance)
        if not examples:
            raise InputError("No file arrives in the imitated episodes. Raise imitate, load_mbps or seconds.")
        order = np.concatenate([rng.permutation(len(examples)) for _ in range(EPOCHS)])
        start = {name: torch.from_numpy(array) for name, array in model.weights().items()}
        spread = {name: torch.from_numpy(array) for name, array in spreads(model.config.shapes).items()}
        losses = []
        for at in range(0, len(order), BATCH):
            batch = [examples[i] for i in order[at : at + BATCH]]
            each = [cross_entropy(SHARPNESS * scores(model, one), one.choice) for one in batch]
            loss = torch.stack(each).mean()
            moves = ((model.parameters[name] - start[name]) / spread[name] for name in start)
            model.optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - at / len(order))
            model.optimiser.zero_grad()
            (loss + PRIOR * sum(move.square().sum() for move in moves)).backward()
            model.optimiser.step()
            losses.append(loss.item())
        last_epoch = losses[-len(losses) // EPOCHS :]
        return {"phase": "imitation", "steps": steps, "loss": float(np.mean(last_epoch))}

    def _watch(self, rng: np.random.Generator, advance: Callable[..., None]) -> tuple[list[Example], int]:
        """Examples from `central`'s episodes, and the number of their steps."""
        student = ScoringAgent(Stored(self._model.config, self._model.weights()))  # type: ignore[arg-type]
        teacher, examples, steps, size = make_as_stated("central", {}), list[Example](), 0, 1
        for episode in range(self._settings.imitate):
            env = self._envs[episode % len(self._envs)]
            observation, _ = env.reset(seed=int(rng.integers(SEEDS_PER_SPLIT)))
            teacher.reset(env.state, rng)
            student.reset(env.state, rng)
            for _ in range(env.traffic.steps):
                work = student.follow(action := teacher.act(observation, None))
                kept = rng.random() * env.traffic.steps < EXAMPLES * min(1, EXAMPLE_BYTES / size)
                if (kept or not examples) and work.n_waiting.any():
                    examples.append(example_of(work))
                    size = examples[-1].flow_terms.nbytes
                observation = env.step(action)[0]
            steps += env.traffic.steps
            advance(1 / self._settings.imitate)
        return examples, steps


def example_of(work: Workspace) -> Example:
    """The busy cells' features and terms after `ScoringAgent.follow`. It erases that period's weights."""
    waiting = int(work.n_waiting.sum())
    own = np.arange(len(work.power)).reshape(-1, len(work.choice))
    own = own[:, work.n_waiting[own].any(0)]
    flows = np.empty((own.shape[1], len(work.actions), len(FLOW_TERMS), waiting), np.float32)
    schedulers = np.empty((*own.T.shape, len(SCHEDULER_TERMS), len(work.actions)), np.float32)
    # A term is the score under a weight of 1 for it, and of 0 for the others.
    of_flow, of_scheduler = work.of_flow[: len(FLOW_TERMS)], work.of_scheduler[: len(SCHEDULER_TERMS)]
    of_flow[:] = of_scheduler[:] = 0
    for i, cell in enumerate(own[0].tolist()):
        for k, weight in enumerate(of_flow):
            weight[:waiting] = 1
            take_turn(work, cell, 1.0, False)
            weight[:waiting], flows[i, :, k] = 0, work.flow_scores[:, :waiting]
        for way, k in np.ndindex(schedulers.shape[1:3]):
            of_scheduler[k, own[way, i]] = 1
            take_turn(work, cell, 1.0, False)
            of_scheduler[k, own[way, i]], schedulers[i, way, k] = 0, work.scores[: len(work.actions)]
    by_flow = work.by_flow[: len(scoring.FLOW_FEATURES), :waiting].copy()
    by_scheduler = work.by_scheduler[: len(scoring.SCHEDULER_FEATURES), own.ravel()]
    parts = by_flow, by_scheduler, flows, schedulers, work.choice[own[0]]
    return Example(*map(torch.from_numpy, parts))


def scores(model: Trainable, example: Example) -> Any:
    """(N, A) what `take_turn` maximises, in torch."""

    def weights(name: str, x: Any, terms: int) -> Any:
        hidden = softsign(model.parameters[f"{name}_hidden"] @ x)
        y = model.parameters[f"{name}_output"] @ torch.cat([x, hidden])
        return y[:terms] * positive(y[terms])

    of_flows = weights("flow", example.by_flow, len(FLOW_TERMS)).flatten()
    of_cells = weights("scheduler", example.by_scheduler, len(SCHEDULER_TERMS))
    by_direction = of_cells.unflatten(1, (-1, len(example.choice)))
    own = torch.einsum("ndka,kdn->na", example.scheduler_terms, by_direction)
    return example.flow_terms.flatten(2) @ of_flows + own
