"""Compiled: cells sleep and wake, and their users hand over. `reference_sleep.py` states the rules in NumPy.

A user's `home` is the cell that serves it while none is off. A cell is `present` from when it has woken from
deep sleep until it is told to go off. The `depth` of a cell is the sleep that it is in, entering or leaving.
"""

from typing import Any

from prm_env.compiler import entry, inlined, inner
from prm_env.traffic.config import COVERAGE_SNR
from prm_env.traffic.control import DOZE, HOLD, OFF, ON
from prm_env.traffic.queues import sort_waiting
from prm_env.traffic.records import NO_SLOT, SLEEP_ENERGY, LinkState, ReportedState
from prm_env.traffic.scheduler import has_band

AWAKE, LIGHT, DEEP = range(3)


@entry
def set_modes(state: LinkState, modes: Any) -> None:
    """Put (N,) modes in force, cell by cell. A cell that is asked to be off, but is `needed`, dozes."""
    for cell, asked in enumerate(modes):
        state.mode[cell] = DOZE if asked == OFF and state.needed[cell] else asked
        if state.mode[cell] == OFF and state.present[cell]:
            _set_present(state, cell, False)


@entry
def attach_users(state: LinkState) -> None:
    """After `home` and the gains have changed: attach all users anew, and wake the cells that they need."""
    for user in range(len(state.home)):
        state.serving[user] = state.transmitter[user] = _cell_for(state, user)
        state.n_covering[user] = 0
        for cell in range(state.n_cells):
            state.n_covering[user] += state.present[cell] and state.mean_snr[user, cell] >= COVERAGE_SNR
    _find_needed(state)
    set_modes(state, state.mode)


@inner
def _cell_for(state: LinkState, user: int) -> int:
    """Its home if that is present, and otherwise the strongest cell that is."""
    best, strongest = state.home[user], -1.0
    for cell in range(0 if state.present[best] else state.n_cells):
        if state.present[cell] and state.mean_snr[user, cell] > strongest:
            best, strongest = cell, state.mean_snr[user, cell]
    return best


@inner
def _set_present(state: LinkState, cell: int, present: bool) -> None:
    """A cell leaves or returns. Each user who hands over waits for that, and starts its CQIs anew."""
    state.present[cell] = present
    for user in range(len(state.home)):
        serving, heard = state.serving[user], state.mean_snr[user, cell]
        state.n_covering[user] += (heard >= COVERAGE_SNR) * (1 if present else -1)
        stronger = serving != state.home[user] and heard >= state.mean_snr[user, serving]
        if (state.home[user] == cell or stronger) if present else serving == cell:
            state.serving[user] = state.transmitter[user] = _cell_for(state, user)
            if state.serving[user] != serving:
                state.ready_slot[user] = state.slot + state.handover_slots
                state.estimate_slot[user, 0] = NO_SLOT
    _find_needed(state)
    sort_waiting(state)


@inner
def _find_needed(state: LinkState) -> None:
    """A cell is needed by a user whom no other present cell covers, if it covers, serves or is home to it."""
    for cell in range(state.n_cells):
        state.needed[cell] = False
    for user, covering in enumerate(state.n_covering):
        if not covering:
            state.needed[state.home[user]] = state.needed[state.serving[user]] = True
        for cell in range(state.n_cells if covering < 2 else 0):
            if state.mean_snr[user, cell] >= COVERAGE_SNR and (state.present[cell] or not covering):
                state.needed[cell] = True


@inner
def sleep_or_wake(state: LinkState, allowed: Any, slot: int) -> Any:
    """Begin a slot. Returns the (N, S) mask, less the cells that are not awake or have nobody to serve."""
    for cell in range(state.n_cells):
        _follow_mode(state, cell, slot)
    for cell in range(state.n_cells):
        state.home_waits[cell] = False
        if not state.present[cell] and state.mode[cell] != OFF and state.depth[cell] != DEEP:
            _set_present(state, cell, True)
        for band in range(state.subbands):
            state.sending_mask[cell, band] = False
    for i in range(state.n_waiting):
        flow = state.waiting[i]
        cell, state.home_waits[state.home[flow]] = state.serving[flow], True
        if state.depth[cell] == AWAKE and state.ready_slot[flow] <= slot:
            for band in range(state.subbands):
                state.sending_mask[cell, band] = allowed[cell, band]
    for cell in range(state.n_cells):
        depth = state.depth[cell]
        signals = depth == LIGHT and state.settled_slot[cell] <= slot and slot % state.sync_slots == 0
        extra = state.sleep_power[depth] + signals * state.transition_energy[LIGHT]
        state.period_activity[cell, SLEEP_ENERGY] += extra
        put_off = (depth != AWAKE) * (state.sending_power - state.sleep_power[depth])
        state.owed_energy[cell] = (state.owed_energy[cell] + put_off) * state.home_waits[cell]
    return state.sending_mask


@inner
def forgive_served(state: LinkState) -> None:
    """After the grants: a sleeping cell owes nothing for the blocks that its users get from other cells."""
    for i in range(state.n_grants):
        home, blocks = state.home[state.grants[i]], 0
        for band in range(state.subbands):
            blocks += has_band(state.grant_bands[state.grants[i]], band)
        paid = (state.sending_power - state.sleep_power[state.depth[home]]) * blocks / state.subbands
        state.owed_energy[home] = max(state.owed_energy[home] - (state.depth[home] != AWAKE) * paid, 0.0)


@inlined
def _follow_mode(state: LinkState, cell: int, slot: int) -> None:
    """Start the transition that the mode calls for, unless one is under way. Going down pays both halves."""
    mode = state.mode[cell]
    has_work = mode == ON or (mode == DOZE and state.n_waiting_files[cell] > 0)
    wanted = AWAKE if has_work else DEEP if mode == OFF else LIGHT
    while state.settled_slot[cell] <= slot and (state.waking[cell] or state.depth[cell] != wanted):
        if state.waking[cell]:
            state.depth[cell], state.waking[cell] = AWAKE, False
        elif wanted > state.depth[cell]:
            state.depth[cell], state.settled_slot[cell] = wanted, slot + state.transition_slots[wanted] // 2
            state.period_activity[cell, SLEEP_ENERGY] += state.transition_energy[wanted]
        else:
            state.waking[cell] = True
            state.settled_slot[cell] = slot + (state.transition_slots[state.depth[cell]] + 1) // 2


@inner
def add_energy_costs(state: LinkState, costs: Any) -> None:
    """Add the price of the period's energy to each cell's cost, and to their sum."""
    for cell, prices in enumerate(state.energy_prices):
        cost = prices[-1] * ((state.slot - 1) % state.period + 1)
        for column in range(len(prices) - 1):
            cost += prices[column] * state.period_activity[cell, column]
        costs[cell] += cost
        costs[-1] += cost


@inner
def report_sleep(state: LinkState, report: ReportedState) -> None:
    """Add to a delivered report what an operator knows at once: modes and handovers. Count idle periods."""
    for user in range(len(state.home)):
        report.serving[user] = state.serving[user]
    for cell in range(state.n_cells):
        report.mode[cell], report.present[cell] = state.mode[cell], state.present[cell]
        report.needed[cell], sent = state.needed[cell], 0.0
        for band in range(state.subbands):
            report.allowed[0, cell, band] *= state.mode[cell] < HOLD
            sent += report.transmitted[cell, band]
        report.idle_periods[cell] = 0 if sent else report.idle_periods[cell] + 1
    for i in range(report.n_waiting):
        user = report.waiting[i]
        report.idle_periods[state.serving[user]] = report.idle_periods[state.home[user]] = 0
