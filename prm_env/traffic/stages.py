"""Compiled: a slot as its stages: estimate, schedule, find the SINR, transmit, and admit new files."""

from typing import Any

from prm_env.compiler import inlined, inner
from prm_env.traffic import transmission
from prm_env.traffic.cqi import note_measurements, slot_type_of, update_estimates
from prm_env.traffic.queues import enqueue, has_arrival, sort_waiting, update_averages
from prm_env.traffic.records import LinkState
from prm_env.traffic.reports import end_slot
from prm_env.traffic.scheduler import schedule
from prm_env.traffic.sinr import clear_air, fade_time_of, put_on_air
from prm_env.traffic.sleep import forgive_served, sleep_or_wake


@inner
def play_stages(state: LinkState, table: Any, mask: Any, until: int) -> None:
    """Play on to the start of slot `until`. Slot t has row t modulo the length of the (rows, M, S) mask."""
    sort_waiting(state)  # users may have handed over
    for slot in range(state.slot, until):
        changed = False
        if slot >= state.first_slot:
            allowed = mask[slot % len(mask)]
            _grant(state, table, sleep_or_wake(state, allowed, slot) if state.sleeps else allowed, slot)
            if state.sleeps:
                forgive_served(state)
            changed = _transmit(state, table, mask[(slot + 1) % len(mask)], slot)
        if changed:
            sort_waiting(state)
        joined = False
        while has_arrival(state, slot + 1):
            joined |= enqueue(state, state.n_admitted)
        if joined:
            sort_waiting(state)
        end_slot(state, slot)


@inlined
def _grant(state: LinkState, table: Any, allowed: Any, slot: int) -> None:
    """Decide who sends on which sub-band. The uplink goes first, so that an ideal downlink knows its SINR."""
    slot_type, first_uplink, state.n_grants = slot_type_of(state, slot), state.n_waiting, 0
    while first_uplink and state.serving[state.waiting[first_uplink - 1]] >= state.n_cells:
        first_uplink -= 1
    clear_air(state, slot % len(state.on_air))
    transmission.apply_feedback(state, slot)
    if len(allowed) > state.n_cells:
        note_measurements(state, allowed, slot)
    if state.ideal:
        for cell in range(state.n_cells):
            for band in range(state.subbands):
                if state.n_waiting_flows[cell] and allowed[cell, band]:
                    put_on_air(state, 0, band, cell, cell, state.power[cell, band])
    # A plain 0 would have a type of its own in Numba, which cannot loop over pairs of unlike types.
    for first, end in ((first_uplink, state.n_waiting), (first_uplink * 0, first_uplink)):
        update_estimates(state, table, slot, first, end)
        schedule(state, allowed, slot, slot_type, first, end)


@inlined
def _transmit(state: LinkState, table: Any, allowed_next: Any, slot: int) -> bool:
    """Play the grants. Returns whether a queue ran empty."""
    fade_time = fade_time_of(state, slot)
    ring = slot % len(state.on_air)
    slot_type = slot_type_of(state, slot)
    emptied = False
    for i in range(state.n_grants):
        flow = state.grants[i]
        if state.ideal:
            transmission.transmit_ideal(state, table, fade_time, slot, flow)
        else:
            bands = transmission.measure_grant(state, table, fade_time, ring, flow)
            duration = 1 - state.guard_share * _turns_to_uplink(state, allowed_next, state.serving[flow])
            duration *= state.grant_width[flow]
            if state.retransmits[flow]:
                transmission.retransmit(state, slot, flow, bands, duration)
            else:
                transmission.transmit_new(state, slot, slot_type, flow, bands, duration)
        emptied |= state.queue_length[flow] == 0
    update_averages(state)
    return emptied


@inner
def _turns_to_uplink(state: LinkState, allowed_next: Any, scheduler: int) -> bool:
    """Whether this is a downlink whose cell has the next slot for its uplink."""
    turns = False
    if scheduler + state.n_cells < len(allowed_next):
        for band in range(state.subbands):
            turns |= allowed_next[scheduler + state.n_cells, band]
    return turns
