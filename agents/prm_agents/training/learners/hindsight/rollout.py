"""Playing training episodes side by side, and scoring their actions in hindsight."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from prm_agents.policies.coordinated.agent import VIEW, masks, observe
from prm_agents.policies.coordinated.graphs import Graph
from prm_agents.training.learners.hindsight.advantages import advantages
from prm_env.envs.coordinated import CoordinatedMutingEnv
from prm_env.envs.coordinated.groups.reporter import GroupReporter
from prm_env.seeds import SEEDS_PER_SPLIT
from prm_env.traffic import Simulation, draw_inputs
from prm_env.traffic.variation import drawn


class Experience(NamedTuple):
    """All periods' groups in one graph, with (S, C) arrays for its cells.

    Attributes:
        odds: the log odds with which each sub-band was used.
        advantage: what using it saved, as a share of its episode's delay; 0 for a cell that did not decide.
    """

    graph: Graph
    odds: Any
    advantage: Any


class _Episode:
    def __init__(self, env: CoordinatedMutingEnv, seed: int, local: bool) -> None:
        traffic = drawn(env.traffic, dict(env.vary), rng := np.random.default_rng(seed))
        traffic = traffic if env._trace is None else env._traffic_for_trace(env._trace, traffic)
        inputs = draw_inputs(env.generator, traffic, rng, files=env._trace)
        self.simulation, self._fading, self._local = Simulation(inputs, traffic), inputs.fading, local
        self._reporter = GroupReporter(self.simulation.reported, VIEW.taps)
        self._periods: list[tuple[Any, ...]] = []

    def observe(self) -> Graph:
        self._groups = observe(self._reporter, self._local)
        return Graph.of(self._groups, self._local)

    def step(self, graph: Graph, odds: Any, uses: Any) -> None:
        mask = masks(self._groups, graph, uses, self._local)
        self._periods.append((graph, odds, mask, self.simulation.network))
        self.simulation.step(mask[None])

    def experience(self) -> Experience:
        graphs, odds, played, networks = zip(*self._periods, strict=True)
        graph, files = Graph.join(graphs), self.simulation.files
        saved = advantages(files, self._fading, networks, np.array(played), self.simulation.traffic)
        saved /= self.simulation.metrics().mean_delay * len(files.user) + 1e-9
        if self._local:
            advantage = saved.reshape(-1, saved.shape[2])[graph.group].T * (graph.place == 0)
        else:
            advantage = saved[graph.group, graph.place].T
        return Experience(graph, np.hstack(odds), advantage)


def collect(
    envs: Sequence[CoordinatedMutingEnv],
    policy: Callable[[Graph], Any],
    local: bool,
    rng: np.random.Generator,
) -> Experience:
    """Play one episode of each, on training networks. `policy` gives a graph's log odds."""
    episodes = [_Episode(env, int(rng.integers(SEEDS_PER_SPLIT)), local) for env in envs]
    while running := [one for one in episodes if not one.simulation.over]:
        graphs = [one.observe() for one in running]
        odds = policy(Graph.join(graphs))
        uses = odds + rng.logistic(size=odds.shape) > 0
        ends = np.cumsum([len(graph.place) for graph in graphs])
        for one, graph, end in zip(running, graphs, ends, strict=True):
            own = slice(end - len(graph.place), end)
            one.step(graph, odds[:, own], uses[:, own])
    graph, odds, advantage = zip(*(one.experience() for one in episodes), strict=True)
    return Experience(Graph.join(graph), np.hstack(odds), np.hstack(advantage))
