"""Power control: the single environment and its native vector form."""

from dataclasses import dataclass, replace
from typing import Any

from prm_env.checks import Floats
from prm_env.envs.power.actions import PowerAction
from prm_env.envs.power.frame import PowerFrame
from prm_env.envs.power.observers import OBSERVERS
from prm_env.envs.power.view import PowerView
from prm_env.envs.traffic import TrafficEnv, TrafficVectorEnv
from prm_env.errors import InputError
from prm_env.traffic import Counters, Simulation, TrafficConfig
from prm_env.traffic.config import REALISTIC, SLOTS_PER_SECOND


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
        traffic = (
            super()._episode_traffic()
        )  # with the same reports, leave the fast path, which has no powers
        return replace(traffic, reported_fades=self.shape.n_cells) if traffic.ideal_downlink else traffic

    def _simulate(self, inputs: Any, traffic: TrafficConfig, price: float) -> Simulation:
        return PowerSimulation(inputs, traffic, price)


class PowerControlVectorEnv(TrafficVectorEnv):
    """Copies of `PowerControlEnv`, whose arguments it takes besides those of `TrafficVectorEnv`."""

    env_class = PowerControlEnv
