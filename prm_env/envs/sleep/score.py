"""The two objectives of sleep, power and files in the system: in an episode's score, and in the rewards."""

from copy import copy
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from prm_env.checks import Floats, Ints
from prm_env.envs.power.env import PowerCounters, PowerSimulation
from prm_env.envs.sleep.presence import presence, presence_inputs
from prm_env.envs.sleep.view import INTERFERENCE_SCALE
from prm_env.envs.traffic import TrafficEpisode
from prm_env.traffic import TrafficConfig, TrafficMetrics
from prm_env.traffic.config import LEAST_COOLDOWN_S


@dataclass(frozen=True)
class SleepMetrics(TrafficMetrics):
    """`TrafficMetrics`, and the following.

    Attributes:
        mean_files: in the system, per cell. By Little's law it is the files' summed delays over the time.
        weighted_cost: the score, `mean_power` + `delay_weight` · `mean_files`.
    """

    mean_files: float = field(kw_only=True)
    weighted_cost: float = field(kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class SleepEpisode(TrafficEpisode, SleepMetrics):
    """A `TrafficEpisode` with the fields of `SleepMetrics`."""

    __eq__, __hash__ = object.__eq__, object.__hash__


@dataclass(frozen=True, eq=False)
class SleepCounters(PowerCounters):
    """`PowerCounters`, and the following.

    Attributes:
        slots: in the period.
        home: (K,) each user's cell while none is off.
        usual_slots: (K,) the slots that a bit then needs on the whole band.
        traffic: with `delay_weight` and `energy`.
    """

    slots: int
    home: Ints
    usual_slots: Floats
    traffic: TrafficConfig


class SleepSimulation(PowerSimulation):
    """A `Simulation` with `SleepCounters` and `SleepMetrics`."""

    _usual_of: Any = None

    @property
    def counters(self) -> SleepCounters:
        if (network := self.network) is not self._usual_of:
            inputs, idle = presence_inputs(network, self.traffic), np.zeros(network.n_users)
            found = presence(inputs, np.ones(network.n_cells, bool), idle, INTERFERENCE_SCALE)
            self._usual_of, self._usual = network, 1000 / (found.efficiency * network.bandwidth)
        more = self.period_slots, network.serving, self._usual, self.traffic
        return SleepCounters(*vars(super().counters).values(), *more)  # type: ignore[call-arg]

    def price_energy(self) -> None:
        """Make `step` return each cell's share of minus the period's mean power and weighted files."""
        state: Any = self._state
        energy, unit = self.traffic.energy, -1 / (self.network.n_cells * self.traffic.period_ms)
        state.cost_per_file_slot = unit * (self.traffic.delay_weight or 0)
        added, static = energy.sending - energy.micro_sleep, energy.static_share
        prices = added * static, added * (1 - static) / self.traffic.subbands, 1, energy.micro_sleep
        state.energy_prices[:] = unit * np.outer(energy.scales(self.network), prices)

    @property
    def period_files(self) -> float:
        """The mean number of files in the system in the last period, per cell."""
        spent = self._state.period_file_slots
        return float(np.add.reduce(spent)) / (len(spent) * self._period)

    def metrics(self, uplink: bool | None = None) -> SleepMetrics:
        plain = super().metrics(uplink)
        waited = plain.mean_delay * plain.n_files
        if self.over and plain.unfinished and not self.traffic.warmup_s:
            # Files that still wait count in full, so give the score the cool-down that a warm-up would bring.
            (twin := copy(self)).traffic = replace(self.traffic, warmup_s=LEAST_COOLDOWN_S)
            waited = float(twin.scored_files.delay().sum())
        files = waited / (self.network.n_cells * self.time or 1)
        cost = plain.mean_power + (self.traffic.delay_weight or 0) * files
        return SleepMetrics(**asdict(plain), mean_files=files, weighted_cost=cost)


def saving(counters: SleepCounters) -> Floats:
    """(N,) a dense form of "weighted", by each cell's own users, in units of the power of sending.

    A cell pays for their files and blocks wherever they are served. It earns what their delivered bits
    usually cost, which in the long run is the same under every policy, and takes the arrivals' noise out.
    """
    c, cells, energy = counters, len(counters.energy), counters.traffic.energy
    weight, sending = c.traffic.delay_weight or 0, energy.sending - energy.light_sleep
    blocks = c.blocks * (sending / (c.slots * c.traffic.subbands))
    earned = c.bits * c.usual_slots * ((sending + weight) / c.slots) - blocks - weight * c.files
    rest = c.energy * (1000 / c.slots) - c.by_scheduler(blocks) - energy.light_sleep
    return (np.bincount(c.home, earned, cells) - rest) / (energy.sending or 1)
