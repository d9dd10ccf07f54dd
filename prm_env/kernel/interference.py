"""One evaluation of the model: the loads g(w), the interference, and the requirement T(w)."""

import math
from typing import Any

import numpy as np

from prm_env.compiler import inlined, inner
from prm_env.kernel.coupling import hear
from prm_env.kernel.simd import (
    LANES,
    TILE,
    clear,
    greater,
    if_positive,
    least,
    lesser,
    load,
    load_tile,
    log1p,
    most,
    on_bits,
    splat,
    store,
)

# Stands in for a load of zero in the overlap factors, which then take their limit.
TINY_LOAD = 1e-200


@inner
def place(b: Any, k: int) -> None:
    """Point user k at the load, source and port that its direction and muting give it."""
    side, muted = 1 * b.uplink[k], 1 * b.muted[k]
    b.group_slot[k] = (2 * side + muted) * len(b.cell_load) + b.serving[k]
    b.emission_slot[k] = muted * len(b.source_cell) + b.source_of[side, k]
    b.heard_slot[k] = muted * len(b.port_cell) + b.port_of[side, k]
    b.quiet[k] = muted
    b.psd[k] = b.psd_of[side, k]
    b.signal[k] = b.psd_of[side, k] * b.own_gain[k]


@inner
def flip(b: Any, move: int) -> None:
    """Mute or unmute user `move`; or, from K on, toggle user `move - K`."""
    k = move if move < b.n_users else move - b.n_users
    if move < b.n_users:
        b.muted[k] = not b.muted[k]
        b.status[0].n_muted += 1 if b.muted[k] else -1
    else:
        b.uplink[k] = not b.uplink[k]
    place(b, k)


@inner
def guess_share(b: Any, move: int, heard: Any, utility: float) -> None:
    """Start a user who was just moved at the share it needs under the interference from before."""
    k = move if move < b.n_users else move - b.n_users
    b.share[k] = utility * b.need[k] / math.log1p(b.signal[k] / heard[b.heard_slot[k]])


@inlined
def add_neighbours(b: Any, values: Any, sums: Any) -> None:
    """Add to each cell's sum the values of its neighbours."""
    start, cell, bits = b.block_start, b.block_neighbour, b.block_bits
    for block in range(len(start) - 1):
        added = load_tile(sums, block * TILE)
        for e in range(start[block], start[block + 1]):
            added += on_bits(bits[e], values[cell[e]])
        store(sums, block * TILE, added)


@inner
def sum_loads(b: Any) -> float:
    """Add up the cells' loads, and return the norm g(w)."""
    group, slot, share, sides, n = b.group_load, b.group_slot, b.share, b.side_load, len(b.cell_load)
    for i in range(0, 2 * b.n_sides * n, LANES):
        store(group, i, splat(0.0))
    for k in range(b.n_users):
        group[slot[k]] += share[k]
    for side in range(b.n_sides):
        for i in range(0, n, LANES):
            store(sides, side * n + i, load(group, 2 * side * n + i) + load(group, (2 * side + 1) * n + i))
        if b.status[0].n_muted:
            add_neighbours(b, group[(2 * side + 1) * n :], sides[side * n :])
    peak = splat(0.0)
    for i in range(0, n, LANES):
        down, up = load(sides, i), load(sides, n + i)
        both = greater(down / (1 - b.uplink_ratio), up / b.uplink_ratio) if b.uplink_ratio else down + up
        store(b.cell_load, i, both)
        peak = greater(peak, both)
    return most(peak)


@inlined
def _scale(values: Any, factor: float) -> None:
    for i in range(0, len(values), LANES):
        store(values, i, load(values, i) * factor)


@inner
def normalise(b: Any) -> None:
    """Scale the shares, and their loads, so that g(w) is the budget."""
    factor = b.budget / sum_loads(b)
    _scale(b.share, factor)
    _scale(b.group_load[: 2 * b.n_sides * len(b.cell_load)], factor)
    _scale(b.cell_load, factor)


@inner
def update_overlap(b: Any) -> None:
    """Set C to C(w). Until the next call it stays frozen."""
    n, overlap = len(b.cell_load), b.overlap_load
    for side in range(2):
        for i in range(0, n, LANES):
            own = load(b.group_load, 2 * side * n + i) + load(b.group_load, (2 * side + 1) * n + i)
            store(overlap, side * n + i, own)
    spread_overlap(b)


@inner
def spread_overlap(b: Any) -> None:
    """Give every port its cell's load from `overlap_load`."""
    n, overlap, port_load, port_cell = len(b.cell_load), b.overlap_load, b.port_load, b.port_cell
    for p in range(len(port_cell)):
        port_load[p] = max(overlap[port_cell[p] + (n if p >= b.first_uplink_port else 0)], TINY_LOAD)


@inlined
def _emit(b: Any) -> None:
    emission, n_sources = b.emission, len(b.source_cell)
    if b.by_cell:
        group, cell, psd, n = b.group_load, b.source_cell, b.source_psd, np.uint32(len(b.cell_load))
        for s in range(n_sources):
            emission[s], emission[n_sources + s] = psd[s] * group[cell[s]], psd[s] * group[n + cell[s]]
    else:
        share, psd, slot = b.share, b.psd, b.emission_slot
        clear(emission)
        for k in range(b.n_users):
            emission[slot[k]] += psd[k] * share[k]


@inlined
def _listen(b: Any) -> None:
    disturbance, heard, n_ports = b.disturbance, b.heard, len(b.port_cell)
    if b.n_sides == 1:  # where port k is user k's
        for i in range(0, len(disturbance), LANES):
            store(disturbance, i, if_positive(load(b.quiet, i), load(heard, n_ports + i), load(heard, i)))
    else:
        slot = b.heard_slot
        for k in range(b.n_users):
            disturbance[k] = heard[slot[k]]


@inner
def evaluate(b: Any, rough: bool) -> tuple[float, float]:
    """Compute T(w), and return the least and the greatest w_k / T_k(w) of the users with demand.

    The least is the utility achieved. With C fixed and g(w) at the budget, the optimum lies between
    the two. `residual` gets T_k(w) / w_k.
    """
    _emit(b)
    hear(b, rough)
    _listen(b)
    share, disturbance = b.share, b.disturbance
    low, high = splat(1e308), splat(0.0)
    for i in range(0, len(share), LANES):
        need = load(b.need, i)
        requirement = if_positive(need, need / log1p(load(b.signal, i) / load(disturbance, i)), 0.0)
        ratio = if_positive(need, requirement / load(share, i), 0.0)
        store(b.requirement, i, requirement)
        store(b.residual, i, ratio)
        low = lesser(low, if_positive(need, ratio, low))
        # `ratio - ratio` is NaN for a NaN or an infinity, and turns either into a utility of 0.
        high = greater(high, if_positive(1.0 + (ratio - ratio), ratio, 1e308))
    return 1 / most(high), 1 / least(low)
