"""Dynamic TDD: the single environment and its native vector form."""

from collections.abc import Sequence
from typing import Any

from prm_env.envs.arguments import Draw, choose_generator
from prm_env.envs.tdd.learner_view import PatternObserver, PatternView
from prm_env.envs.tdd.observers import CELL_FEATURES, DuplexGraphObserver, DuplexObserver
from prm_env.envs.tdd.patterns import PatternAction, checked_patterns
from prm_env.envs.tdd.problem import DuplexSimulation
from prm_env.envs.traffic import TrafficEnv, TrafficVectorEnv
from prm_env.errors import InputError
from prm_env.traffic import Simulation, TrafficConfig
from prm_env.traffic.config import REALISTIC
from prm_env.traffic.utilisation import load_for
from prm_env.viewer import DuplexFrame

# Settings of a `Scenario` that choose a snapshot's directions. Under traffic, every user has both.
_SNAPSHOT_SETTINGS = ("asymmetry", "traffic_distance", "switchable_share")


class DynamicTDDEnv(TrafficEnv):
    """`DynamicTDD-v0`: share each cell's slots between downlink and uplink, to shorten the files' delay.

    The action is `MultiDiscrete`, with an index into `patterns` for each cell. `TrafficEnv` describes the
    rewards, `info`, the options of `reset` and the other arguments. Here a trace has a fourth column, with 1
    for uplink, and the last `info` has the fields of `DuplexMetrics`.

    Args:
        patterns: "default", "lte", or strings with a letter for each slot: D for downlink, U for uplink and
            - for silence. S counts as D. Slot t plays letter t modulo the length.

    Attributes:
        patterns: the strings.
        reference_pattern: the index of the one that all cells play in the warm-up; see `PatternAction`.
    """

    problem, learner_view = "tdd", PatternView()
    defaults = REALISTIC | {"load_mbps": 0.8, "uplink_share": 1 / 3, "period_ms": 10, "delay_ms": 10}
    observers = {"features": DuplexObserver(), "graph": DuplexGraphObserver()}  # noqa: RUF012
    action_type: PatternAction

    def __init__(self, *, patterns: str | Sequence[str] = "default", **arguments: Any) -> None:
        self.patterns, self.cell_features = checked_patterns(patterns), CELL_FEATURES
        vars(self)["observers"] = self.observers | {"centred": PatternObserver(PatternView(), self.patterns)}
        if arguments.get("uplink_share", 0) is None:
            raise InputError("uplink_share must be a number from 0 to 1, not None.")
        super().__init__(**arguments)
        self._set_action_type(self._pattern_action())
        self.reference_pattern = self.action_type.reference

    def frame(self) -> DuplexFrame:
        slots = self.action_type.slots[self.action_type.last_action(self.state)]
        return DuplexFrame(**vars(super().frame()), slots=slots)

    def _pattern_action(self) -> PatternAction:
        return PatternAction(self.patterns, self.shape, self.traffic.uplink_share or 0.0)

    def _choose_generator(self, generator: Draw | None, settings: dict[str, Any]) -> Draw:
        for name in _SNAPSHOT_SETTINGS:
            if settings.get(name) is not None:
                raise InputError(f"{name} describes a snapshot. Use uplink_share and load_spread_db here.")
        return choose_generator(generator, settings, duplex=True)

    def _load_for(self, utilisation: float) -> float:
        action = self._pattern_action()
        mask = action.mask([action.reference] * self.shape.n_cells)
        return load_for(self.generator, self.traffic, utilisation, mask)

    def _simulate(self, inputs: Any, traffic: TrafficConfig, price: float) -> Simulation:
        mask = self.action_type.mask([self.reference_pattern] * self.shape.n_cells)
        return DuplexSimulation(inputs, traffic, price, mask, self.action_type.flexible)


class DynamicTDDVectorEnv(TrafficVectorEnv):
    """Copies of `DynamicTDDEnv`, whose arguments it takes besides those of `TrafficVectorEnv`."""

    env_class = DynamicTDDEnv
