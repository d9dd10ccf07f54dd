"""Compiled: predicts from a delayed report who will wait, and be served, in the next period."""

from typing import Any, NamedTuple

import numpy as np

from prm_baselines.coordinated.receiver import expected_efficiency
from prm_env.checks import Floats, Ints
from prm_env.compiler import entry, inner
from prm_env.envs.traffic.rate_model import receiver_of
from prm_env.kernel.simd import TILE, as_tile, load_tile, store
from prm_env.traffic import TrafficState
from prm_env.traffic.config import AVERAGE_WEIGHT, LEAST_AVERAGE, SLOTS_PER_SECOND
from prm_env.traffic.fading import Singles

STEPS = 5  # time steps in which the scheduler is simulated through a period


class Forecast(NamedTuple):
    """The W users reported as waiting, in the next period, if no file arrives.

    Attributes:
        signal, interference: as in `Objective`, from cells that always have data.
        cell: (W,) who serves each.
        left: (W,) the bits in its queue when the period begins.
        present: (W,) the share of the period for which it waits.
        served: (W,) the share of its cell's blocks that it gets, if the cell may use them all.
        usual: (W,) its efficiencies summed over the sub-bands, with the other cells as they last were.
        active: (N,) the share of the period for which a cell has data.
    """

    signal: Singles
    interference: Singles
    cell: Ints
    left: Floats
    present: Floats
    served: Floats
    usual: Floats
    active: Floats


def queue_report(state: TrafficState, allowed: Singles, catch_up: bool, coupled: bool) -> tuple[Any, ...]:
    """`look_ahead`'s arguments after the channel. Without `catch_up` the report counts as the present."""
    traffic, delay = state.traffic, state.traffic.delay_ms * catch_up
    width = state.network.bandwidth / traffic.subbands / SLOTS_PER_SECOND
    queues = state.waiting, state.serving, state.queued_bits, state.average_rate, allowed
    return *queues, width, traffic.period_ms, delay, coupled, tuple(receiver_of(traffic))


@entry
def by_band(channel: Any, cell: Any) -> tuple[Any, Any]:
    """A (W, S, N) channel as the `signal` and `interference` of an `Objective`."""
    n_users, bands, n_cells = channel.shape
    width = -(-n_users // TILE) * TILE
    signal, interference = np.zeros((bands, width), np.float32), np.zeros((bands, n_cells, width), np.float32)
    for band in range(bands):
        for user in range(n_users):
            for other in range(n_cells):
                interference[band, other, user] = channel[user, band, other]
            signal[band, user], interference[band, cell[user], user] = channel[user, band, cell[user]], 0
    return signal, interference


@inner
def _rates(signal: Any, interference: Any, busy: Any, allowed: Any, receiver: Any, out: Any) -> None:
    bands, n_cells, width = interference.shape
    for band in range(bands):
        for at in range(0, width, TILE):
            heard, squares = as_tile(out, 1.0), as_tile(out, 0.0)
            for cell in range(n_cells):
                power = load_tile(interference, (band * n_cells + cell) * width + at)
                heard += power * (busy[cell] * allowed[cell, band])
                squares += power * power * (busy[cell] * allowed[cell, band])
            row = band * width + at
            store(out, row, expected_efficiency(load_tile(signal, row), heard, squares, receiver))


@entry
def look_ahead(
    channel: Any,
    users: Any,
    serving: Any,
    queued_bits: Any,
    average_rate: Any,
    allowed: Any,
    width: float,
    period: int,
    delay: int,
    coupled: bool,
    receiver: Any,
) -> Forecast:
    """Simulate the scheduler on this (W, S, N) channel, from the report to the end of the next period.

    `width` is the bits that a block carries at 1 bit/s/Hz. Unless `coupled`, a cell's forecast needs only its
    own report: the cells reported busy stay so.
    """
    cell, left, average = np.empty(len(users), np.int64), np.empty(len(users)), np.empty(len(users))
    for i, user in enumerate(users):
        cell[i], left[i], average[i] = serving[user], queued_bits[user], average_rate[user] / SLOTS_PER_SECOND
    signal, interference = by_band(channel, cell)
    (bands, n_cells, _), n_users = interference.shape, len(cell)
    rate, busy = np.empty_like(signal), np.zeros(n_cells, np.float32)
    winner, best = np.zeros(n_cells, np.int64), np.zeros(n_cells)
    start, present, served, usual, sent, blocks = np.zeros((6, n_users))
    active = np.zeros(n_cells)
    # Age 0 is the newest action, and -1 the one to be chosen.
    for age in range(-(-delay // period) - 1, -2, -1):
        mask, slots = allowed[max(age, 0)], min(period, delay - age * period)
        busy[:] = 0
        for user in range(n_users):
            start[user], present[user], served[user] = left[user], 0.0, 0.0
            if left[user] > 0 or not coupled:
                busy[cell[user]] = max(busy[cell[user]], np.float32(1))
        _rates(signal, interference, busy, mask, receiver, rate)
        steps = min(STEPS, slots)
        keep = (1 - AVERAGE_WEIGHT) ** (slots / steps)
        for _ in range(steps):
            for user in range(n_users):
                sent[user], blocks[user] = 0.0, 0.0
            for band in range(bands):
                for user in range(n_users):
                    best[cell[user]] = -1.0
                for user in range(n_users):
                    priority = (left[user] > 0) * rate[band, user] / (average[user] + LEAST_AVERAGE)
                    j = cell[user]
                    better = priority > best[j]
                    best[j], winner[j] = max(priority, best[j]), user if better else winner[j]
                for user in range(n_users):
                    got = (winner[cell[user]] == user) * (1.0 if age < 0 else mask[cell[user], band])
                    sent[user] += got * rate[band, user] * width
                    blocks[user] += got
            for user in range(n_users):
                lasts = min(left[user] / (sent[user] * slots / steps + 1e-9), 1.0) / steps
                present[user] += lasts
                served[user] += lasts * blocks[user] / bands
                left[user] = max(left[user] - sent[user] * slots / steps, 0.0)
                average[user] = keep * average[user] + (1 - keep) * sent[user]
    for user in range(n_users):
        active[cell[user]] = max(active[cell[user]], present[user])
        for band in range(bands):
            usual[user] += rate[band, user]
    return Forecast(signal, interference, cell, start, present, served, usual, active)
