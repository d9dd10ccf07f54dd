"""The rules of sleep in plain NumPy, on top of `reference.py`. `sleep.py` defines the terms."""

from typing import Any

import numpy as np

from prm_env.checks import Bools, Ints
from prm_env.traffic.config import COVERAGE_SNR, TrafficConfig
from prm_env.traffic.control import DOZE, OFF, ON
from prm_env.traffic.episode_inputs import EpisodeInputs
from prm_env.traffic.reference import Reference
from prm_env.traffic.sleep import AWAKE, DEEP, LIGHT


class SleepReference(Reference):
    """A `Reference` whose cells have modes.

    Attributes:
        mode, present: (N,) as in `TrafficState`.
        energy, owed: (N,) what sleep has added to the micro sleep's energy, and `Simulation.metrics`' debt.
    """

    def __init__(self, inputs: EpisodeInputs, traffic: TrafficConfig) -> None:
        n = inputs.network.n_cells
        self.mode, self.present, self.waking = np.full(n, ON), np.ones(n, bool), np.zeros(n, bool)
        self.depth, self.settled = np.full(n, AWAKE), np.full(n, -np.inf)
        self.energy, self.owed = np.zeros(n), np.zeros(n)
        super().__init__(inputs, traffic)

    def set_modes(self, modes: Ints) -> None:
        for cell, asked in enumerate(modes.tolist()):
            self.mode[cell] = DOZE if asked == OFF and self._needed(cell) else asked
            if self.mode[cell] == OFF and self.present[cell]:
                self._set_present(cell, False)

    def play_slot(self, allowed: Bools, allowed_next: Bools | None = None) -> None:
        model, n = self.traffic.energy, len(self.mode)
        power, slots, transition = map(np.array, model.by_depth())
        has_files = np.bincount(self.scheduler, self.files, n) > 0
        has_work = (self.mode == ON) | ((self.mode == DOZE) & has_files)
        wanted = np.where(has_work, AWAKE, np.where(self.mode == OFF, DEEP, LIGHT))
        wakes = (self.settled <= self.slot) & ~self.waking & (wanted < self.depth)
        self.waking[wakes], self.settled[wakes] = True, self.slot + (slots[self.depth[wakes]] + 1) // 2
        woken = (self.settled <= self.slot) & self.waking
        self.depth[woken], self.waking[woken] = AWAKE, False
        sinks = (self.settled <= self.slot) & (wanted > self.depth)
        self.depth[sinks], self.settled[sinks] = wanted[sinks], self.slot + slots[wanted[sinks]] // 2
        for cell in np.flatnonzero(~self.present & (self.mode != OFF) & (self.depth != DEEP)).tolist():
            self._set_present(cell, True)
        signals = (self.depth == LIGHT) & (self.settled <= self.slot) & (self.slot % model.sync_ms == 0)
        self.energy += power[self.depth] - model.micro_sleep + transition[self.depth] * (sinks + 1 * signals)
        home, put_off = self.network.serving, (self.depth != AWAKE) * (model.sending - power[self.depth])
        owed = (self.owed + put_off) * (np.bincount(home, self.files, n) > 0)
        super().play_slot(allowed & (self.depth == AWAKE)[:, None], allowed_next)
        self.owed = np.maximum(owed - put_off * np.bincount(home, self.granted, n) / self.traffic.subbands, 0)

    def _needed(self, cell: int) -> bool:
        covers = self._level[:, : len(self.mode)] >= COVERAGE_SNR
        its_users = covers[:, cell] | (self.scheduler == cell) | (self.network.serving == cell)
        others = self.present & (np.arange(len(self.mode)) != cell)
        return bool((its_users & ~covers[:, others].any(axis=1)).any())

    def _set_present(self, cell: int, present: bool) -> None:
        before, self.present[cell] = self.scheduler, present
        self._attach()
        moved = self.scheduler != before
        self.ready[moved], self._estimated[moved] = self.slot + self.traffic.energy.handover_ms, -np.inf

    def _attach(self) -> None:
        home, heard = self.network.serving, self._level[:, : len(self.mode)] * self.present
        self.scheduler = self._transmitter = np.where(self.present[home], home, heard.argmax(axis=1))

    def _set_network(self, network: Any) -> None:
        super()._set_network(network)
        self._attach()
        self.set_modes(self.mode)
