"""Compiled: each flow's queue of files, first in, first out."""

from prm_env.compiler import inlined, inner
from prm_env.kernel.simd import LANES, greater, load, splat, store
from prm_env.traffic.config import AVERAGE_WEIGHT, BIT_TOLERANCE, LEAST_AVERAGE, SLOTS_PER_SECOND
from prm_env.traffic.records import SimulatorState


@inner
def sort_waiting(state: SimulatorState) -> None:
    """Drop the flows with empty queues from `waiting`, put it in order, and count by scheduler."""
    for scheduler in range(len(state.n_waiting_flows)):
        state.n_waiting_flows[scheduler] = state.n_waiting_files[scheduler] = 0
    waiting, serving, kept = state.waiting, state.serving, 0
    for i in range(state.n_waiting):
        flow = waiting[i]
        if state.queue_length[flow]:
            scheduler, at = serving[flow], kept
            while at and (serving[waiting[at - 1]], waiting[at - 1]) > (scheduler, flow):
                waiting[at] = waiting[at - 1]
                at -= 1
            waiting[at] = flow
            kept += 1
            state.n_waiting_flows[scheduler] += 1
            state.n_waiting_files[scheduler] += state.queue_length[flow]
    state.n_waiting = kept


@inlined
def has_arrival(state: SimulatorState, slot: int) -> bool:
    """Whether the next file joins its queue before this slot."""
    return state.n_admitted < len(state.arrival_slot) and state.arrival_slot[state.n_admitted] <= slot


@inlined
def enqueue(state: SimulatorState, file: int) -> bool:
    """Put the next file at the end of its queue. Returns whether its flow has just begun to wait."""
    flow = state.file_flow[file]
    if state.queue_length[flow]:
        state.next_file[state.tail[flow]] = file
        state.bits_behind_head[flow] += state.bits[file]
    else:
        state.head[flow], state.head_bits[flow] = file, state.bits[file]
        state.waiting[state.n_waiting] = flow
        state.n_waiting += 1
    state.tail[flow], state.n_admitted = file, file + 1
    state.queue_length[flow] += 1
    state.n_waiting_files[state.serving[flow]] += 1
    state.file_slots[state.serving[flow]] += state.arrival_slot[file] - state.arrival[file] * SLOTS_PER_SECOND
    return state.queue_length[flow] == 1


@inlined
def deliver(state: SimulatorState, flow: int, bits: float, slot: int) -> float:
    """Take bits from the front of a queue. Returns how many there were to take."""
    state.head_bits[flow] -= bits
    return bits - _finish_files(state, flow, slot) if state.head_bits[flow] <= BIT_TOLERANCE else bits


@inner
def _finish_files(state: SimulatorState, flow: int, slot: int) -> float:
    """Finish the files that the delivered bits cover. Returns the bits to spare once the queue is empty."""
    while state.head_bits[flow] <= BIT_TOLERANCE:
        state.finish[state.head[flow]] = (slot + 1) / SLOTS_PER_SECOND
        state.queue_length[flow] -= 1
        state.n_waiting_files[state.serving[flow]] -= 1
        if not state.queue_length[flow]:
            spare, state.head_bits[flow] = -state.head_bits[flow], 0.0
            return spare
        state.head[flow] = following = state.next_file[state.head[flow]]
        state.head_bits[flow] += state.bits[following]
        later = state.bits_behind_head[flow] - state.bits[following]
        state.bits_behind_head[flow] = later if state.queue_length[flow] > 1 else 0.0
    return 0.0


@inlined
def update_averages(state: SimulatorState) -> None:
    """End a slot: fold what each flow was `slot_bits` into its average rate."""
    for at in range(0, len(state.average_rate), LANES):
        earlier, now = load(state.average_rate, at), load(state.slot_bits, at)
        average = earlier * (1 - AVERAGE_WEIGHT) + now * AVERAGE_WEIGHT
        store(state.average_rate, at, greater(average, LEAST_AVERAGE))
        store(state.slot_bits, at, splat(0.0))
