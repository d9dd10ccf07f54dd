"""Compiled: the search for the sub-bands that each cell should use.

Arrays are float32, and run over users along their last axis, which is padded to whole tiles with users
of weight 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from prm_baselines.coordinated.receiver import IDEAL, expected_efficiency
from prm_env.compiler import entry, inlined, inner
from prm_env.envs.traffic.rate_model import Receiver
from prm_env.kernel.simd import TILE, as_tile, greater, is_value, lesser, load_tile, store, total
from prm_env.traffic.fading import Singles
from prm_env.traffic.rates import tile_log2

LEAST_GAIN = 1e-4  # above single precision's rounding, so that the search cannot cycle
_HEARD, _SQUARES, _SENDS, _RATE, _PARTS = range(5)


class Objective(NamedTuple):
    """The value of a mask: Σᵤ weightᵤ·U(rate_floor + Rᵤ / usualᵤ) + Σⱼ new_filesⱼ·ln(1/S + nⱼ).

    U is the α-fair utility, and cell j may use nⱼ of the S sub-bands. With eₛ a user's efficiency on each
    of its cell's n sub-bands, R = (1 − m)·Σeₛ + m·n·Σeₛ²/Σeₛ. R's second term stands for the scheduler,
    which gives a user who shares its cell more of the sub-bands on which it does best.

    On a real link the sender learns late of a change from `last_mask`. So an eₛ that rises by d counts
    rise_loss·d less, and one that drops by d counts drop_loss·d less, for the blocks that then fail. Each
    sub-band that cell j switches also costs switch_cost·activeⱼ.

    Attributes:
        signal: (S, W) power from the own cell, over noise.
        interference: (S, N, W) the same from each other cell.
        cell, weight, usual, scheduling_gain: (W,) the serving cell, and the terms above; the last is m.
        active: (N,) the share of the time for which a cell has data. It scales the cell's interference.
        new_files: (N,) the weight of the files that no report shows yet.
        last_mask: (N, S) uint8 in force until now; empty if switching is free.
    """

    signal: Singles
    interference: Singles
    cell: Singles
    weight: Singles
    usual: Singles
    scheduling_gain: Singles
    active: Singles
    new_files: Singles
    alpha: float
    rate_floor: float
    receiver: Receiver = IDEAL
    last_mask: Any = np.empty((0, 0), np.uint8)
    rise_loss: float = 0.0
    drop_loss: float = 0.0
    switch_cost: float = 0.0


@inner
def _alpha_fair(x: Any, alpha: float) -> Any:
    """(x^(1−α) − 1) / (1 − α), or ln x at α = 1, by a series at an eighth of the exponent."""
    logarithm = tile_log2(x) * math.log(2)
    if alpha == 1:
        return logarithm
    y = logarithm * ((1 - alpha) / 8)
    grown = (((y * (1 / 24) + 1 / 6) * y + 0.5) * y + 1.0) * y
    grown = grown * (grown + 2.0)
    grown = grown * (grown + 2.0)
    return grown * (grown + 2.0) * (1 / (1 - alpha))


@inlined
def _utility(o: Any, at: int, first: Any, second: Any, count: Any) -> Any:
    """The weighted utility of a tile of users, from Σeₛ (`first`), Σeₛ² (`second`) and n (`count`)."""
    first = greater(first, 1e-9)
    favoured = lesser(greater(second / first, 0.0), first) * count
    rate = first + load_tile(o.scheduling_gain, at) * (favoured - first)
    return load_tile(o.weight, at) * _alpha_fair(rate / load_tile(o.usual, at) + o.rate_floor, o.alpha)


@inner
def _after_switch(efficiency: Any, before: Any, rise_loss: float, drop_loss: float) -> Any:
    """An efficiency less the loss from link adaptation's lag, if it was `before` under the last mask."""
    change = efficiency - before
    return greater(efficiency - greater(change, 0.0) * rise_loss + lesser(change, 0.0) * drop_loss, 0.0)


@inlined
def _store_state(
    now: Any, part: int, row: int, heard: Any, squares: Any, sends: Any, efficiency: Any
) -> None:
    store(now, _HEARD * part + row, heard)
    store(now, _SQUARES * part + row, squares)
    store(now, _SENDS * part + row, sends)
    store(now, _RATE * part + row, sends * efficiency)


@inner
def _evaluate(o: Any, mask: Any, now: Any, before: Any, everywhere: bool) -> None:
    """Set `now`, (4, S, W): each user's 1 + Σp and Σp² of interference, its cell's mask, and its efficiency.

    The last is 0 on muted sub-bands, unless `everywhere`. `before` is the last mask's efficiency, or empty.
    """
    bands, n_cells, width = o.interference.shape
    for band in range(bands):
        for user in range(width):
            now[_SENDS, band, user] = everywhere or mask[int(o.cell[user]), band] > 0
        for at in range(0, width, TILE):
            heard, squares, row = as_tile(now, 1.0), as_tile(now, 0.0), band * width + at
            for cell in range(n_cells):
                power = load_tile(o.interference, (band * n_cells + cell) * width + at)
                heard += power * (o.active[cell] * mask[cell, band])
                squares += power * power * (o.active[cell] * o.active[cell] * mask[cell, band])
            efficiency = expected_efficiency(load_tile(o.signal, row), heard, squares, o.receiver)
            if before.size:
                efficiency = _after_switch(efficiency, load_tile(before, row), o.rise_loss, o.drop_loss)
            sends = load_tile(now, _SENDS * bands * width + row)
            _store_state(now, bands * width, row, heard, squares, sends, efficiency)


@inlined
def _value_moves(o: Any, mask: Any, now: Any, before: Any, cell: int, switched: Any, values: Any) -> None:
    """Set `switched` to `now` with each of the cell's sub-bands switched, and `values` to its moves' values.

    Row a·S + b of `values` sums to the users' utility after switching a and b. The last row is no move.
    """
    bands, n_cells, width = o.interference.shape
    part, active = bands * width, o.active[cell]
    for row in range(len(values)):
        store(values, row * TILE, as_tile(values, 0.0))
    for at in range(0, width, TILE):
        own = is_value(load_tile(o.cell, at), cell)
        first = second = count = as_tile(now, 0.0)
        for band in range(bands):
            row, sign = band * width + at, 1.0 - 2.0 * mask[cell, band]
            sends, got = load_tile(now, _SENDS * part + row), load_tile(now, _RATE * part + row)
            first, second, count = first + got, second + got * got, count + sends
            power = load_tile(o.interference, (band * n_cells + cell) * width + at)
            heard = load_tile(now, row) + power * (active * sign)
            squares = load_tile(now, _SQUARES * part + row) + power * power * (active * active * sign)
            efficiency = expected_efficiency(load_tile(o.signal, row), heard, squares, o.receiver)
            if before.size:
                efficiency = _after_switch(efficiency, load_tile(before, row), o.rise_loss, o.drop_loss)
            _store_state(switched, part, row, heard, squares, sends + own * sign, efficiency)
        to = bands * bands * TILE
        store(values, to, load_tile(values, to) + _utility(o, at, first, second, count))
        for a in range(bands):
            old = load_tile(now, _RATE * part + a * width + at)
            new = load_tile(switched, _RATE * part + a * width + at)
            first_a, second_a = first + (new - old), second + (new * new - old * old)
            for b in range(a, bands):
                if b == a:
                    sums = first_a, second_a, count + own * (1.0 - 2.0 * mask[cell, a])
                elif mask[cell, a] != mask[cell, b]:
                    row = _RATE * part + b * width + at
                    old, new = load_tile(now, row), load_tile(switched, row)
                    sums = first_a + (new - old), second_a + (new * new - old * old), count
                else:
                    continue
                to = (a * bands + b) * TILE
                store(values, to, load_tile(values, to) + _utility(o, at, sums[0], sums[1], sums[2]))


@inner
def _switch(mask: Any, costs: Any, now: Any, switched: Any, cell: int, band: int) -> None:
    _, bands, width = now.shape
    mask[cell, band], costs[cell, band] = 1 - mask[cell, band], -costs[cell, band]
    for part in range(_PARTS):
        for at in range((part * bands + band) * width, (part * bands + band + 1) * width, TILE):
            store(now, at, load_tile(switched, at))


@entry
def climb(o: Any, mask: Any, cells: Any, sweeps: int) -> float:
    """Improve the (N, S) uint8 `mask` in place, and return its value.

    The `cells` take turns. Each makes its best move: it switches one sub-band, or trades one for another.
    It ends when none of them can gain, or each has had `sweeps` turns.
    """
    bands, _, width = o.interference.shape
    now, switched = np.empty((_PARTS, bands, width), np.float32), np.empty((_PARTS, bands, width), np.float32)
    before = np.empty((0, width), np.float32)
    # The cost of switching each entry of the mask. It is negative where that would undo a switch.
    costs = np.zeros(mask.shape)
    if o.last_mask.size:
        _evaluate(o, o.last_mask, now, before, True)
        before = now[_RATE].copy()
        for cell, band in np.ndindex(mask.shape):
            sign = 1 if mask[cell, band] == o.last_mask[cell, band] else -1
            costs[cell, band] = o.switch_cost * o.active[cell] * sign
    values, log_bands = np.empty((bands * bands + 1, TILE), np.float32), np.empty(bands + 1)
    for count in range(bands + 1):
        log_bands[count] = math.log(1 / bands + count)
    _evaluate(o, mask, now, before, False)
    users, turn, idle_turns = 0.0, 0, 0
    while idle_turns < len(cells) and turn < sweeps * len(cells):
        cell, count = cells[turn % len(cells)], 0
        for band in range(bands):
            count += mask[cell, band]
        _value_moves(o, mask, now, before, cell, switched, values)
        users = total(load_tile(values, bands * bands * TILE))
        best, best_a, best_b = users + LEAST_GAIN, -1, -1
        for a in range(bands):
            for b in range(a, bands):
                if a == b or mask[cell, a] != mask[cell, b]:
                    value = total(load_tile(values, (a * bands + b) * TILE))
                    if a == b:
                        after = count + 1 - 2 * mask[cell, a]
                        value += o.new_files[cell] * (log_bands[after] - log_bands[count])
                    value -= costs[cell, a] + (a != b) * costs[cell, b]
                    if value > best:
                        best, best_a, best_b = value, a, b
        turn, idle_turns = turn + 1, idle_turns + 1
        if best_a >= 0:
            users, idle_turns = total(load_tile(values, (best_a * bands + best_b) * TILE)), 0
            _switch(mask, costs, now, switched, cell, best_a)
            if best_b != best_a:
                _switch(mask, costs, now, switched, cell, best_b)
    for cell in range(len(mask)):
        for band in range(bands):
            users += min(costs[cell, band], 0.0)
        users += o.new_files[cell] * log_bands[mask[cell].sum()]
    return users
