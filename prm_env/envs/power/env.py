"""Power control: its action, counters and frame, the single environment and its native vector form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env.checks import Floats
from prm_env.envs.power.view import OBSERVERS, PowerView
from prm_env.envs.traffic import TrafficEnv, TrafficShape, TrafficVectorEnv
from prm_env.errors import InputError
from prm_env.traffic import Control, Counters, Simulation, TrafficConfig, TrafficState
from prm_env.traffic.config import REALISTIC, SLOTS_PER_SECOND
from prm_env.viewer import TrafficFrame

LEAST_POWER = 1e-3  # below it, a sub-band is muted


def action_for(power: Any) -> Any:
    """The flat action that sets these (N, S) powers, which lie between 0 and 1."""
    return (2 * np.sqrt(power, dtype=np.float32) - 1).ravel()


@dataclass(frozen=True)
class PowerAction:
    """The `ActionType` of `PowerControlEnv`."""

    shape: TrafficShape

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.shape.n_cells * self.shape.subbands,), np.float32)

    def masks(self, actions: Any, states: Sequence[TrafficState | None]) -> Control:
        power = np.square(actions.reshape(len(actions), self.shape.n_cells, -1) / 2 + 0.5)
        allowed = power >= LEAST_POWER
        # A muted sub-band is still measured, and at full power, as under coordinated muting.
        return Control(allowed[:, None], np.where(allowed, power, 1.0))

    def cell_space(self, discrete: bool) -> spaces.Box:
        if discrete:
            raise InputError("A cell's action is a real number for each sub-band, so leave discrete out.")
        return spaces.Box(-1.0, 1.0, (self.shape.subbands,), np.float32)

    def joint(self, actions: Any, discrete: bool) -> Any:
        return actions.reshape(len(actions), -1)


@dataclass(frozen=True, eq=False)
class PowerFrame(TrafficFrame):
    """A `TrafficFrame` whose `allowed` is the last action's power."""

    sheet = "prm_env.envs.power.picture:PowerPicture"
    _KEY = "# full power  1 to 9 tenths of its amplitude  - muted"

    def _mark(self, power: float) -> str:
        return "#" if power == 1 else str(min(max(round(10 * power**0.5), 1), 9)) if power else "-"

    def _control(self, allowed_share: float) -> str:
        return f"at {allowed_share:.0%} of their full power"


@dataclass(frozen=True, eq=False)
class PowerCounters(Counters):
    """`Counters`, and the following.

    Attributes:
        energy: (N,) each cell's power by the `EnergyModel`, times the period's seconds.
        radiated_joules: (N,) what each cell sent.
    """

    energy: Floats
    radiated_joules: Floats


class PowerSimulation(Simulation):
    """A `Simulation` with `PowerCounters`."""

    @property
    def period_slots(self) -> int:
        """In the last period; before the first, in the warm-up."""
        return (self.slot - 1) % self._period + 1 if self.slot else self.traffic.warmup_slots

    @property
    def counters(self) -> PowerCounters:
        drawn, radiated = self._powers(self._state.period_activity, max(self.period_slots, 1))
        seconds = self.period_slots / SLOTS_PER_SECOND
        return PowerCounters(
            **vars(super().counters), energy=drawn * seconds, radiated_joules=radiated * seconds
        )


def energy_efficiency(counters: PowerCounters) -> Floats:
    """(N,) the Mbit that each cell delivered for each unit of its energy."""
    return counters.by_scheduler(counters.bits) / 1e6 / counters.energy


class PowerControlEnv(TrafficEnv):
    """`PowerControl-v0`: set each cell's power on each sub-band while files come and go, to cut their delay.

    The action is `Box(-1, 1, (N * S,))`, cell by cell. A value a gives ((1 + a) / 2)² of the cell's usual
    density, and mutes the sub-band if that is below 0.001. Values outside the box are clipped. `TrafficEnv`
    describes the rewards, `info`, the options of `reset` and the arguments. A reward function gets
    `PowerCounters` here, and `reward="efficiency"` is `energy_efficiency`.
    """

    problem, observers, learner_view = "power", OBSERVERS, PowerView()
    defaults = REALISTIC | {"link": "nr", "antennas": 2, "load_mbps": 2.3}
    rewards = {"efficiency": energy_efficiency}  # noqa: RUF012

    def __init__(self, **arguments: Any) -> None:
        if arguments.get("uplink_share") is not None:
            raise InputError("Power control has no uplink, so no uplink_share. DynamicTDD-v0 has one.")
        super().__init__(**arguments)
        energy = self.traffic.energy
        if arguments.get("reward") == "efficiency" and not energy.micro_sleep * energy.pico_scale:
            raise InputError('reward="efficiency" divides by energy: micro_sleep or pico_scale is 0.')
        self._set_action_type(PowerAction(self.shape))
        self.cell_features = PowerView(False).columns(self.shape.subbands)

    def frame(self) -> PowerFrame:
        return PowerFrame(**vars(super().frame()))

    def _episode_traffic(self) -> TrafficConfig:
        # With the same reports, leave the fast path, which has no powers.
        traffic = super()._episode_traffic()
        return replace(traffic, reported_fades=self.shape.n_cells) if traffic.ideal_downlink else traffic

    def _simulate(self, inputs: Any, traffic: TrafficConfig, price: float) -> Simulation:
        return PowerSimulation(inputs, traffic, price)


class PowerControlVectorEnv(TrafficVectorEnv):
    """Copies of `PowerControlEnv`, whose arguments it takes besides those of `TrafficVectorEnv`."""

    env_class = PowerControlEnv
