"""Compiled: what a grant delivers, on the ideal link and on the real one. `link.py` defines the terms.

A flow's bits are delivered in order: those behind a failed block wait at the receiver until it gets through.
A block's `FIRST_BIT` counts the bits between the front of its queue and its own first bit.
"""

import math
from typing import Any

from prm_env.compiler import inlined, inner
from prm_env.traffic.config import BIT_TOLERANCE
from prm_env.traffic.cqi import highest_supported
from prm_env.traffic.hashed_random import compiled_draw
from prm_env.traffic.link import MAX_OFFSET, MCS_TOLERANCE
from prm_env.traffic.queues import deliver
from prm_env.traffic.rates import SHANNON, compiled_efficiency
from prm_env.traffic.records import (
    ATTEMPTS,
    BANDS,
    BITS,
    COMBINED_SINR,
    DUE,
    DURATION,
    FIRST_BIT,
    MCS,
    LinkState,
)
from prm_env.traffic.scheduler import has_band, unsent_bits
from prm_env.traffic.sinr import FadeTime, sinr


@inner
def transmit_ideal(state: LinkState, table: Any, fade_time: FadeTime, slot: int, flow: int) -> None:
    """Deliver the capped Shannon rate of each granted sub-band."""
    bits = 0.0
    for band in range(state.subbands):
        if has_band(state.grant_bands[flow], band):
            received_sinr = sinr(state, table, fade_time, 0, flow, band)
            bits += state.block_symbols * compiled_efficiency(received_sinr, SHANNON)
    state.slot_bits[flow] = deliver(state, flow, bits, slot)
    state.period_bits[flow] += state.slot_bits[flow]


@inner
def measure_grant(state: LinkState, table: Any, fade_time: FadeTime, ring: int, flow: int) -> int:
    """Put the true SINRs of the granted sub-bands at the front of `band_sinr`, and count them."""
    count = 0
    for band in range(state.subbands):
        if has_band(state.grant_bands[flow], band):
            state.band_sinr[count] = sinr(state, table, fade_time, ring, flow, band) * state.grant_boost[flow]
            count += 1
    return count


@inlined
def _effective_sinr(state: LinkState, count: int, mcs: int) -> float:
    """The one SINR that stands for the first of `band_sinr`: by EESM, or that of their mean capacity."""
    if state.eesm_beta[mcs]:
        return _eesm(state.band_sinr, count, state.eesm_beta[mcs])
    product = 1.0
    for i in range(count):
        product *= 1 + min(state.band_sinr[i], state.saturation) / state.gap
    if count == 4 or count == 2:  # roots are much faster than a power
        product = math.sqrt(math.sqrt(product) if count == 4 else product)
    elif count > 1:
        product **= 1 / count
    return state.gap * (product - 1)


@inner
def _eesm(sinrs: Any, count: int, beta: float) -> float:
    lowest, total = sinrs[0], 0.0
    for i in range(1, count):
        lowest = min(lowest, sinrs[i])
    # Counted from the lowest, the terms cannot all round to 0.
    for i in range(count):
        total += math.exp((lowest - sinrs[i]) / beta) if sinrs[i] > lowest else 1.0
    return lowest - beta * math.log(total / count) if total < count else lowest


@inlined
def _mcs_by_capacity(state: LinkState, slot_type: int, flow: int, bands: int) -> int:
    """The highest MCS that the mean of the estimates supports, after the outer loop's offset."""
    estimate = 0.0
    for band in range(state.subbands):
        if has_band(state.grant_bands[flow], band):
            estimate += state.estimated_efficiency[flow, slot_type, band]
    expected = state.gap * (2 ** (estimate / (bands * state.shannon_share)) - 1) * state.grant_boost[flow]
    expected *= state.outer_loop_factor[2 * flow + slot_type]
    return highest_supported(state.mcs_sinr, expected * MCS_TOLERANCE)


@inner
def _mcs_by_eesm(state: LinkState, slot_type: int, flow: int) -> int:
    """The highest MCS that the estimates' EESM under that MCS supports, after the outer loop's offset."""
    offset, estimate, count = state.outer_loop_factor[2 * flow + slot_type] * MCS_TOLERANCE, 0.0, 0
    for band in range(state.subbands):
        if has_band(state.grant_bands[flow], band):
            state.band_estimate[count] = state.estimated_sinr[flow, slot_type, band] * state.grant_boost[flow]
            estimate, count = estimate + state.band_estimate[count], count + 1
    # EESM is at most the mean, and falls with β, so no MCS that this descent skips is supported.
    mcs = highest_supported(state.mcs_sinr, estimate / count * offset)
    while mcs:
        expected = _eesm(state.band_estimate, count, state.eesm_beta[mcs]) * offset
        if expected >= state.mcs_sinr[mcs]:
            break
        mcs = highest_supported(state.mcs_sinr, expected)
    return mcs


@inner
def transmit_new(state: LinkState, slot: int, slot_type: int, flow: int, bands: int, duration: float) -> None:
    """Send a new transport block on the measured grant, in this share of its symbols."""
    if state.eesm_beta[0]:
        mcs = _mcs_by_eesm(state, slot_type, flow)
    else:
        mcs = _mcs_by_capacity(state, slot_type, flow, bands)
    received_sinr = _effective_sinr(state, bands, mcs)
    size = state.mcs_efficiency[mcs] * bands * duration * state.block_symbols * state.data_share
    bits = min(size, unsent_bits(state, flow))
    offset = min(state.in_flight[flow], state.requeued_offset[flow])
    again = min(bits, state.requeued[flow])
    state.in_flight[flow] += bits - again
    state.requeued[flow] -= again
    if state.requeued[flow] <= BIT_TOLERANCE:
        state.requeued[flow], state.requeued_offset[flow] = 0.0, math.inf
    failed = _fails(state, slot, flow, received_sinr, state.mcs_sinr[mcs])
    state.slot_bits[flow] = bits
    state.period_transmissions[flow] += 1
    state.period_errors[flow] += failed
    # The outer loop does not wind up past the ends of the table.
    if mcs > 0 if failed else mcs < len(state.mcs_sinr) - 1:
        _send_feedback(state, slot, 2 * flow + slot_type, state.nack_factor if failed else state.ack_factor)
    if failed:
        block = state.harq_buffer[flow, state.n_buffered[flow]]
        block[FIRST_BIT] = offset
        block[BITS] = bits
        block[MCS] = mcs
        block[COMBINED_SINR] = received_sinr
        block[BANDS], block[DURATION], block[ATTEMPTS] = bands, duration, 1
        _buffer_or_requeue(state, slot, flow)
    else:
        _receive(state, slot, flow, bits)


@inner
def retransmit(state: LinkState, slot: int, flow: int, bands: int, duration: float) -> None:
    """Send the oldest failed block again. A copy on fewer resources than the first adds less SINR."""
    blocks, last = state.harq_buffer[flow], state.n_buffered[flow] - 1
    for column in range(blocks.shape[1]):
        oldest = blocks[0, column]
        for i in range(last):
            blocks[i, column] = blocks[i + 1, column]
        blocks[last, column] = oldest
    block, state.n_buffered[flow] = blocks[last], last
    received_sinr = _effective_sinr(state, bands, int(block[MCS]))
    block[COMBINED_SINR] += received_sinr * min(bands * duration / (block[BANDS] * block[DURATION]), 1.0)
    block[ATTEMPTS] += 1
    state.slot_bits[flow] = block[BITS]
    if _fails(state, slot, flow, block[COMBINED_SINR], state.mcs_sinr[int(block[MCS])]):
        _buffer_or_requeue(state, slot, flow)
    else:
        _receive(state, slot, flow, block[BITS])


@inner
def apply_feedback(state: LinkState, slot: int) -> None:
    """The outer loop: step the offsets by the ACKs and NACKs of one round trip ago."""
    ring = slot % len(state.n_feedback)
    for i in range(state.n_feedback[ring]):
        index = state.feedback_for[ring, i]
        stepped = state.outer_loop_factor[index] * state.feedback[ring, i]
        state.outer_loop_factor[index] = min(max(stepped, 1 / MAX_OFFSET), MAX_OFFSET)
    state.n_feedback[ring] = 0


@inlined
def _send_feedback(state: LinkState, slot: int, index: int, factor: float) -> None:
    ring = slot % len(state.n_feedback)
    state.feedback_for[ring, state.n_feedback[ring]] = index
    state.feedback[ring, state.n_feedback[ring]] = factor
    state.n_feedback[ring] += 1


@inlined
def _fails(state: LinkState, slot: int, flow: int, received_sinr: float, required: float) -> bool:
    return received_sinr < required * state.decoding_thresholds[compiled_draw(state.seed, slot, flow)]


@inner
def _buffer_or_requeue(state: LinkState, slot: int, flow: int) -> None:
    """Add the block after the flow's last failed one to them or, past HARQ's limit, queue its bits again."""
    block = state.harq_buffer[flow, state.n_buffered[flow]]
    if block[ATTEMPTS] < state.max_transmissions:
        block[DUE] = slot + len(state.n_feedback)
        state.n_buffered[flow] += 1
    else:
        state.requeued[flow] += block[BITS]
        state.requeued_offset[flow] = min(state.requeued_offset[flow], block[FIRST_BIT])


@inner
def _receive(state: LinkState, slot: int, flow: int, bits: float) -> None:
    """Count a block as received, and deliver all up to the flow's first missing bit."""
    state.period_bits[flow] += bits
    in_order = min(state.in_flight[flow], state.requeued_offset[flow])
    for i in range(state.n_buffered[flow]):
        in_order = min(in_order, state.harq_buffer[flow, i, FIRST_BIT])
    for i in range(state.n_buffered[flow]):
        state.harq_buffer[flow, i, FIRST_BIT] -= in_order
    state.in_flight[flow] -= in_order
    state.requeued_offset[flow] -= in_order
    deliver(state, flow, in_order, slot)
