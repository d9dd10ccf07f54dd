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
from prm_env.kernel.coupling import carry_back
from prm_env.kernel.interference import add_neighbours
from prm_env.kernel.simd import (
    LANES,
    clear,
    greater,
    if_positive,
    load,
    log1p,
    splat,
    store,
    total,
)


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
        # What a muted user reserves in the neighbouring cells.
        add_neighbours(b, b.direct_price[2 * side * n :], b.direct_price[(2 * side + 1) * n :])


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
def estimate(b: Any, sharpness: int, rounds: int, rough: bool) -> None:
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
            carry_back(b, weight, rough)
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
    estimate(b, sharpness, rounds, False)


@entry
def measure_indicator(b: Any) -> None:
    """The paper's I_k: the interference that user k receives, plus what it causes. In duplex, with C."""
    weight = b.residual
    for k in range(b.n_users):
        weight[k] = 1.0
    carry_back(b, weight, False)
    for k in range(b.n_users):
        side = 1 * b.uplink[k]
        received = max(b.disturbance[k] - b.port_noise[b.port_of[side, k]], 0.0)
        b.indicator[k] = received + b.share[k] * b.psd[k] * b.emission_price[b.emission_slot[k]]
