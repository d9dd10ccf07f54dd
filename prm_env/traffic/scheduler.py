"""Compiled: schedulers grant their allowed sub-bands to retransmissions, then by proportional fairness."""

from typing import Any

import numpy as np

from prm_env.compiler import inlined, inner
from prm_env.traffic.config import BIT_TOLERANCE
from prm_env.traffic.records import ACTIVE_SLOTS, BANDS, DUE, RADIATED, LinkState
from prm_env.traffic.sinr import put_on_air

_NONE, _ONE = np.uint64(0), np.uint64(1)


@inlined
def has_band(bands: Any, band: int) -> bool:
    """Whether a set of sub-bands, which has a bit for each, holds this one."""
    return bands >> np.uint64(band) & _ONE != 0


@inlined
def unsent_bits(state: LinkState, flow: int) -> float:
    """What a new transport block could carry."""
    return state.head_bits[flow] + state.bits_behind_head[flow] - state.in_flight[flow] + state.requeued[flow]


@inner
def schedule(state: LinkState, allowed: Any, slot: int, slot_type: int, first: int, end: int) -> None:
    """Add the grants for `waiting[first:end]` under the (M, S) mask, and put their transmitters on air."""
    ring = slot % len(state.on_air)
    while first < end:
        scheduler = state.serving[state.waiting[first]]
        last, free = first + state.n_waiting_flows[scheduler], _NONE
        state.file_slots[scheduler] += state.n_waiting_files[scheduler]
        for band in range(state.subbands):
            free |= np.uint64(allowed[scheduler, band]) << np.uint64(band)
        for i in range(first, last):
            flow = state.waiting[i]
            state.grant_bands[flow] = 0
            ready = state.ready_slot[flow] <= slot
            due = state.n_buffered[flow] > 0 and state.harq_buffer[flow, 0, DUE] <= slot
            state.retransmits[flow] = ready and due
            state.wants_bands[flow] = ready and not due and unsent_bits(state, flow) > BIT_TOLERANCE
            if state.retransmits[flow]:
                free = _grant_retransmission(state, flow, slot_type, free)
        while free:
            _proportional_fair(state, slot_type, free, first, last)
            free = _NONE if state.ideal else _release_spare_bands(state, slot_type, first, last)
        earlier_grants = state.n_grants
        for i in range(first, last):
            if state.grant_bands[state.waiting[i]]:
                _commit_grant(state, ring, slot_type, state.waiting[i])
        state.period_activity[scheduler, ACTIVE_SLOTS] += state.n_grants > earlier_grants
        first = last


@inner
def _best_band(state: LinkState, flow: int, slot_type: int, bands: Any) -> int:
    """The first of a set of sub-bands with the flow's highest estimate."""
    best, chosen = -1.0, 0
    for band in range(state.subbands):
        if has_band(bands, band) and state.estimated_efficiency[flow, slot_type, band] > best:
            best, chosen = state.estimated_efficiency[flow, slot_type, band], band
    return chosen


@inlined
def _grant_retransmission(state: LinkState, flow: int, slot_type: int, free: Any) -> Any:
    """Grant the flow its best free sub-bands, up to as many as its block first had. Returns the rest."""
    for _ in range(int(state.harq_buffer[flow, 0, BANDS])):
        chosen = free & _ONE << np.uint64(_best_band(state, flow, slot_type, free))
        state.grant_bands[flow] |= chosen
        free ^= chosen
    return free


@inlined
def _proportional_fair(state: LinkState, slot_type: int, free: Any, first: int, last: int) -> None:
    """Grant each free sub-band to the first flow that wants one and has the highest estimate over average."""
    if last - first == 1:
        if state.wants_bands[state.waiting[first]]:
            state.grant_bands[state.waiting[first]] |= free
        return
    for band in range(state.subbands):
        best, winner = -1.0, -1
        for i in range(first, last):
            flow = state.waiting[i]
            rate, wants = state.estimated_efficiency[flow, slot_type, band], state.wants_bands[flow]
            priority = rate / state.average_rate[flow] if wants else -1.0
            winner, best = flow if priority > best else winner, max(best, priority)
        if winner >= 0:
            state.grant_bands[winner] |= free & _ONE << np.uint64(band)


@inlined
def _release_spare_bands(state: LinkState, slot_type: int, first: int, last: int) -> Any:
    """Leave each flow as many of its best sub-bands as its bits need and can use. Returns the others."""
    released, symbols = _NONE, state.block_symbols * state.data_share
    most_bits = state.subbands * state.cqi_efficiency[-1] * symbols
    for i in range(first, last):
        flow = state.waiting[i]
        if not (state.wants_bands[flow] and state.grant_bands[flow]):
            continue
        spare, needed = _NONE, unsent_bits(state, flow)
        if needed < most_bits:
            spare = state.grant_bands[flow]
            while spare and needed > 0:
                band = _best_band(state, flow, slot_type, spare)
                spare = spare ^ _ONE << np.uint64(band)
                needed = needed - state.estimated_efficiency[flow, slot_type, band] * symbols
        if state.least_band_share:
            spare |= _weak_bands(state, flow, slot_type)
        if state.most_boost[flow] > 1:
            spare |= _bands_past_power(state, flow, slot_type)
        state.grant_bands[flow] ^= spare
        state.wants_bands[flow] = not spare
        released |= spare
    return released


@inlined
def _weak_bands(state: LinkState, flow: int, slot_type: int) -> Any:
    """The granted sub-bands that are so far below the flow's best that they would shrink its block."""
    best, weak = _best_band(state, flow, slot_type, state.grant_bands[flow]), _NONE
    least = state.least_band_share * state.estimated_efficiency[flow, slot_type, best]
    for band in range(state.subbands):
        weak |= np.uint64(state.estimated_efficiency[flow, slot_type, band] < least) << np.uint64(band)
    return weak & state.grant_bands[flow]


@inner
def _bands_past_power(state: LinkState, flow: int, slot_type: int) -> Any:
    """The granted sub-bands, after its best, that would thin a phone's mean SINR below `uplink_sinr`."""
    rest, total, count = state.grant_bands[flow], 0.0, 0
    while rest:
        band = _best_band(state, flow, slot_type, rest)
        total, count = total + state.estimated_sinr[flow, slot_type, band], count + 1
        boost = state.subbands / count
        if count > 1 and boost < state.most_boost[flow] and total / count * boost < state.uplink_sinr:
            break
        rest ^= _ONE << np.uint64(band)
    return rest


@inner
def _follow_grant(state: LinkState, flow: int, slot_type: int) -> None:
    """Set a phone's width and density as TS 38.213 does: its power grows with the grant, up to its limit."""
    count, width = 0, 1.0
    for band in range(state.subbands):
        count += has_band(state.grant_bands[flow], band)
    if count == 1:
        granted = _best_band(state, flow, slot_type, state.grant_bands[flow])
        estimate = state.estimated_sinr[flow, slot_type, granted]
        useful = state.subbands * max(estimate / state.uplink_sinr, 1 / state.most_boost[flow])
        width = min(max(useful, state.least_width), 1.0)
    state.grant_width[flow] = width
    state.grant_boost[flow] = min(state.most_boost[flow], state.subbands / (count * width))


@inlined
def _commit_grant(state: LinkState, ring: int, slot_type: int, flow: int) -> None:
    """List a flow's grant, count its blocks, and put its transmitter on air."""
    scheduler = state.serving[flow]
    cell = scheduler - state.n_cells if scheduler >= state.n_cells else scheduler
    state.grants[state.n_grants] = flow
    state.n_grants += 1
    if state.uplink_sinr:
        _follow_grant(state, flow, slot_type)
    power = state.grant_boost[flow] * state.grant_width[flow]
    for band in range(state.subbands):
        if has_band(state.grant_bands[flow], band):
            put_on_air(state, ring, band, cell, state.transmitter[flow], power * state.power[scheduler, band])
            state.period_activity[scheduler, RADIATED] += state.power[scheduler, band]
            state.blocks_since_report[scheduler, band] += 1
            state.period_blocks[flow] += 1
