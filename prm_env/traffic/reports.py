"""Compiled: the agent's reports are taken, wait in a ring for `report_delay` slots, and come in."""

from typing import Any

from prm_env.compiler import inlined, inner
from prm_env.kernel.simd import LANES, TILE, load, load_tile, store
from prm_env.traffic import records
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.hashed_random import compiled_draw
from prm_env.traffic.records import LinkState, ReportedState, SimulatorState
from prm_env.traffic.sinr import fade, fade_time_of


@inlined
def end_slot(state: SimulatorState, slot: int) -> None:
    """Move on to the next slot, and take a report if a period begins `report_delay` after that."""
    state.slot = slot + 1
    if (slot + 1 + state.report_delay) % state.period == 0:
        take_report(state, slot + 1)


@inner
def take_report(state: SimulatorState, slot: int) -> None:
    """Note the queues at the start of a slot, and the blocks used since the last report."""
    place = (slot + state.report_delay) // state.period % len(state.pending_queues)
    queues, transmitted = state.pending_queues[place], state.pending_activity[place]
    for flow in range(len(queues)):
        queues[flow, records.FILES], queues[flow, records.AGE] = state.queue_length[flow], 0.0
        queues[flow, records.HEAD_BITS] = state.head_bits[flow]
        queues[flow, records.QUEUED_BITS] = state.head_bits[flow] + state.bits_behind_head[flow]
        queues[flow, records.AVERAGE] = state.average_rate[flow]
    for i in range(state.n_waiting):
        flow = state.waiting[i]
        queues[flow, records.AGE] = max(slot / SLOTS_PER_SECOND - state.arrival[state.head[flow]], 0.0)
    per_slot = 1 / state.period
    for scheduler in range(len(transmitted)):
        blocks = 0.0
        for band in range(state.subbands):
            blocks += state.blocks_since_report[scheduler, band]
            transmitted[scheduler, band] = state.blocks_since_report[scheduler, band] * per_slot
            state.blocks_since_report[scheduler, band] = 0.0
        state.blocks_before_report[scheduler] += blocks


@inner
def deliver_report(state: SimulatorState, report: ReportedState) -> None:
    """Fill `report` with the newest one that is `report_delay` old, but for its channels."""
    periods, n_waiting = state.slot // state.period, 0
    _copy(state.pending_queues[periods % len(state.pending_queues)], report.queues)
    _copy(state.pending_activity[periods % len(state.pending_queues)], report.transmitted)
    for flow in range(len(report.queues)):
        report.waiting[n_waiting] = flow
        n_waiting += report.queues[flow, records.FILES] > 0
    report.slot, report.n_waiting = periods * state.period - state.report_delay, n_waiting


@inner
def report_measured_channels(state: LinkState, report: ReportedState, table: Any) -> None:
    """Give the waiting flows' channels: noisy fades from `reported_transmitters`, long-term powers otherwise.

    A fade is the mean power over the antennas. A flow's own signal stands in its cell's column.
    """
    fade_time, level = fade_time_of(state, report.slot), state.reported_mean_snr
    (_, bands, columns), n_reported = report.channel.shape, state.reported_transmitters.shape[1]
    for i in range(report.n_waiting):
        flow = report.waiting[i]
        cell, uplink = report.serving[flow] % state.n_cells, report.serving[flow] >= state.n_cells
        receiver = len(level) - state.n_cells + cell if uplink else flow
        for band in range(bands):
            for at in range(0, columns, TILE):
                long_term = load_tile(level, receiver * level.shape[1] + at)
                store(report.channel, (i * bands + band) * columns + at, long_term)
            for j in range(n_reported):
                transmitter, power = state.reported_transmitters[flow, j], 0.0
                if state.sleeps and not j:  # its own link follows a handover at once
                    transmitter = state.transmitter[flow]
                for antenna in range(state.antennas):
                    amplitude = fade(state, table, fade_time, receiver, band, transmitter, antenna)
                    power += amplitude.real**2 + amplitude.imag**2
                # The complement of the key, since the key itself seeds the block errors.
                draw = compiled_draw(~state.seed, report.slot, (flow * bands + band) * n_reported + j)
                power *= level[receiver, transmitter] * state.report_noise[draw] / state.antennas
                report.channel[i, band, cell if uplink and not j else transmitter] = power


@inner
def _copy(source: Any, target: Any) -> None:
    """Whole vectors, for which a record's arrays have room."""
    for at in range(0, source.size, LANES):
        store(target, at, load(source, at))


@inner
def note_action(report: ReportedState, mask: Any, power: Any) -> None:
    """Put the mean over a (rows, M, S) mask's rows, times the (M, S) power, at the front of `allowed`."""
    allowed, size = report.allowed.flat, mask[0].size
    for i in range(report.allowed.size - 1, size - 1, -1):
        allowed[i] = allowed[i - size]
    for i in range(size):
        allowed[i] = mask.flat[i]
    if len(mask) > 1:
        for slot in range(1, len(mask)):
            for i in range(size):
                allowed[i] += mask.flat[slot * size + i]
        for i in range(size):
            allowed[i] /= len(mask)
    for i in range(size):
        allowed[i] *= power.flat[i]
