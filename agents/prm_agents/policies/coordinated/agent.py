"""A trained traffic agent as a policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_agents.policies.coordinated.graphs import Graph
from prm_agents.policies.coordinated.model import LOCAL, TrafficModelConfig, logits
from prm_agents.storage import StoredAgent
from prm_env import InputError
from prm_env.checks import Bools
from prm_env.envs.coordinated.groups.layout import LIMIT, PLACE, GroupReports
from prm_env.envs.coordinated.groups.reporter import GroupReporter
from prm_env.envs.coordinated.views import CellView, check_subbands

VIEW = CellView(neighbours=15, users=32, taps=8)  # the PettingZoo form's default


def observe(reporter: GroupReporter, local: bool) -> GroupReports:
    """This period's reports: each cell's neighbourhood as a group if `local`, else all cells as one group."""
    return reporter.neighbourhoods(VIEW.neighbours + 1, VIEW.users)[0] if local else reporter.whole()


def masks(groups: GroupReports, graph: Graph, uses: Bools, local: bool) -> Bools:
    """(N, S) the deciding cells' actions, from the (S, C) choices of the graph's cells."""
    # A cell without users allows everything, for whoever is handed over to it.
    allowed = np.ones(groups.newest.shape, bool)
    allowed[graph.group, graph.place] = uses.T
    return allowed[:, 0].copy() if local else allowed[0]


@dataclass(eq=False, repr=False)
class TrafficAgent(StoredAgent[TrafficModelConfig]):
    """Plays `CoordinatedMuting-v0`, deterministically. It reads the reports itself, so any observer will do.

    Attributes:
        stored: the weights, and what they are for.
        local: whether each cell decides from its own view.
    """

    def __post_init__(self) -> None:
        self.local = self.stored.config.kind == LOCAL
        self._reporter: GroupReporter | None = None

    def reset(self, state: Any, rng: np.random.Generator | None = None) -> None:
        check_subbands(state, f"The agent {self.stored.config.kind}")
        self._reporter = GroupReporter(state, VIEW.taps)

    def act(self, observation: Any = None, mask: Any = None) -> Any:
        """All cells' sub-bands. Call it once in every period, since it remembers past fades."""
        if self._reporter is None:
            raise InputError("Call the policy's reset(env.unwrapped.state, rng) first, or use play().")
        return self._masks(observe(self._reporter, self.local)).ravel()

    def decide(self, view: Any) -> Any:
        """A cell's (S,) sub-bands from its default view in the PettingZoo form; a row each for a batch.

        Nothing else enters, and nothing is remembered.
        """
        if not self.local:
            raise InputError(f'This agent needs all reports. "{LOCAL}" decides from one cell\'s view.')
        parts = VIEW.split(view)
        batch = parts["constants"].shape[:-1]
        fields = (parts[name] for name in GroupReports._fields)
        groups = GroupReports(
            *(np.array(part.reshape(-1, *part.shape[len(batch) :]), order="C") for part in fields)
        )
        # Compiled code does not check its indices.
        inside = all(((part >= 0) & (part <= LIMIT)).all() for part in groups)
        if not inside or not np.isin(groups.users[:, PLACE], np.arange(VIEW.neighbours + 1)).all():
            raise InputError("This is no view as the environment gives it. Was it scaled or normalised?")
        return self._masks(groups).reshape(*batch, groups.newest.shape[2])

    def _masks(self, groups: GroupReports) -> Any:
        graph = Graph.of(groups, self.local)
        odds = logits(self.stored.weights, graph.linked()) if graph.place.size else graph.bands[0]
        return masks(groups, graph, odds > 0, self.local).view(np.int8)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.stored,)
