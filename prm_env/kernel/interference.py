"""One evaluation of the model: the loads g(w), the interference, and the requirement T(w)."""

import math

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import inlined, inner, separate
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
    scale,
    splat,
    store,
)
from prm_env.kernel.workspace import SOLVER, Workspace

# Stands in for a load of zero in the overlap factors, which then take their limit.
TINY_LOAD = 1e-200


@inner
def assign_slots(ws: Workspace, k: int) -> None:
    """Set user k's indices into the loads, emissions and interference, for its direction and muting."""
    side, muted = 1 * ws.uplink[k], 1 * ws.muted[k]
    ws.group_slot[k] = (2 * side + muted) * len(ws.cell_load) + ws.links.serving[k]
    ws.emission_slot[k] = muted * ws.links.n_sources + ws.links.source_of[side, k]
    ws.heard_slot[k] = muted * ws.links.n_ports + ws.links.port_of[side, k]
    ws.muted_lanes[k] = muted
    ws.psd[k] = ws.links.psd_of[side, k]
    ws.signal[k] = ws.links.psd_of[side, k] * ws.links.own_gain[k]


@inner
def flip(ws: Workspace, move: int) -> None:
    """Mute or unmute user `move`; or, from K on, toggle user `move - K`."""
    k = move if move < ws.links.n_users else move - ws.links.n_users
    if move < ws.links.n_users:
        ws.muted[k] = not ws.muted[k]
        ws.n_muted += 1 if ws.muted[k] else -1
    else:
        ws.uplink[k] = not ws.uplink[k]
    assign_slots(ws, k)


@inner
def guess_share(ws: Workspace, move: int, heard: Floats, utility: float) -> None:
    """Start a user who was just moved at the share it needs under the interference from before."""
    k = move if move < ws.links.n_users else move - ws.links.n_users
    ws.share[k] = utility * ws.links.need[k] / math.log1p(ws.signal[k] / heard[ws.heard_slot[k]])


@inlined
def add_neighbours(ws: Workspace, values: Floats, sums: Floats) -> None:
    """Add to each cell's sum the values of its neighbours."""
    start, cell, bits = ws.links.block_start, ws.links.block_neighbour, ws.links.block_bits
    for block in range(len(ws.cell_load) // TILE):
        added = load_tile(sums, block * TILE)
        for e in range(start[block], start[block + 1]):
            added += on_bits(bits[e], values[cell[e]])
        store(sums, block * TILE, added)


@inner
def sum_loads(ws: Workspace) -> float:
    """Add up the cells' loads, and return the largest, g(w)."""
    group, sides, n = ws.group_load, ws.side_load, len(ws.cell_load)
    clear(group[: 2 * ws.links.n_sides * n])
    for k in range(ws.links.n_users):
        group[ws.group_slot[k]] += ws.share[k]
    for side in range(ws.links.n_sides):
        for i in range(0, n, LANES):
            store(sides, side * n + i, load(group, 2 * side * n + i) + load(group, (2 * side + 1) * n + i))
        if ws.n_muted:
            add_neighbours(ws, group[(2 * side + 1) * n :], sides[side * n :])
    peak = splat(0.0)
    for i in range(0, n, LANES):
        down, up = load(sides, i), load(sides, n + i)
        both = greater(down / (1 - ws.uplink_ratio), up / ws.uplink_ratio) if ws.uplink_ratio else down + up
        store(ws.cell_load, i, both)
        peak = greater(peak, both)
    return most(peak)


@inner
def normalise(ws: Workspace) -> None:
    """Scale the shares, and their loads, so that the fullest cell's load equals the budget."""
    factor = ws.budget / sum_loads(ws)
    scale(ws.share, factor)
    scale(ws.group_load[: 2 * ws.links.n_sides * len(ws.cell_load)], factor)
    scale(ws.cell_load, factor)


@inner
def update_overlap(ws: Workspace) -> None:
    """Recompute the loads that give the overlap factors. They then stay constant until the next call."""
    n, overlap = len(ws.cell_load), ws.overlap_load
    for side in range(2):
        for i in range(0, n, LANES):
            own = load(ws.group_load, 2 * side * n + i) + load(ws.group_load, (2 * side + 1) * n + i)
            store(overlap, side * n + i, own)
    spread_overlap(ws)


@inner
def spread_overlap(ws: Workspace) -> None:
    """Give every port its cell's load from `overlap_load`."""
    for p in range(ws.links.n_ports):
        group = ws.links.port_cell[p] + (len(ws.cell_load) if p >= ws.links.first_uplink_port else 0)
        ws.port_load[p] = max(ws.overlap_load[group], TINY_LOAD)


@inlined
def _emit(ws: Workspace) -> None:
    emission, n_sources = ws.emission, ws.links.n_sources
    if ws.links.sources_are_cells:
        group, n = ws.group_load, np.uint32(len(ws.cell_load))
        for s in range(n_sources):
            cell, psd = ws.links.source_cell[s], ws.links.source_psd[s]
            emission[s], emission[n_sources + s] = psd * group[cell], psd * group[n + cell]
    else:
        clear(emission)
        for k in range(ws.links.n_users):
            emission[ws.emission_slot[k]] += ws.psd[k] * ws.share[k]


@inlined
def _listen(ws: Workspace) -> None:
    disturbance, heard, n_ports = ws.disturbance, ws.heard, ws.links.n_ports
    if ws.links.n_sides == 1:  # where port k is user k's
        for i in range(0, len(disturbance), LANES):
            muted = load(ws.muted_lanes, i)
            store(disturbance, i, if_positive(muted, load(heard, n_ports + i), load(heard, i)))
    else:
        for k in range(ws.links.n_users):
            disturbance[k] = heard[ws.heard_slot[k]]


@separate(SOLVER)
def evaluate(ws: Workspace, rough: bool) -> tuple[float, float]:
    """Compute T(w), and return the least and the greatest w_k / T_k(w) of the users with demand.

    The least is the utility achieved. With constant overlap factors and the fullest cell at the budget, the
    optimum lies between the two. `shortfall` gets T_k(w) / w_k.
    """
    _emit(ws)
    hear(ws, rough)
    _listen(ws)
    low, high = splat(1e308), splat(0.0)
    for i in range(0, len(ws.share), LANES):
        need = load(ws.links.need, i)
        requirement = if_positive(need, need / log1p(load(ws.signal, i) / load(ws.disturbance, i)), 0.0)
        ratio = if_positive(need, requirement / load(ws.share, i), 0.0)
        store(ws.requirement, i, requirement)
        store(ws.shortfall, i, ratio)
        low = lesser(low, if_positive(need, ratio, low))
        # `ratio - ratio` is NaN for a NaN or an infinity, and turns either into a utility of 0.
        high = greater(high, if_positive(1.0 + (ratio - ratio), ratio, 1e308))
    return 1 / most(high), 1 / least(low)
