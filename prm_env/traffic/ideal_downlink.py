"""Compiled: the fast path for `TrafficConfig.ideal_downlink`, which fuses the stages.

Every busy cell transmits wherever it may, so a rate changes only with the fades or when a cell switches, and
is kept from slot to slot. `fades` is a `fade_table`. No channel is stored: a fade is two reads from it.
"""

from typing import Any

from prm_env.compiler import inlined, inner
from prm_env.kernel.simd import (
    LANES,
    TILE,
    as_tile,
    count_positive,
    greater,
    if_positive,
    load,
    load_tile,
    prefetch,
    splat,
    store,
    total,
)
from prm_env.traffic.fading import ROWS, STRIDE
from prm_env.traffic.queues import deliver, enqueue, has_arrival, sort_waiting, update_averages
from prm_env.traffic.rates import vector_efficiency
from prm_env.traffic.records import ACTIVE_SLOTS, RADIATED, IdealDownlinkState, ReportedState
from prm_env.traffic.reports import end_slot


@inner
def play_ideal_downlink(state: IdealDownlinkState, fades: Any, mask: Any, until: int) -> None:
    """Play on to the start of slot `until`. Slot t has row t modulo the length of the (rows, N, S) mask."""
    changed = True
    for slot in range(state.slot, until):
        emptied = False
        if slot >= state.first_slot:
            new_fades = slot % state.hold == 0
            if new_fades:
                sort_waiting(state)  # users may have handed over
            if changed or new_fades or len(mask) > 1:
                _update_rates(state, fades, _row_at(state, slot), mask[slot % len(mask)], new_fades)
            emptied = _serve(state, slot)
        if emptied:
            sort_waiting(state)
        joined = False
        while has_arrival(state, slot + 1):
            user = state.file_flow[state.n_admitted]
            if enqueue(state, state.n_admitted):
                _measure_power(state, fades, _row_at(state, slot + 1), user)
                joined = True
        if joined:
            sort_waiting(state)
        changed = emptied or joined
        end_slot(state, slot)


@inner
def report_exact_channels(state: IdealDownlinkState, report: ReportedState, fades: Any) -> None:
    """Look up the waiting users' channels as they were when the report was taken."""
    row, columns = _row_at(state, report.slot), report.channel.shape[2]
    for i in range(report.n_waiting):
        for band in range(state.subbands):
            for tile in range(columns // TILE):
                power = _faded_tile(state, fades, state.reported_mean_snr, row, report.waiting[i], band, tile)
                store(report.channel, (i * state.subbands + band) * columns + tile * TILE, power)


@inlined
def _row_at(state: IdealDownlinkState, slot: int) -> int:
    """How far every link has advanced in the table."""
    return STRIDE * int(slot // state.hold * state.fade_steps_per_hold)


@inlined
def _rows(state: IdealDownlinkState, row: int, user: int, band: int, tile: int) -> tuple[int, int]:
    """The rows of I and Q. Without fading, `fade_rows` and `row` are 0."""
    i, q = state.fade_rows[user, band, 2 * tile], state.fade_rows[user, band, 2 * tile + 1]
    return (i + row) & (ROWS - 1), (q + row) & (ROWS - 1)


@inlined
def _faded_tile(
    state: IdealDownlinkState, fades: Any, level: Any, row: int, user: int, band: int, tile: int
) -> Any:
    """The power that a user receives on a sub-band from `TILE` cells."""
    i, q = _rows(state, row, user, band, tile)
    fade = load_tile(fades, i * TILE) + load_tile(fades, q * TILE)
    return load_tile(level, user * level.shape[1] + tile * TILE) * fade


@inlined
def _faded(state: IdealDownlinkState, fades: Any, row: int, user: int, band: int, cell: int) -> float:
    """One lane of `_faded_tile`."""
    i, q = _rows(state, row, user, band, cell // TILE)
    fade = fades.flat[i * TILE + cell % TILE] + fades.flat[q * TILE + cell % TILE]
    return state.mean_snr[user, cell] * fade


@inlined
def _prefetch_fades(state: IdealDownlinkState, fades: Any, row: int, user: int) -> None:
    """Begin to fetch a user's rows of the table, which is too large for the nearest caches."""
    for start in state.fade_rows[user].flat:
        prefetch(fades, ((start + row) & (ROWS - 1)) * TILE)


@inner
def _measure_power(state: IdealDownlinkState, fades: Any, row: int, user: int) -> None:
    """Set a user's `signal` and `received_power` from scratch."""
    columns, state.rate_known[user] = state.mean_snr.shape[1], False
    for band in range(state.subbands):
        heard = as_tile(state.senders, 0.0)
        for tile in range(columns // TILE):
            power = _faded_tile(state, fades, state.mean_snr, row, user, band, tile)
            heard += load_tile(state.senders, band * columns + tile * TILE) * power
        state.received_power[user, band] = 1.0 + total(heard)
        state.signal[user, band] = _faded(state, fades, row, user, band, state.serving[user])


@inner
def _update_rates(state: IdealDownlinkState, fades: Any, row: int, allowed: Any, afresh: bool) -> None:
    """Let the busy cells transmit where the (N, S) mask allows it, and set the waiting users' `rate`.

    What they hear is corrected for the cells that switch, unless `afresh` or so many do that it is slower.
    """
    n_waiting, bands, n_switched = state.n_waiting, state.subbands, 0
    for cell in range(len(allowed)):
        busy = state.n_waiting_flows[cell] > 0
        if not busy and not state.bands_sent[cell]:
            continue
        for band in range(bands):
            sends = 1.0 if busy & allowed[cell, band] else 0.0
            if sends != state.sending[cell, band]:
                state.sending[cell, band] = state.senders[band, cell] = sends
                state.bands_sent[cell] += 2 * sends - 1
                state.switched[n_switched, 0], state.switched[n_switched, 1] = cell, band
                n_switched += 1
    if afresh or n_switched * TILE > 2 * len(state.switched):
        for i in range(n_waiting):
            _prefetch_fades(state, fades, row, state.waiting[min(i + 2, n_waiting - 1)])
            _measure_power(state, fades, row, state.waiting[i])
    else:
        for j in range(n_switched):
            cell, band = state.switched[j, 0], state.switched[j, 1]
            sign = 2 * state.sending[cell, band] - 1
            for i in range(n_waiting):
                user = state.waiting[i]
                state.received_power[user, band] += sign * _faded(state, fades, row, user, band, cell)
    columns = state.rate.shape[1]
    for i in range(n_waiting):
        user = state.waiting[i]
        if state.rate_known[user] and not n_switched:
            continue
        state.rate_known[user] = True
        for band in range(0, columns, LANES):
            at = user * columns + band
            signal = load(state.signal, at)
            sinr = signal / greater(load(state.received_power, at) - signal, 1.0)
            width = load(state.sending, state.serving[user] * columns + band) * state.block_symbols
            store(state.rate, at, vector_efficiency(sinr) * width)


@inlined
def _proportional_fair(state: IdealDownlinkState, cell: int, first: int, end: int) -> None:
    """Grant each sub-band to that of `waiting[first:end]` with the highest rate over average rate."""
    columns, waiting = state.rate.shape[1], state.waiting
    if end - first == 1:
        state.period_blocks[waiting[first]] += state.bands_sent[cell]
        for band in range(0, columns, LANES):
            state.slot_bits[waiting[first]] += total(load(state.rate, waiting[first] * columns + band))
        return
    for band in range(0, columns, LANES):
        best, sending = splat(0.0), load(state.sending, cell * columns + band)
        for i in range(first, end):
            priority = load(state.rate, waiting[i] * columns + band) / state.average_rate[waiting[i]]
            store(state.priority, i * LANES, priority)
            best = greater(best, priority)
        for i in range(first, end):
            rate = load(state.rate, waiting[i] * columns + band)
            short = best - load(state.priority, i * LANES)
            state.slot_bits[waiting[i]] += total(if_positive(short, 0.0, rate))
            state.period_blocks[waiting[i]] += count_positive(if_positive(short, 0.0, sending))
            # Of equals, the first wins.
            best = if_positive(short, best, 1e300)


@inner
def _serve(state: IdealDownlinkState, slot: int) -> bool:
    """Play one slot at the current rates. Returns whether a queue ran empty."""
    n_waiting, columns, first, emptied = state.n_waiting, state.blocks_since_report.shape[1], 0, False
    while first < n_waiting:
        cell = state.serving[state.waiting[first]]
        state.file_slots[cell] += state.n_waiting_files[cell]
        state.period_activity[cell, ACTIVE_SLOTS] += state.bands_sent[cell] > 0
        state.period_activity[cell, RADIATED] += state.bands_sent[cell]
        for at in range(cell * columns, (cell + 1) * columns, LANES):
            blocks = load(state.blocks_since_report, at) + load(state.sending, at)
            store(state.blocks_since_report, at, blocks)
        _proportional_fair(state, cell, first, first + state.n_waiting_flows[cell])
        first += state.n_waiting_flows[cell]
    for i in range(n_waiting):
        user = state.waiting[i]
        sent = deliver(state, user, state.slot_bits[user], slot)
        state.period_bits[user] += sent
        if not state.queue_length[user]:
            state.slot_bits[user], emptied = sent, True
    update_averages(state)
    return emptied
