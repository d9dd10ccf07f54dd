"""Cell sleep: its action and frame, the single environment and its native vector form."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from prm_env.checks import Bools, Floats, Ints
from prm_env.envs.arguments import Draw, choose_generator
from prm_env.envs.sleep.problem import sleep_generator
from prm_env.envs.sleep.score import SleepSimulation, saving
from prm_env.envs.sleep.view import OBSERVERS, STATUS, SleepView
from prm_env.envs.traffic import TrafficEnv, TrafficShape, TrafficVectorEnv
from prm_env.errors import InputError
from prm_env.traffic import Control, Simulation, TrafficConfig, TrafficState
from prm_env.traffic.config import REALISTIC
from prm_env.traffic.control import MODES, OFF
from prm_env.traffic.features import column_names
from prm_env.viewer import TrafficFrame


@dataclass(frozen=True, eq=False)
class SleepFrame(TrafficFrame):
    """A `TrafficFrame` whose `allowed` is (N, 1), each cell's mode, and whose `serving` follows handovers."""

    serving: Ints
    sheet = "prm_env.envs.sleep.picture:SleepPicture"
    _KEY = "with their modes"

    def serving_cells(self) -> Ints:
        return self.serving

    def headline(self) -> str:
        return f"Mean power {self.figures.mean_power:.3g}. {super().headline()}"

    def caption(self) -> str:
        counts = np.bincount(self.allowed[:, 0].astype(int), minlength=len(MODES))
        modes = ", ".join(f"{count} {mode}" for count, mode in zip(counts, MODES, strict=True))
        moved = np.count_nonzero(self.serving != self.network.serving)
        return f"{self.queues().sum():,} files wait; cells: {modes}; {moved:,} users have moved"

    def _mark(self, mode: Any) -> str:
        return f"{MODES[mode]:4}"


@dataclass(frozen=True)
class SleepAction:
    """The `ActionType` of `CellSleepEnv`."""

    shape: TrafficShape

    def space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete([len(MODES)] * self.shape.n_cells)

    def masks(self, actions: Any, states: Sequence[TrafficState | None]) -> Control:
        everywhere = np.ones((len(actions), 1, self.shape.n_cells, self.shape.subbands), bool)
        return Control(everywhere, mode=actions)

    def cell_space(self, discrete: bool) -> spaces.Discrete[Any]:
        if not discrete:
            raise InputError("A cell's action is one of four modes, so leave discrete=False out.")
        return spaces.Discrete(len(MODES))

    def joint(self, actions: Any, discrete: bool) -> Any:
        return actions


class CellSleepEnv(TrafficEnv):
    """`CellSleep-v0`: let cells sleep while files come and go, to save energy at a price on delay.

    The action is `MultiDiscrete([4] * N)`: 0 is on, 1 doze, 2 hold and 3 off. A cell that is needed dozes
    instead of going off. `TrafficEnv` describes the rest. Here every `info` also has `cost`, the step's mean
    number of files in the system per cell, and `action_mask`; the last has the fields of `SleepMetrics`.

    Args:
        reward: "weighted" is minus the step's mean power, less `delay_weight` times its `cost`. "vector" is
            minus each of the two, for MO-Gymnasium. "saving" is dense. A function gets `SleepCounters`.
    """

    problem, observers, learner_view = "sleep", OBSERVERS, SleepView()
    learner_reward = {"reward": "saving", "reward_scope": "cell"}  # noqa: RUF012
    defaults = REALISTIC | {"link": "nr", "antennas": 2, "load_mbps": 2.0, "delay_weight": 30.0}
    # The slot loop computes the first two in the place of "queue".
    rewards: ClassVar[Any] = {"weighted": "queue", "vector": "queue", "saving": saving}

    def __init__(self, *, reward: Any = "weighted", **arguments: Any) -> None:
        self._weighted = reward in ("weighted", "vector")
        super().__init__(reward=reward, **arguments)
        self._set_action_type(SleepAction(self.shape))
        self.cell_features = STATUS + column_names(self.shape.subbands)
        if reward == "vector":
            self.reward_space, self.reward_dim = spaces.Box(-np.inf, 0, (2,), np.float32), 2

    def action_masks(self) -> Bools:
        """(4·N,) cell by cell, the modes that would be in force if no other cell went off with it."""
        return self._step_info(self._simulation, False)["action_mask"] > 0

    def frame(self) -> SleepFrame:
        shown = vars(super().frame()) | {"allowed": self.state.mode[:, None]}
        return SleepFrame(**shown, serving=self.state.serving)

    def _choose_generator(self, generator: Draw | None, settings: dict[str, Any]) -> Draw:
        return choose_generator(generator, settings) if generator else sleep_generator(**settings)

    def _simulate(self, inputs: Any, traffic: TrafficConfig, price: float) -> Simulation:
        simulation = SleepSimulation(inputs, traffic, price)
        if self._weighted:
            simulation.price_energy()
        if not (simulation.reported.may_go_off & inputs.network.in_use).any():
            warnings.warn(
                "No cell can go off: each one in use has a user who hears no second cell at -6 dB of SNR.",
                stacklevel=2,
            )
        return simulation

    def _step_info(self, simulation: Any, played: bool) -> dict[str, Any]:
        mask = np.full(len(MODES) * self.shape.n_cells, simulation is not None, np.int8)
        if simulation:
            mask[OFF :: len(MODES)] = ~simulation._report.needed
        cost = simulation.period_files if played else 0.0
        return super()._step_info(simulation, played) | {"cost": cost, "action_mask": mask}

    def _play(self, simulation: Any, actions: Any, features: Any) -> tuple[Any, dict[str, Any]]:
        reward, info = super()._play(simulation, actions, features)
        return _vector(simulation, reward) if hasattr(self, "reward_space") else reward, info

    def _outcomes(self, simulations: Sequence[Any], costs: Floats) -> tuple[Any, Any]:
        rewards, infos = super()._outcomes(simulations, costs)
        if hasattr(self, "reward_space"):
            rewards = np.array([*map(_vector, simulations, rewards)])
        return rewards, infos


def _vector(simulation: Any, weighted: float) -> Any:
    """Minus the power and minus the files; zeros for a copy that has not played."""
    files, weight = (simulation.period_files, simulation.traffic.delay_weight) if simulation else (0, 0)
    return np.array([weighted + weight * files, -files], np.float32)


class CellSleepVectorEnv(TrafficVectorEnv):
    """Copies of `CellSleepEnv`, whose arguments it takes besides those of `TrafficVectorEnv`."""

    env_class = CellSleepEnv

    def action_masks(self) -> Bools:
        """(copies, 4·N) as in `CellSleepEnv`."""
        return np.array(self.call("action_masks"))
