"""Coordinated muting: the single environment and its native vector form."""

from typing import Any

from prm_env.envs.coordinated.actions import MutingAction
from prm_env.envs.coordinated.learner_view import LearnerView
from prm_env.envs.coordinated.observers import OBSERVERS, CellObserver
from prm_env.envs.traffic import TrafficEnv, TrafficVectorEnv
from prm_env.errors import InputError
from prm_env.traffic import Simulation
from prm_env.traffic.config import REALISTIC
from prm_env.traffic.features import column_names


class CoordinatedMutingEnv(TrafficEnv):
    """`CoordinatedMuting-v0`: mute cells' sub-bands while files come and go, to shorten the files' delay.

    `TrafficEnv` describes the rewards, `info`, the options of `reset` and the other arguments.

    Args:
        actions: "subbands" is `MultiBinary(N * S)`, cell by cell, where 1 lets a cell use a sub-band.
            "blocks" is one of those for each slot of the period. "users" is `MultiBinary(K)`, the paper's
            muting set, in which only the users reported as waiting count.
        demand: with "users", what the solver takes as demands; see `TrafficState.waiting_network`.
        discrete: the same zeros and ones as `MultiDiscrete`, for libraries that lack `MultiBinary`.
    """

    problem, observers, learner_view = "coordinated", OBSERVERS, LearnerView()

    def __init__(
        self, *, actions: str = "subbands", demand: str = "equal", discrete: bool = False, **arguments: Any
    ) -> None:
        if arguments.get("uplink_share") is not None:
            raise InputError("Coordinated muting has no uplink, so no uplink_share. DynamicTDD-v0 has one.")
        self.actions = actions
        super().__init__(**arguments)
        self._set_action_type(MutingAction(self.shape, self.traffic.period_ms, actions, demand, discrete))
        self.demand, self.cell_features = demand, column_names(self.shape.subbands)
        if type(self.observer) is CellObserver:
            self._loop_features = self.shape.n_cells * len(self.cell_features)

    def _begin(self, options: dict[str, Any]) -> tuple[Simulation, dict[str, Any]]:
        simulation, info = super()._begin(options)
        simulation.reported.actions, simulation.reported.demand = self.actions, self.demand
        return simulation, info


class CoordinatedMutingV1Env(CoordinatedMutingEnv):
    """`CoordinatedMuting-v1`: `CoordinatedMutingEnv` with a real link, noisy reports and a warm-up."""

    problem, defaults = "coordinated-v1", REALISTIC


class CoordinatedMutingVectorEnv(TrafficVectorEnv):
    """Copies of `CoordinatedMutingEnv`, whose arguments it takes besides those of `TrafficVectorEnv`."""

    env_class = CoordinatedMutingEnv


class CoordinatedMutingV1VectorEnv(TrafficVectorEnv):
    """Copies of `CoordinatedMutingV1Env`, whose arguments it takes besides those of `TrafficVectorEnv`."""

    env_class = CoordinatedMutingV1Env
