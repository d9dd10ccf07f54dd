"""Prices of resources and of interference, and from them the first-order estimate of every move.

At a fixed utility, the cost of a state is J = Σ_n π_n·load_n, with π a soft maximum of the loads.
The price y_k = dJ/dw_k of a user's share is what it costs in the cells it loads, plus what its
interference makes others need. That is the adjoint equation of the fixed point; each round of
iterating it follows interference one hop further. Since loads grow with utility as Σ y_k·w_k, a
move that lowers J by δ raises the logarithm of the utility by about δ / Σ y_k·w_k.
"""

from typing import Any

import numpy as np

from prm_env.compiler import entry, inner
from prm_env.kernel.interference import clear
from prm_env.kernel.simd import LANES, greater, if_positive, lesser, load, log1p, most, splat, store, total

CHUNK = 32 * LANES  # ports summed at a time, so that their tiles stay in the cache


@inner
def _carry_back_downlink(b: Any) -> None:
    tiles, price, out, n_sources, n_ports = (
        b.tiles,
        b.port_price,
        b.source_price,
        len(b.source_cell),
        len(b.port_cell),
    )
    for first in range(0, n_ports, CHUNK):
        end = min(first + CHUNK, n_ports)
        for s in range(n_sources):
            far, near = splat(0.0), splat(0.0)
            for p in range(first, end, LANES):
                gain = load(tiles, p * n_sources + s * LANES)
                outer = greater(gain, 0.0)
                far += outer * load(price, n_ports + p)
                near += (outer - gain) * load(price, p)
            out[s] += total(far)
            out[n_sources + s] += total(near)


@inner
def _carry_back_duplex(b: Any) -> None:
    """As in the downlink, with the gains weighted by C; and the price of each load that C depends on."""
    tiles, price, out, n_sources, n_ports = (
        b.tiles,
        b.port_price,
        b.source_price,
        len(b.source_cell),
        len(b.port_cell),
    )
    n = len(b.cell_load)
    clear(b.overlap_price)
    for p in range(0, n_ports, LANES):
        uplink, nu, slope = p >= b.first_uplink_port, load(b.port_load, p), splat(0.0)
        inverse, open_price, any_price = 1.0 / nu, load(price, p), load(price, n_ports + p)
        for s in range(n_sources):
            group = b.source_cell[s] + (n if s >= b.first_uplink_source else 0)
            other = b.overlap_load[group]
            if (s >= b.first_uplink_source) == uplink:
                factor = lesser(inverse * other, 1.0)
                by_other = if_positive(1.0 - factor, inverse, 0.0)
                by_own = by_other * factor * -1.0
            elif b.uplink_ratio or most(nu) + other <= 1:
                continue
            else:
                factor = lesser(greater((nu + (other - 1.0)) * inverse, 0.0), 1.0)
                by_other = if_positive(factor * (1.0 - factor), inverse, 0.0)
                by_own = by_other * (1.0 - factor)
            gain = load(tiles, p * n_sources + s * LANES)
            outer = greater(gain, 0.0)
            far, near = outer * any_price, (outer - gain) * open_price
            out[s] += total(far * factor)
            out[n_sources + s] += total(near * factor)
            priced = far * (b.emission[s] + b.emission[n_sources + s]) + near * b.emission[s]
            b.overlap_price[group] += total(priced * by_other)
            slope += priced * by_own
        store(b.port_slope, p, slope)
    for p in range(n_ports):
        b.overlap_price[b.port_cell[p] + (n if p >= b.first_uplink_port else 0)] += b.port_slope[p]


@inner
def carry_back(b: Any, weight: Any) -> None:
    """Fill `emission_price`, given what a unit of interference costs each user."""
    price, slot, n_ports = b.port_price, b.heard_slot, len(b.port_cell)
    clear(price)
    clear(b.source_price)
    for k in range(b.n_users):
        price[slot[k]] += weight[k]
    # Muted users hear only the far cells, and unmuted ones hear those too.
    for p in range(0, n_ports, LANES):
        store(price, n_ports + p, load(price, p) + load(price, n_ports + p))
    if b.n_sides == 1:
        _carry_back_downlink(b)
    else:
        _carry_back_duplex(b)
    n_sources, by_source, by_slot = len(b.source_cell), b.source_price, b.emission_price
    for s in range(n_sources):
        by_slot[s], by_slot[n_sources + s] = by_source[s] + by_source[n_sources + s], by_source[s]


@inner
def _price_groups(b: Any) -> None:
    """What a unit of share costs in loads, by side, muting and cell."""
    n = len(b.cell_load)
    for side in range(b.n_sides):
        for i in range(0, n, LANES):
            own = load(b.direct_price, 2 * side * n + i) + load(b.overlap_price, side * n + i)
            store(b.group_price, 2 * side * n + i, own)
            store(b.group_price, (2 * side + 1) * n + i, own + load(b.direct_price, (2 * side + 1) * n + i))


@inner
def _reserve(b: Any, side: int) -> None:
    """Price the reservations that a muted user makes in the neighbouring cells."""
    n, origin, end = len(b.cell_load), b.edge_from, b.edge_to
    own, around = b.direct_price[2 * side * n :], b.direct_price[(2 * side + 1) * n :]
    for e in range(len(end)):
        around[end[e]] += own[origin[e]]


@inner
def _price_cells(b: Any, sharpness: int) -> None:
    """π_n ∝ load_n ** sharpness."""
    weight, n = splat(0.0), len(b.cell_load)
    clear(b.direct_price)
    for i in range(0, len(b.cell_load), LANES):
        power, base, left = splat(1.0), load(b.cell_load, i) / b.budget, sharpness
        while left:
            if left & 1:
                power *= base
            # Dropping what is negligible avoids subnormal numbers, which are slow.
            base, left = if_positive(base - 1e-30, base * base, 0.0), left >> 1
        store(b.cell_price, i, power)
        weight += power
    unit = 1 / total(weight)
    for i in range(0, len(b.cell_load), LANES):
        price = load(b.cell_price, i) * unit
        store(b.cell_price, i, price)
        down = up = price
        if b.uplink_ratio:  # under FIX, only a cell's fuller direction counts
            excess = load(b.side_load, n + i) / b.uplink_ratio - load(b.side_load, i) / (1 - b.uplink_ratio)
            down, up = (
                if_positive(excess, 0.0, price / (1 - b.uplink_ratio)),
                if_positive(excess, price / b.uplink_ratio, 0.0),
            )
        store(b.direct_price, i, down)
        store(b.direct_price, 2 * n + i, up)
    for side in range(b.n_sides):
        _reserve(b, side)


@inner
def _compare(b: Any, shares: Any, gains: Any, signal: Any, unit: float) -> None:
    """Given each user's disturbance in `shares` and its price in `gains` after a move, fill both for real."""
    utility = b.status[0].utility
    for i in range(0, len(shares), LANES):
        need = load(b.need, i)
        share = if_positive(need, utility * need / log1p(load(signal, i) / load(shares, i)), 0.0)
        store(shares, i, share)
        store(gains, i, (load(b.price, i) * load(b.share, i) - greater(load(gains, i), 0.0) * share) * unit)


@inner
def estimate(b: Any, sharpness: int, rounds: int) -> None:
    """Fill `price`, `share_if_muted`, `mute_gain` and, in duplex, their twins for a toggle.

    For a muted user, `share_if_muted` and `mute_gain` describe unmuting it.
    """
    n_ports, price, weight, share = len(b.port_cell), b.price, b.residual, b.share
    _price_cells(b, sharpness)
    for i in range(0, len(share), LANES):
        need, signal, disturbance = load(b.need, i), load(b.signal, i), load(b.disturbance, i)
        slope = (
            load(share, i) * load(b.requirement, i) * signal / (need * disturbance * (signal + disturbance))
        )
        store(b.slope, i, if_positive(need, slope, 0.0))
    clear(b.emission_price)
    clear(b.overlap_price)
    by_group, by_emission, group, emission, psd = (
        b.group_price,
        b.emission_price,
        b.group_slot,
        b.emission_slot,
        b.psd,
    )
    costs = splat(0.0)
    for hop in range(rounds + 1):
        if hop:
            carry_back(b, weight)
        _price_groups(b)
        for k in range(b.n_users):
            price[k] = by_group[group[k]] + psd[k] * by_emission[emission[k]]
        costs = splat(0.0)
        for i in range(0, len(price), LANES):
            y = greater(load(price, i), 0.0)
            store(price, i, y)
            store(weight, i, y * load(b.slope, i))
            costs += y * load(share, i)
    unit = 1 / total(costs) if total(costs) > 0 else 0.0

    n, n_sources, muted, heard, heard_slot = (
        len(b.cell_load),
        len(b.source_cell),
        b.muted,
        b.heard,
        b.heard_slot,
    )
    other_share, other_price = b.share_if_muted, b.mute_gain
    for k in range(b.n_users):
        step = 1 - 2 * muted[k]
        other_share[k] = heard[np.uint64(heard_slot[k] + step * n_ports)]
        other_price[k] = (
            by_group[np.uint64(group[k] + step * n)]
            + psd[k] * by_emission[np.uint64(emission[k] + step * n_sources)]
        )
    _compare(b, other_share, other_price, b.signal, unit)

    if b.n_sides == 2:
        other_share, other_price = b.share_if_toggled, b.toggle_gain
        for k in range(b.n_users):
            side = 1 * (b.uplink[k] != b.switchable[k])
            other_share[k] = heard[b.port_of[side, k] + n_ports * muted[k]]
            emitted = b.psd_of[side, k] * by_emission[b.source_of[side, k] + n_sources * muted[k]]
            other_price[k] = by_group[(2 * side + muted[k]) * n + b.serving[k]] + emitted
            weight[k] = b.psd_of[side, k] * b.own_gain[k]
        _compare(b, other_share, other_price, weight, unit)
        for k in range(b.n_users):
            b.toggle_gain[k] *= b.switchable[k]
    for i in range(0, len(price), LANES):
        store(price, i, load(price, i) * unit)


@entry
def estimate_moves(b: Any, sharpness: int, rounds: int) -> None:
    estimate(b, sharpness, rounds)


@entry
def measure_indicator(b: Any) -> None:
    """The paper's I_k: the interference that user k receives, plus what it causes. In duplex, with C."""
    weight = b.residual
    for k in range(b.n_users):
        weight[k] = 1.0
    carry_back(b, weight)
    for k in range(b.n_users):
        side = 1 * b.uplink[k]
        received = max(b.disturbance[k] - b.port_noise[b.port_of[side, k]], 0.0)
        b.indicator[k] = received + b.share[k] * b.psd[k] * b.emission_price[b.emission_slot[k]]
