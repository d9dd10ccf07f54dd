"""A trained agent as a policy."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from prm_agents import storage
from prm_agents.policies.snapshot import graph, mlp, planning
from prm_agents.policies.snapshot.config import ModelConfig
from prm_agents.policies.snapshot.features import AgentObserver
from prm_baselines import Plan, play
from prm_env import InputError, checks
from prm_env.envs import FlexibleDuplexEnv, PartialMutingEnv, Shape, State

_NAMES = ("downlink", "duplex")


@dataclass(eq=False, repr=False)
class Agent(storage.StoredAgent[ModelConfig], Plan):
    """Plays the action with the highest logit. It reads the state itself, so any observer will do.

    An agent trained with `polish` chooses its whole set first, as `planning` describes.

    Attributes:
        stored: the weights, and what they are for.
        samples: above 1, the agent first simulates so many episodes, one as usual and the others with
            sampled actions, and then plays the best one's moves. All their solver calls are counted. The
            episode's seed fixes the samples.
    """

    samples: int = 1

    def __post_init__(self) -> None:
        checks.count("samples", self.samples, 1)

    def logits(self, state: State) -> Any:
        """One logit for each action; minus infinity where it is masked."""
        config, weights, network = self.stored.config, self.stored.weights, state.network
        if network.duplex != config.duplex:
            trained, given = _NAMES[config.duplex], _NAMES[network.duplex]
            raise InputError(f"This is a {trained} agent, and cannot play a {given} network.")
        if config.kind == "graph":
            shape = Shape(network.n_users, network.n_cells, network.duplex)
            batch = {name: part[None] for name, part in AgentObserver(config.estimates)(state, shape).items()}
            logits = graph.logits_and_value(weights, batch, config.duplex)[0][0]
        elif network.n_users == config.n_users:
            logits = mlp.logits(weights, state.features())
        else:
            raise InputError(f"This MLP agent plays {config.n_users} users only, not {network.n_users}.")
        return np.where(state.mask, logits, -np.inf)

    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        if tries := self.stored.config.polish:
            drafters: list[Any] = [self.logits, *[partial(self._noisy_logits, rng)] * (self.samples - 1)]
            plans = (planning.polish(planning.draft(state, one), tries) for one in drafters)
            yield from np.flatnonzero(max(plans, key=lambda plan: plan.utility).muted).tolist()
            return
        if self.samples == 1:
            while True:
                yield int(self.logits(state).argmax())
        network = state.network
        toggles = bool(state.mask[network.n_users : -1].any())
        env = (
            FlexibleDuplexEnv(network=network, toggles=toggles, solver=state.solver)
            if network.duplex
            else PartialMutingEnv(network=network)
        )
        players = [Agent(self.stored), *[_Sampler(self.stored)] * (self.samples - 1)]
        episodes = (play(player, env, int(rng.integers(2**63))) for player in players)
        best = max(episodes, key=lambda episode: episode.utility)
        yield from np.flatnonzero(np.concatenate([best.muted, best.toggled])).tolist()

    def _noisy_logits(self, rng: np.random.Generator, state: State) -> Any:
        logits = self.logits(state)
        return logits + rng.gumbel(size=len(logits))

    def __repr__(self) -> str:
        config = self.stored.config
        return f"Agent({_NAMES[config.duplex]}, {config.kind}, samples={self.samples})"


class _Sampler(Agent):
    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        while True:
            yield int(self._noisy_logits(rng, state).argmax())
