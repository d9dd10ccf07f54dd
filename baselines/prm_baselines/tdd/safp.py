"""The paper's flexible duplex, solved for the flows that are waiting."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prm_baselines.options import TunedPolicy, tunable
from prm_baselines.tdd.adaptive import nearest_patterns
from prm_env import CrossLinks, Network, Safp, solve
from prm_env.checks import Floats, Ints
from prm_env.envs.tdd import pattern_action
from prm_env.errors import unknown
from prm_env.traffic import TrafficState
from prm_env.traffic.state import DEMANDS


def flow_network(network: Network, flows: Ints, demand: Floats) -> Network:
    """The paper's problem with one service for each of these flows; flow K + k is user k's uplink."""
    (uplink, users), cross = np.divmod(flows, network.n_users), network.cross
    assert cross is not None
    links = CrossLinks(
        cross.user_psd[users], cross.cell_noise, cross.cell_gain, cross.user_gain[np.ix_(users, users)]
    )
    rows: dict[str, Any] = {name: getattr(network, name)[users] for name in ("gain", "noise", "serving")}
    rows |= dict.fromkeys(("switchable", "geometry", "user_ids"))
    return replace(network, demand=demand, uplink=uplink == 1, cross=links, **rows)


@dataclass
class SafpSplit(TunedPolicy):
    """SAFP gives each cell's loads in both directions, and the cell plays the pattern nearest to them.

    The solver maximises the worst rate over demand on long-term gains. Only the bottleneck cell then has a
    full frame, so the others' loads are scaled up to one.

    Attributes:
        demand: what a waiting flow asks for: 1 Mbit/s ("equal"), 1 Mbit/s for each of its files ("files"), or
            the rate that empties its queue in one second ("bits").
        uplink_weight: a factor on the uplink's demands. The paper has 1, and the tuned default serves the
            downlink first.
        starts: how many random starts SAFP tries.
    """

    demand: str = "equal"
    uplink_weight: float = tunable(0.02, 0.001, 10, 0.01)
    starts: int = 5

    def __post_init__(self) -> None:
        if self.demand not in DEMANDS:
            raise unknown("demand", self.demand, DEMANDS)
        super().__post_init__()
        self._solver = Safp(self.starts)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._patterns = pattern_action(state)
        self._solved: tuple[Network | None, bytes] = None, b""

    def act(self, observation: Any, mask: Any) -> Any:
        state = self._state
        demand = {"equal": 1e6 * (state.files > 0), "files": 1e6 * state.files, "bits": state.queued_bits}
        wanted = demand[self.demand] * np.repeat((1, self.uplink_weight), state.network.n_users)
        if state.network is not self._solved[0] or wanted.tobytes() != self._solved[1]:
            self._action, self._solved = self._choose(wanted), (state.network, wanted.tobytes())
        return self._action.copy()

    def _choose(self, demand: Floats) -> Ints:
        state, flows, loads = self._state, self._state.waiting, np.zeros(2 * self._state.network.n_cells)
        if len(flows):
            solution = solve(flow_network(state.network, flows, demand[flows]), solver=self._solver)
            np.add.at(loads, state.serving[flows], solution.share)
        return nearest_patterns(self._patterns, loads.reshape(2, -1).T)
