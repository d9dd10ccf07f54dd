"""Compiled: what a report says about muting. It reads a `ReportedState` alone, so nothing newer can enter.

The prediction is that the cells reported busy transmit where the newest action allowed it. A user's
efficiency on a sub-band is then e = `rates.efficiency`(SINR), and its rate R is the sum of e over its
cell's sub-bands. Switching one cell on one sub-band changes R to R′, and the user's relative gain is
|R′ − R| over their mean. That is close to |ln R′/R|, but at most 2.
"""

import math
from typing import Any

import numpy as np

from prm_env.compiler import entry, inlined, inner
from prm_env.kernel.simd import TILE, as_tile, greater, load_tile, store, total
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.rates import tile_efficiency
from prm_env.traffic.records import AGE, FILES, HEAD_BITS, QUEUED_BITS, ReportedState

# Each column's raw value x is shown as x / (x + half), or as it is where `half` is 0.
CELL_COLUMNS = {
    "users": 4.0,  # served, waiting or not
    "waiting": 2.0,
    "files": 3.0,
    "backlog": 0.25,  # seconds of the whole band that the queues need
    "shortest": 0.1,  # the same for the head-of-line file that needs least
    "oldest": 0.5,  # seconds that a file has waited
    "weakest": 2.0,  # the lowest of the waiting users' mean efficiencies
}
BAND_COLUMNS = {
    "allowed": 0.0,  # by the newest action
    "transmitted": 0.0,  # the share of the period before the report
    "efficiency": 2.0,  # the mean over the waiting users
    "benefit": 0.5,  # their relative gains from the cell's using the sub-band, summed
    "harm": 0.5,  # the relative gains of the other cells' waiting users from its silence there, summed
}
_USERS, _WAITING, _FILES, _BACKLOG, _SHORTEST, _OLDEST, _WEAKEST, _FIRST_BAND = range(8)
_ALLOWED, _TRANSMITTED, _EFFICIENCY, _BENEFIT, _HARM, _PER_BAND = range(6)
_LEAST_RATE = 1e-4  # bit/s/Hz, far above single precision's rounding


def column_names(subbands: int) -> tuple[str, ...]:
    """The columns of one cell's row in the default observation."""
    return (*CELL_COLUMNS, *(f"{name}_{band}" for band in range(subbands) for name in BAND_COLUMNS))


_CELL_HALVES, _BAND_HALVES = (np.array([*part.values()], np.float32) for part in (CELL_COLUMNS, BAND_COLUMNS))


@inner
def _predict(report: ReportedState, action: int) -> None:
    """Set `sending` by `allowed[action]`, and the waiting users' `signal`, `disturbance` and `efficiency`."""
    n_waiting, (_, bands, columns) = report.n_waiting, report.channel.shape
    for at in range(0, report.sending.size, TILE):
        store(report.sending, at, as_tile(report.sending, 0.0))
    for i in range(n_waiting):
        cell = report.serving[report.waiting[i]]
        for band in range(bands):
            report.sending[band, cell] = report.allowed[action, cell, band] >= 0.5
    for i in range(n_waiting):
        cell = report.serving[report.waiting[i]]
        for band in range(bands):
            row, heard = i * bands + band, as_tile(report.sending, 0.0)
            for at in range(0, columns, TILE):
                sends = load_tile(report.sending, band * columns + at)
                others = sends * load_tile(report.leave_one_out, columns + at - cell)
                heard += others * load_tile(report.channel, row * columns + at)
            report.signal[row] = report.channel[i, band, cell]
            report.interference_and_noise[row] = 1.0 + total(heard)
    curve = report.rate_share, report.rate_gap, report.rate_cap
    for at in range(0, n_waiting * bands, TILE):
        signal, disturbance = load_tile(report.signal, at), load_tile(report.interference_and_noise, at)
        store(report.efficiency, at, tile_efficiency(signal, disturbance, curve))


@inner
def _add_gains(report: ReportedState, harm: Any, by_victim: bool) -> None:
    """Set `benefit`, and add up `harm`: (N, S, N') by the users' cell, or (1, S, N') over all users."""
    (_, bands, columns), curve = report.channel.shape, (report.rate_share, report.rate_gap, report.rate_cap)
    for i in range(report.n_waiting):
        cell, rate = report.serving[report.waiting[i]], _LEAST_RATE
        for band in range(bands):
            rate += report.sending[band, cell] * report.efficiency[i * bands + band]
        for band in range(bands):
            row, sends = i * bands + band, report.sending[band, cell]
            efficiency, signal = report.efficiency[row], as_tile(harm, report.signal[row])
            report.benefit[row] = efficiency / (rate + efficiency * (0.5 - sends))
            for at in range(0, columns if sends else 0, TILE):
                # 1 for a cell that would fall silent, and -1 for one that would begin.
                sign = load_tile(report.sending, band * columns + at) * 2.0 - 1.0
                power = load_tile(report.channel, row * columns + at)
                disturbance = greater(report.interference_and_noise[row] - sign * power, 1.0)
                change = tile_efficiency(signal, disturbance, curve) - efficiency
                gain = greater(sign * change / (change * 0.5 + rate), 0.0)
                to = (cell * by_victim * bands + band) * columns + at
                others = load_tile(report.leave_one_out, columns + at - cell)
                store(harm, to, load_tile(harm, to) + gain * others)


@inlined
def _add_user(report: ReportedState, i: int, out: Any, first: int) -> None:
    """Add waiting user i to its cell's raw columns, which begin at `first`."""
    user, bands, whole_band = report.waiting[i], report.channel.shape[1], _LEAST_RATE
    for band in range(bands):
        at = first + _FIRST_BAND + band * _PER_BAND
        whole_band += report.efficiency[i * bands + band]
        out[at + _EFFICIENCY] += report.efficiency[i * bands + band]
        out[at + _BENEFIT] += report.benefit[i * bands + band]
    seconds_per_bit = 1 / (whole_band * report.block_symbols * SLOTS_PER_SECOND)
    alone = out[first + _WAITING] == 0
    head, mean = report.queues[user, HEAD_BITS] * seconds_per_bit, whole_band / bands
    out[first + _WAITING] += 1
    out[first + _FILES] += report.queues[user, FILES]
    out[first + _BACKLOG] += report.queues[user, QUEUED_BITS] * seconds_per_bit
    out[first + _SHORTEST] = min(head, math.inf if alone else out[first + _SHORTEST])
    out[first + _OLDEST] = max(report.queues[user, AGE], out[first + _OLDEST])
    out[first + _WEAKEST] = min(mean, math.inf if alone else out[first + _WEAKEST])


@inner
def write_features(report: ReportedState, action: int, out: Any) -> None:
    """Fill the flat float32 `out` with each cell's row of `column_names`."""
    n_cells, bands = report.transmitted.shape
    width = _FIRST_BAND + bands * _PER_BAND
    for at in range(0, report.harm.size, TILE):
        store(report.harm, at, as_tile(report.harm, 0.0))
    _predict(report, action)
    _add_gains(report, report.harm, False)
    for at in range(len(out)):
        out[at] = 0.0
    for user in range(len(report.serving)):
        out[report.serving[user] * width + _USERS] += 1
    for i in range(report.n_waiting):
        _add_user(report, i, out, report.serving[report.waiting[i]] * width)
    for cell in range(n_cells):
        first = cell * width
        per_user = np.float32(1) / max(out[first + _WAITING], np.float32(1))
        busy = out[first + _WAITING] > 0  # an idle cell's other columns are 0 already
        for column in range(_FIRST_BAND if busy else _WAITING):
            out[first + column] /= out[first + column] + _CELL_HALVES[column]
        for band in range(bands):
            at = first + _FIRST_BAND + band * _PER_BAND
            out[at + _ALLOWED] = report.allowed[action, cell, band]
            out[at + _TRANSMITTED] = report.transmitted[cell, band]
            out[at + _EFFICIENCY] *= per_user
            out[at + _HARM] = report.harm[0, band, cell]
            for column in range(_EFFICIENCY if busy else _HARM, _PER_BAND):
                out[at + column] /= out[at + column] + _BAND_HALVES[column]


@entry
def report_features(report: ReportedState, action: int, out: Any) -> None:
    write_features(report, action, out)


@entry
def report_gains(report: ReportedState, action: int, gains: Any) -> None:
    """Add to the (N, S, N') zeros each cell's `harm` by victim, with `benefit` in the victim's own column."""
    _predict(report, action)
    _add_gains(report, gains, True)
    for i in range(report.n_waiting):
        cell = report.serving[report.waiting[i]]
        for band in range(gains.shape[1]):
            gains[cell, band, cell] += report.benefit[i * gains.shape[1] + band]
