"""Teaching the graph model which moves end up in annealing's best state.

The model plays the demonstrated networks itself, so it learns in the states that it reaches. Where it
strays, the demonstration steps in: a wrong move is played and then taken back, and a stop is put off
while demonstrated moves remain. Every open move of a visited state is a labelled example.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from prm_agents.policies.snapshot import graph, planning
from prm_agents.policies.snapshot.features import AgentObserver
from prm_agents.torch_policy import TORCH, GraphNetwork
from prm_agents.training.learners.demonstrations import Demonstrations, collect
from prm_agents.training.settings import Training
from prm_env.envs import FlexibleDuplexEnv, PartialMutingEnv, Shape, State

BATCH = 32
GROUP, GROUPS_PER_STAGE = 32, 16  # episodes between updates, and updates in a stage
LEARNING_RATE = 4e-3
# Log odds are too flat to sample from: a hundred unlikely moves would outweigh the likely one.
SAMPLING_SCALE = 4.0
# Successive states are nearly alike, so demonstrated moves with log odds above SURE are played in one run.
SURE, LONGEST_RUN = 1.5, 10
KEEP = 0.7  # the chance that a visited state becomes an example
WORTH_PLAYING = 0.1  # a stop is put off while a missed move's regret, times the number of moves, is higher

Examples = dict[str, torch.Tensor]


class ImitationLearner:
    """Imitates annealing on `settings.imitate` networks, whose demonstrations are kept in `folder`."""

    def __init__(self, algorithm: Any, generator: Any, settings: Training, folder: Path) -> None:
        self._algorithm, self._generator, self._settings = algorithm, generator, settings
        self._model, self._observer = algorithm.policy.features_extractor, AgentObserver(settings.estimates)
        self._folder = folder
        self._demos: Demonstrations | None = None
        self.n_stages = math.ceil(settings.imitate * settings.passes / (GROUP * GROUPS_PER_STAGE))

    def run_stage(self, stage: int, advance: Callable[..., None]) -> dict[str, Any]:
        settings, generator, count = self._settings, self._generator, self._settings.imitate
        demos = self._demos = self._demos or collect(
            self._folder,
            generator,
            count,
            settings.teacher_budget * generator.n_users,
            generator.duplex and settings.toggles,
            lambda done: advance(done / count, "Annealing"),
            settings.move_cost,
        )
        rng = np.random.default_rng([settings.seed, stage])
        self._algorithm.set_random_seed(int(rng.integers(2**32)))
        model, optimiser = self._model, self._algorithm.policy.optimizer
        gather = self._guided_drafts if settings.polish else self._guided_episodes
        order, episodes = np.random.default_rng(settings.seed).permutation(count), count * settings.passes
        starts = range(0, episodes, GROUP)[stage * GROUPS_PER_STAGE :][:GROUPS_PER_STAGE]
        losses, steps = [], 0
        for start in starts:
            chosen = order[np.arange(start, min(start + GROUP, episodes)) % count]
            examples, played = gather(demos, chosen, rng)
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(1, 1.5 * (1 - start / episodes))
            losses.append(fit(model, optimiser, examples))
            steps += played
            advance(1 / len(starts))
        model.weights["scale"].data.fill_(math.log(SAMPLING_SCALE))
        if stage == self.n_stages - 1:
            optimiser.state.clear()
        return {"phase": "imitation", "steps": steps, "loss": float(np.mean(losses))}

    def _guided_episodes(self, demos: Demonstrations, chosen: Any, rng: Any) -> tuple[Examples, int]:
        """Examples from one guided episode on each chosen demonstration, and the number of steps played."""
        model, generator, observer = self._model, self._generator, self._observer
        kind = FlexibleDuplexEnv if model.duplex else PartialMutingEnv
        envs = {i: kind(generator=generator, toggles=bool(demos.toggles[i])) for i in chosen.tolist()}
        for i, env in envs.items():
            env.reset(seed=int(demos.seeds[i]))
        seen = {i: observer(env.state, env.task.shape) for i, env in envs.items()}
        kept, steps = [], 0
        while seen:
            rows = list(seen)
            batch = _stacked(list(seen.values()))
            with torch.no_grad():
                is_open, is_last, odds = (part.numpy() for part in _move_logits(model, batch))
            for row, i in enumerate(rows):
                env = envs[i]
                actions = _guided(is_open[row], is_last[row], odds[row], demos.made[i], demos.stake[i])
                if not actions or rng.random() < KEEP:
                    kept.append(seen[i] | {"made": demos.made[i], "stake": demos.stake[i]})
                for action in actions:
                    env.step(action)
                if actions:
                    seen[i], steps = observer(env.state, env.task.shape), steps + len(actions)
                else:
                    del seen[i]
        return _stacked(kept), steps

    def _guided_drafts(self, demos: Demonstrations, chosen: Any, rng: Any) -> tuple[Examples, int]:
        """The same for an agent that plans: each round mutes the demonstrated users it likes best."""
        model, generator, observer = self._model, self._generator, self._observer
        shape = Shape(generator.n_users, generator.n_cells, False)
        states = {i: State(generator(int(demos.seeds[i])), None, False) for i in chosen.tolist()}
        kept: list[dict[str, Any]] = []
        while states:
            seen = [
                observer(one, shape) | {"made": demos.made[i], "stake": demos.stake[i]}
                for i, one in states.items()
            ]
            kept += seen
            with torch.no_grad():
                odds = _move_logits(model, _stacked(seen))[2].numpy()
            for row, i in zip(odds, list(states), strict=True):
                muted = (state := states.pop(i)).muted
                if len(left := np.flatnonzero(demos.made[i] & ~muted)):
                    liked = left[np.argsort(-row[left], kind="stable")]
                    muted[liked[: planning.batch_size(len(left))]] = True
                    states[i] = state.with_muted(muted)
        return _stacked(kept), len(kept)


def _stacked(examples: list[dict[str, Any]]) -> Examples:
    return {name: torch.from_numpy(np.stack([one[name] for one in examples])) for name in examples[0]}


def _guided(is_open: Any, is_last: Any, odds: Any, made: Any, stake: Any) -> list[int]:
    """The next actions; none at the end."""
    if (mistake := is_last & ~made).any():
        return [int(mistake.argmax())]
    candidates = np.where(is_open, odds, -np.inf)
    best = np.argsort(-candidates, kind="stable")[:LONGEST_RUN]
    if candidates[best[0]] > 0:
        sure = np.cumprod(made[best] & (candidates[best] > SURE)).sum()
        return best[: max(sure, 1)].tolist()
    if (missed := is_open & made & (stake * len(stake) > WORTH_PLAYING)).any():
        return [int(np.where(missed, candidates, -np.inf).argmax())]
    return []


def _move_logits(model: GraphNetwork, batch: Examples) -> tuple[Any, Any, Any]:
    inputs, outputs, _ = graph.forward(dict(model.weights), batch, TORCH)
    return graph.by_move(inputs, outputs, model.duplex, torch)


def fit(model: GraphNetwork, optimiser: torch.optim.Optimizer, examples: Examples) -> float:
    """Lower the cross-entropy of the moves' logits, each weighted by its regret. Returns the mean loss."""
    losses = []
    for rows in torch.randperm(len(examples["made"])).split(BATCH):
        batch = {name: part[rows] for name, part in examples.items()}
        is_open, is_last, odds = _move_logits(model, batch)
        weight = (batch["stake"] * batch["serving"].shape[1]).clamp(max=10).pow(0.7)
        # A state has many open moves but one take-back at most.
        weight = weight * (is_open + 5.0 * is_last)
        target = (batch["made"] != is_last).float()
        loss = torch.nn.functional.binary_cross_entropy_with_logits(odds, target, weight)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        losses.append(loss.item())
    return float(np.mean(losses))
