"""The receivers and the real link in plain NumPy, for `reference.py`. `link.py` defines the terms."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.traffic.config import BIT_TOLERANCE, TrafficConfig
from prm_env.traffic.hashed_random import draw
from prm_env.traffic.link import MAX_OFFSET, MCS_TOLERANCE, SATURATION, Link


def combined_sinr(wanted: Any, interferers: Any, traffic: TrafficConfig) -> Floats:
    """The SINR after combining A antennas, from (..., A) and (..., I, A) amplitudes over the noise."""
    if traffic.antennas == 1:
        return abs(wanted[..., 0]) ** 2 / (1 + (abs(interferers[..., 0]) ** 2).sum(axis=-1))
    covariance = np.eye(traffic.antennas) + interferers.swapaxes(-1, -2) @ interferers.conj()
    row, column = wanted.conj()[..., None, :], wanted[..., None]
    if traffic.receiver == "mrc":
        return ((row @ column) ** 2 / (row @ covariance @ column))[..., 0, 0].real
    loss = traffic.link_model.irc_loss(traffic.antennas)
    return loss * (row @ np.linalg.solve(covariance, column))[..., 0, 0].real


@dataclass
class FailedBlock:
    offset: float  # the bits between the front of its queue and its own first bit
    bits: float
    mcs: int
    bands: int
    duration: float  # the share of a slot
    combined_sinr: float = 0.0
    transmissions: int = 0
    due: int = 0


class ReferenceLink:
    """Link adaptation, block errors and HARQ for Q flows.

    Attributes:
        offset: (Q, 2) the outer loop's factor on the estimated SINR, for fixed and for flexible slots.
        failed: each flow's blocks that wait to be sent again, oldest first.
        in_flight: (Q,) bits that have been sent, but not yet delivered in order.
        requeued: (Q,) those of them that HARQ gave up.
        received, transmissions, errors: (Q,) as `bits`, `transmissions` and `errors` of `Counters`, in all.
    """

    def __init__(self, model: Link, flows: int, width: float, key: int) -> None:
        self.model, self._width, self._key, self._margins = model, width, key, model.decoding_thresholds()
        self._cqi, self._mcs = np.array(model.cqi_efficiency), np.array(model.mcs_efficiency)
        self._cqi_sinr, self._mcs_sinr = model.required_sinr(self._cqi), model.required_sinr(self._mcs)
        self.offset, self._requeued_offset = np.ones((flows, 2)), np.full(flows, np.inf)
        self.in_flight, self.requeued, self.received, self.transmissions, self.errors = np.zeros((5, flows))
        self.failed: dict[int, deque[FailedBlock]] = defaultdict(deque)
        self._feedback: dict[int, tuple[Ints, int, Floats]] = {}

    def cqi(self, sinr: Floats, uplink: Any = False) -> Floats:
        """The bits a symbol that a receiver reports. A cell that sizes uplink grants measures them finely."""
        model, coarse = self.model, self._cqi[np.searchsorted(self._cqi_sinr[1:], sinr, side="right")]
        fine = np.minimum(model.shannon_share * np.log2(1 + sinr / model.gap), self._cqi[-1])
        return np.where(uplink & (model.uplink_sinr > 0), fine, coarse)

    def effective_sinr(self, sinr: Floats, grants: Bools) -> Floats:
        """(flows, MCS) the one SINR that stands for each flow's granted sub-bands, under each MCS."""
        model, share = self.model, (grants / grants.sum(axis=1, keepdims=True))[..., None]
        if model.eesm_beta is None:
            capacity = np.log1p(np.minimum(sinr, SATURATION * self._mcs_sinr[-1]) / model.gap)[..., None]
            return model.gap * np.expm1((capacity * share).sum(axis=1)).repeat(len(self._mcs), axis=1)
        beta, lowest = np.array(model.eesm_beta), sinr.min(1, where=grants, initial=np.inf, keepdims=True)
        return lowest - beta * np.log((np.exp(-abs(sinr - lowest)[..., None] / beta) * share).sum(axis=1))

    def uplink_power(self, grants: Bools, estimate: Floats, most_boost: Floats) -> tuple[Floats, Floats]:
        """Each flow's share of its sub-bands, and its density over the usual one, under TS 38.213."""
        model, (_, subbands), count = self.model, grants.shape, grants.sum(axis=1).clip(1)
        if not model.uplink_sinr:
            return np.ones(len(grants)), np.ones(len(grants))
        reached = (model.required_sinr(estimate) * grants).sum(axis=1) / model.uplink_sinr
        useful = subbands * np.maximum(reached, 1 / most_boost)
        width = np.where(count == 1, useful.clip(model.least_width(1000 * self._width), 1), 1)
        return width, np.minimum(most_boost, subbands / (count * width))

    def bands_to_send_again(self, flows: Ints, slot: int) -> Ints:
        """The sub-bands of each flow's oldest failed block if that is due, and otherwise 0."""
        blocks = (self.failed[flow] for flow in flows.tolist())
        return np.array([some[0].bands if some and some[0].due <= slot else 0 for some in blocks], int)

    def spare_bands(self, grants: Bools, estimate: Floats, unsent: Floats, most_boost: Floats) -> Bools:
        """Those of the (flows, S) grants that are too weak, or needless for the flow's `unsent` bits."""
        bits = grants * estimate * self._width * self.model.data_share
        rows, best_first = np.arange(len(bits))[:, None], np.argsort(-bits, axis=1, kind="stable")
        on_better = np.empty_like(bits)
        on_better[rows, best_first] = bits[rows, best_first].cumsum(axis=1) - bits[rows, best_first]
        weak = estimate < self.model.least_band_share * (grants * estimate).max(axis=1, keepdims=True)
        if self.model.uplink_sinr:
            # A phone at its limit spreads its power over its first, second, … best sub-band.
            count, (_, subbands) = np.arange(1, grants.shape[1] + 1), grants.shape
            mean = self.model.required_sinr(estimate)[rows, best_first].cumsum(axis=1) / count
            limited = (count > 1) & (subbands / count < most_boost[:, None])
            weak[rows, best_first] |= limited & (mean * (subbands / count) < self.model.uplink_sinr)
        return grants & (weak | (on_better >= unsent[:, None]))

    def transmit(
        self,
        slot: int,
        slot_type: int,
        flows: Ints,
        grants: Bools,
        sinr: Floats,
        estimate: Floats,
        unsent: Floats,
        duration: Floats,
        boost: Any = 1.0,
    ) -> Floats:
        """Send one block for each of the flows on its (flows, S) grants. Returns the bits sent."""
        model, bands, new = self.model, grants.sum(axis=1), self.bands_to_send_again(flows, slot) == 0
        if slot in self._feedback:
            earlier, earlier_kind, factor = self._feedback.pop(slot)
            stepped = self.offset[earlier, earlier_kind] * factor
            self.offset[earlier, earlier_kind] = stepped.clip(1 / MAX_OFFSET, MAX_OFFSET)

        # The MCS follows the estimates, and the errors follow the effective SINR that really occurs.
        boost, rows = np.reshape(boost, (-1, 1)), np.arange(len(flows))
        if model.eesm_beta is None:
            expected = model.required_sinr((estimate * grants).sum(axis=1) / bands)[:, None] * boost
        else:
            expected = self.effective_sinr(model.required_sinr(estimate) * boost, grants)
        supported = expected * self.offset[flows, slot_type, None] * MCS_TOLERANCE >= self._mcs_sinr
        mcs = (supported * np.arange(len(self._mcs))).max(axis=1)
        bits = np.minimum(self._mcs[mcs] * bands * duration * self._width * model.data_share, unsent)
        effective = self.effective_sinr(sinr * boost, grants)
        margin = self._margins[draw(self._key, slot, flows)]
        fails = effective[rows, mcs] < self._mcs_sinr[mcs] * margin

        # The outer loop does not wind up past the ends of the table.
        steps = new & np.where(fails, mcs > 0, mcs < len(self._mcs) - 1)
        factors = np.where(fails[steps], *model.outer_loop_factors())
        self._feedback[slot + model.harq_round_trip_ms] = flows[steps], slot_type, factors
        self.transmissions[flows] += new
        self.errors[flows] += new & fails
        self.received[flows] += bits * (new & ~fails)

        # A new block takes the bits that HARQ gave up first.
        offset = np.minimum(self.in_flight[flows], self._requeued_offset[flows])
        again = np.minimum(bits, self.requeued[flows]) * new
        self.in_flight[flows] += bits * new - again
        self.requeued[flows] -= again
        cleared = flows[new & (self.requeued[flows] <= BIT_TOLERANCE)]
        self.requeued[cleared], self._requeued_offset[cleared] = 0, np.inf

        for i in np.flatnonzero(fails | ~new):
            first = FailedBlock(offset[i], bits[i], mcs[i], bands[i], duration[i])
            block = first if new[i] else self.failed[flows[i]].popleft()
            resent = min(bands[i] * duration[i] / (block.bands * block.duration), 1)
            block.combined_sinr += effective[i, block.mcs] * resent
            bits[i] = block.bits
            self._harq(slot, flows[i], block, block.combined_sinr < self._mcs_sinr[block.mcs] * margin[i])
        return bits

    def _harq(self, slot: int, flow: int, block: FailedBlock, fails: bool) -> None:
        block.transmissions, block.due = block.transmissions + 1, slot + self.model.harq_round_trip_ms
        if not fails:
            self.received[flow] += block.bits
        elif block.transmissions < self.model.harq_transmissions:
            self.failed[flow].append(block)
        else:
            self.requeued[flow] += block.bits
            self._requeued_offset[flow] = min(self._requeued_offset[flow], block.offset)

    def release_in_order(self, flows: Ints) -> Floats:
        """The bits of each flow up to its first missing one, which now leave the link."""
        released = np.minimum(self.in_flight[flows], self._requeued_offset[flows])
        for i, flow in enumerate(flows.tolist()):
            if blocks := self.failed[flow]:
                released[i] = min(released[i], *(block.offset for block in blocks))
                for block in blocks:
                    block.offset -= released[i]
        self.in_flight[flows] -= released
        self._requeued_offset[flows] -= released
        return released
