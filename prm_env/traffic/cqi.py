"""Compiled: what a scheduler believes each flow can carry on each sub-band.

Receivers measure once in every CQI period. In duplex, a cell measures each direction in the period's first
slot that has it, and keeps fixed and flexible slots apart, since they hear different interference.
"""

import math
from typing import Any

from prm_env.compiler import entry, inlined, inner
from prm_env.traffic.link import CQI_MEMORY_MS
from prm_env.traffic.rates import SHANNON, compiled_efficiency
from prm_env.traffic.records import NO_SLOT, LinkState
from prm_env.traffic.sinr import fade_time_of, sinr


@inlined
def slot_type_of(state: LinkState, slot: int) -> int:
    """0 for a fixed slot, and 1 for a flexible one."""
    return state.flexible[slot % len(state.flexible)]


@inlined
def highest_supported(table: Any, sinr: float) -> int:
    """The last index of a rising table that the SINR reaches, or 0."""
    index = 0
    for i in range(1, len(table)):
        index += table[i] <= sinr
    return index


@inlined
def required_sinr(state: LinkState, efficiency: float) -> float:
    """`Link.required_sinr`."""
    return state.gap * (2 ** (efficiency / state.shannon_share) - 1)


@inlined
def _measured_efficiency(state: LinkState, flow: int, sinr: float) -> float:
    """A CQI's bits a symbol. A cell that sizes uplink grants measures finely, also below the table."""
    if state.uplink_sinr and state.serving[flow] >= state.n_cells:
        return min(state.shannon_share * math.log2(1 + sinr / state.gap), state.cqi_efficiency[-1])
    return state.cqi_efficiency[highest_supported(state.cqi_sinr, sinr)]


@entry
def set_power(state: LinkState, power: Any) -> None:
    """Put an (M, S) power in force. A scheduler whose own changes rates its newest measurement anew."""
    for flow, scheduler in enumerate(state.serving):
        for band in range(state.subbands):
            if power[scheduler, band] != state.power[scheduler, band]:
                state.estimate_slot[flow, 0] = state.estimate_slot[flow, 1] = NO_SLOT
    for i in range(power.size):
        state.power.flat[i] = power.flat[i]


@inner
def note_measurements(state: LinkState, allowed: Any, slot: int) -> None:
    """In duplex: remember which schedulers have this slot, and let the measurements that are due come in."""
    then = slot - state.cqi_delay
    now_active = state.had_slot[slot % len(state.had_slot)]
    then_active = state.had_slot[then % len(state.had_slot)]
    slot_type, period_start = slot_type_of(state, then), then - then % state.cqi_period
    for scheduler in range(len(allowed)):
        if then_active[scheduler] and state.cqi_slot[scheduler, slot_type] < period_start:
            state.cqi_slot[scheduler, slot_type] = then
        now_active[scheduler] = False
        for band in range(state.subbands):
            now_active[scheduler] |= allowed[scheduler, band]


@inner
def update_estimates(state: LinkState, table: Any, slot: int, first: int, end: int) -> None:
    """Update `estimated_efficiency` for those of `waiting[first:end]` whose scheduler has this slot.

    The ideal link measures now, against those on air so far. The real one uses its scheduler's newest
    measurement or, without a recent one, the start of the newest CQI period that has come in.
    """
    slot_type = slot_type_of(state, slot)
    newest = slot - state.cqi_delay
    duplex = len(state.file_slots) > state.n_cells
    regular, active = newest - newest % state.cqi_period, state.had_slot[slot % len(state.had_slot)]
    for i in range(first, end):
        flow = state.waiting[i]
        measured = state.cqi_slot[state.serving[flow], slot_type]
        then = slot if state.ideal else measured if measured > newest - CQI_MEMORY_MS else regular
        waits = state.ready_slot[flow] > slot or (duplex and not active[state.serving[flow]])
        if waits or state.estimate_slot[flow, slot_type] == then:
            continue
        memory = state.cqi_filter if state.estimate_slot[flow, slot_type] > then - CQI_MEMORY_MS else 0.0
        state.estimate_slot[flow, slot_type] = then
        fade_time = fade_time_of(state, then)
        ring = then % len(state.on_air)
        for band in range(state.subbands):
            received_sinr = sinr(state, table, fade_time, ring, flow, band)
            if state.ideal:
                efficiency = compiled_efficiency(received_sinr, SHANNON)
            else:
                efficiency = _measured_efficiency(state, flow, received_sinr)
                if memory:
                    efficiency += memory * (state.estimated_efficiency[flow, slot_type, band] - efficiency)
                if state.tracks_sinr:
                    state.estimated_sinr[flow, slot_type, band] = required_sinr(state, efficiency)
            state.estimated_efficiency[flow, slot_type, band] = efficiency
