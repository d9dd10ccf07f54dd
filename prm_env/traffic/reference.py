"""The rules of a slot in plain NumPy, vectorised over the waiting flows. It checks the compiled loops."""

from collections import deque
from typing import Any

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.traffic.channel import flow_ends, link_snr, most_boost
from prm_env.traffic.config import (
    AVERAGE_WEIGHT,
    BIT_TOLERANCE,
    LEAST_AVERAGE,
    SLOTS_PER_SECOND,
    TrafficConfig,
)
from prm_env.traffic.episode_inputs import EpisodeInputs
from prm_env.traffic.files import joining_slots
from prm_env.traffic.link import CQI_MEMORY_MS
from prm_env.traffic.rates import efficiency
from prm_env.traffic.reference_link import ReferenceLink, combined_sinr


class Reference:
    """One episode, a slot at a time, from the first slot of its warm-up. `flexible` is as in `Simulation`.

    Attributes:
        slot: the next to be played. The files that join before it are in the queues.
        finish, left: (F,) as in `Files`.
        average: (Q,) each flow's bits per slot.
        used: (M, S) the slots in which each scheduler has granted each sub-band.
        cost: (M,) the file-seconds spent at each scheduler.
        power: (M, S) as in `Control`. Change it with `set_power`.
        ready: (Q,) the slot from which each flow can be served, after a handover under sleep.
        link: the state of the real link.
    """

    def __init__(self, inputs: EpisodeInputs, traffic: TrafficConfig, flexible: Any = (False,)) -> None:
        self.inputs, self.traffic, self.slot = inputs, traffic, -traffic.warmup_slots
        self._set_network(inputs.network)
        flows, schedulers = len(self.scheduler), self.network.n_cells * traffic.directions
        self.arrival, self.user = inputs.files[:, 0], inputs.files[:, 1].astype(int)
        self.left, self.finish = inputs.files[:, 2].copy(), np.full(len(inputs.files), np.inf)
        self.queues: list[deque[int]] = [deque() for _ in range(flows)]
        self.files, self.average = np.zeros(flows, int), np.full(flows, LEAST_AVERAGE)
        self.used, self.cost = np.zeros((schedulers, traffic.subbands)), np.zeros(schedulers)
        self.width = self.network.bandwidth / traffic.subbands / SLOTS_PER_SECOND
        self.link = ReferenceLink(traffic.link_model, flows, self.width, inputs.key)
        self._joins, self._admitted, self._flexible = joining_slots(self.arrival), 0, np.array(flexible, int)
        # For CQIs: the last slots' masks, transmitters and powers, and the slots of the measurements.
        self._history: dict[int, tuple[Bools, Ints, Floats]] = {}
        self._measured, self._estimated = np.full((schedulers, 2), -np.inf), np.full((flows, 2), -np.inf)
        self._cqi = np.zeros((flows, 2, traffic.subbands))
        # On the ideal downlink, a channel is looked up once in each hold.
        self._channel = np.empty((flows, traffic.subbands, self.network.n_cells))
        self._known = np.zeros(flows, bool)
        self.power, self.ready = np.ones(self.used.shape), np.full(flows, -np.inf)
        self._admit()

    def set_power(self, power: Floats) -> None:
        """Send at these shares of the usual density from now on. A sender knows its own at once."""
        self._estimated[(power != self.power).any(axis=1)[self.scheduler]] = -np.inf
        self.power = power.copy()

    def play_slot(self, allowed: Bools, allowed_next: Bools | None = None) -> None:
        """Play one slot in which the schedulers may grant these (M, S) sub-bands.

        `allowed_next` is the following slot's mask, by which a downlink loses its guard period.
        """
        waiting = np.flatnonzero(self.files * (self.ready <= self.slot))
        self.cost += np.bincount(self.scheduler, self.files, len(allowed)) / SLOTS_PER_SECOND
        sent = np.zeros(len(self.files))
        if self.traffic.link_model.ideal:
            grants, sent[waiting] = self._play_ideal(waiting, allowed)
        else:
            grants, sent[waiting] = self._play_real(waiting, allowed, allowed_next)
        self.granted = np.bincount(waiting, grants.sum(axis=1), len(sent))  # blocks, by flow
        np.add.at(self.used, self.scheduler[waiting], grants)
        self.average = np.maximum((1 - AVERAGE_WEIGHT) * self.average + AVERAGE_WEIGHT * sent, LEAST_AVERAGE)
        self.slot += 1
        self._admit()
        if self.inputs.mobility and self.slot > 0 and self.slot % self.inputs.mobility.interval == 0:
            self._set_network(self.inputs.mobility.move())
        if self.traffic.fading or self.inputs.mobility:
            self._known &= self.slot % self.traffic.hold_ms != 0

    def _play_ideal(self, flows: Ints, allowed: Bools) -> tuple[Bools, Floats]:
        """The (flows, S) grants, and the bits sent. Uplinks are scheduled without knowing of each other."""
        downlink = self.scheduler[flows] < self.network.n_cells
        planned = flows[downlink], allowed[self.scheduler[flows[downlink]]]
        rate = efficiency(self.sinr(flows, self._on_air(*planned), self.slot, self._powers(*planned)))
        grants = self._proportional_fair(flows, rate, allowed)
        if grants[~downlink].any():
            on_air, powers = self._on_air(flows, grants), self._powers(flows, grants)
            rate = efficiency(self.sinr(flows, on_air, self.slot, powers))
            grants[downlink] = self._proportional_fair(flows[downlink], rate[downlink], allowed)
        return grants, self._deliver(flows, self.width * (rate * grants).sum(axis=1))

    def _play_real(self, flows: Ints, allowed: Bools, allowed_next: Bools | None) -> tuple[Bools, Floats]:
        """The (flows, S) grants, and the bits sent."""
        link, scheduler, n = self.link, self.scheduler[flows], self.network.n_cells
        slot_type = self._flexible[self.slot % len(self._flexible)]
        estimate, free = self._estimates(flows, allowed, slot_type), allowed.copy()
        grants, again = np.zeros(estimate.shape, bool), link.bands_to_send_again(flows, self.slot)
        for row in np.flatnonzero(again):
            best_first = np.argsort(-estimate[row], kind="stable")
            grants[row, best_first[free[scheduler[row], best_first]][: again[row]]] = True
            free[scheduler[row]] &= ~grants[row]
        queued = np.array([sum(self.left[file] for file in self.queues[flow]) for flow in flows.tolist()])
        unsent = queued - link.in_flight[flows] + link.requeued[flows]
        new = (again == 0) & (unsent > BIT_TOLERANCE)
        while new.any() and free.any():
            grants[new] |= self._proportional_fair(flows[new], estimate[new], free)
            spare = link.spare_bands(grants & new[:, None], estimate, unsent, self._most_boost[flows])
            grants, new, free = grants & ~spare, new & ~spare.any(axis=1), np.zeros_like(free)
            np.logical_or.at(free, scheduler, spare)

        on_air = self._on_air(flows, grants)
        width, boost = link.uplink_power(grants, estimate, self._most_boost[flows])
        power = self._powers(flows, grants * (width * boost)[:, None])
        self._history[self.slot] = allowed.copy(), on_air, power
        self._history.pop(self.slot - self.traffic.history_slots, None)
        turns = np.zeros(len(allowed), bool)
        if self.traffic.duplex and allowed_next is not None:
            turns[:n] = allowed_next[n:].any(axis=1)
        on, sent = grants.any(axis=1), np.zeros(len(flows))
        sinr = self.sinr(flows[on], on_air, self.slot, power)
        duration = (1 - link.model.guard_share * turns[scheduler[on]]) * width[on]
        sent[on] = link.transmit(
            self.slot, slot_type, flows[on], grants[on], sinr, estimate[on], unsent[on], duration, boost[on]
        )
        self._deliver(flows[on], link.release_in_order(flows[on]))
        return grants, sent

    def _proportional_fair(self, flows: Ints, rate: Floats, allowed: Bools) -> Bools:
        """(flows, S): each allowed sub-band goes to the first flow with the highest rate over average."""
        scheduler, priority = self.scheduler[flows], rate / self.average[flows, None]
        # Sorted by scheduler, then by falling priority: each scheduler's first row wins the sub-band.
        ranked = np.lexsort((-priority.T, np.broadcast_to(scheduler, priority.T.shape)))
        winners = ranked[:, np.flatnonzero(np.diff(np.sort(scheduler), prepend=-1))]
        grants = np.zeros(rate.shape, bool)
        grants[winners, np.arange(len(winners))[:, None]] = True
        return grants & allowed[scheduler]

    def _on_air(self, flows: Ints, grants: Bools) -> Ints:
        """(S, N) the transmitter in each cell, or -1."""
        on_air, (row, band) = np.full((self.traffic.subbands, self.network.n_cells), -1), np.nonzero(grants)
        on_air[band, self.scheduler[flows[row]] % self.network.n_cells] = self._transmitter[flows[row]]
        return on_air

    def _powers(self, flows: Ints, grants: Any) -> Floats:
        """(S, N) the relative power in each cell, from each flow's (flows, S) share of its scheduler's."""
        powers, (row, band) = np.zeros((self.traffic.subbands, self.network.n_cells)), np.nonzero(grants)
        scheduler = self.scheduler[flows[row]]
        powers[band, scheduler % self.network.n_cells] = grants[row, band] * self.power[scheduler, band]
        return powers

    def sinr(self, flows: Ints, on_air: Ints, slot: int, powers: Any = None) -> Floats:
        """(flows, S) the SINR against those that transmit in the other cells, at (S, N) relative powers."""
        own = self.scheduler[flows] % self.network.n_cells
        if self.traffic.ideal_downlink:
            power, rows = self.channel(flows), np.arange(len(flows))
            signal = power[rows, :, own]
            power[rows, :, own] = 0
            return signal / (1 + np.einsum("wsn,sn->ws", power, (on_air >= 0).astype(float)))
        cells, bands = np.flatnonzero((on_air >= 0).any(axis=0)), np.arange(len(on_air))[:, None]
        receiver, on_air = self._receiver[flows, None, None], on_air[:, cells]

        def amplitude(transmitter: Ints) -> Any:
            fade = self.inputs.fading.amplitude(slot, receiver, bands, transmitter)
            return np.sqrt(self._level[receiver, transmitter], dtype=float)[..., None] * fade

        interferers = amplitude(on_air) * ((on_air >= 0) & (cells != own[:, None, None]))[..., None]
        interferers *= 1 if powers is None else np.sqrt(powers[:, cells, None])
        wanted = amplitude(self._transmitter[flows, None, None])[:, :, 0]
        return combined_sinr(wanted, interferers, self.traffic) * self.power[self.scheduler[flows]]

    def channel(self, users: Ints) -> Floats:
        """(users, S, N) received power over noise in this slot, on the ideal downlink."""
        if len(new := users[~self._known[users]]):
            power = self._level[new, None] * self.inputs.fading.power(self.slot, new)
            self._channel[new], self._known[new] = power[..., : self.network.n_cells], True
        return self._channel[users]

    def _estimates(self, flows: Ints, allowed: Bools, slot_type: int) -> Floats:
        """(flows, S) bits a symbol by the CQIs that have come in, for slots of this kind."""
        model, active = self.link.model, np.logical_or(allowed.sum(axis=1), not self.traffic.duplex)
        newest = self.slot - model.cqi_delay_ms
        period_start = newest - newest % model.cqi_period_ms
        if self.traffic.duplex and newest in self._history:
            measured = self._measured[:, self._flexible[newest % len(self._flexible)]]
            measured[self._history[newest][0].any(axis=1) & (measured < period_start)] = newest
        slots = self._measured[self.scheduler[flows], slot_type]
        slots = np.where(slots > newest - CQI_MEMORY_MS, slots, period_start).astype(int)
        due = (slots != self._estimated[flows, slot_type]) & active[self.scheduler[flows]]
        for slot in set(slots[due].tolist()):
            some = flows[due & (slots == slot)]
            _, on_air, power = self._history.get(slot) or (None, self._on_air(some[:0], allowed[:0]), None)
            uplink = self.scheduler[some, None] >= self.network.n_cells
            cqi = self.link.cqi(self.sinr(some, on_air, slot, power), uplink)
            memory = model.cqi_filter * (self._estimated[some, slot_type, None] > slot - CQI_MEMORY_MS)
            self._cqi[some, slot_type] = cqi + memory * (self._cqi[some, slot_type] - cqi)
            self._estimated[some, slot_type] = slot
        return self._cqi[flows, slot_type]

    def _deliver(self, flows: Ints, bits: Floats) -> Floats:
        """Take bits from the front of the queues. Returns how many there were to take."""
        heads, taken = np.array([self.queues[flow][0] for flow in flows.tolist()], int), bits.copy()
        self.left[heads] -= bits
        for row in np.flatnonzero(self.left[heads] <= BIT_TOLERANCE):
            queue = self.queues[flows[row]]
            while queue and self.left[queue[0]] <= BIT_TOLERANCE:
                file = queue.popleft()
                spare, self.left[file] = -self.left[file], 0
                self.finish[file] = (self.slot + 1) / SLOTS_PER_SECOND
                if queue:
                    self.left[queue[0]] -= spare
                else:
                    taken[row] -= spare
            self.files[flows[row]] = len(queue)
        return taken

    def _admit(self) -> None:
        while self._admitted < len(self._joins) and self._joins[self._admitted] <= self.slot:
            file, flow = self._admitted, self.user[self._admitted]
            self.queues[flow].append(file)
            self.files[flow] += 1
            self.cost[self.scheduler[flow]] += self.slot / SLOTS_PER_SECOND - self.arrival[file]
            self._admitted += 1

    def _set_network(self, network: Any) -> None:
        self.network, self._level = network, link_snr(network)
        self.scheduler, self._receiver, self._transmitter = flow_ends(network)
        self._most_boost = most_boost(network, self.traffic.link_model)
