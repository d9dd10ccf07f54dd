"""Prices, or marginal costs, of shares and interference; from them, a first-order estimate of every move.

At a fixed utility, the cost of a state is J = Σ_n π_n·load_n, with π a soft maximum of the loads.
The price y_k = dJ/dw_k of a user's share is what it costs in the cells it loads, plus what its
interference makes others need. That is the adjoint equation of the fixed point; each round of
iterating it follows interference one hop further. Since loads grow with utility as Σ y_k·w_k, a
move that lowers J by δ raises the logarithm of the utility by about δ / Σ y_k·w_k.
"""

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import entry, inner, separate
from prm_env.kernel.coupling import carry_back
from prm_env.kernel.interference import add_neighbours
from prm_env.kernel.simd import LANES, clear, greater, if_positive, load, log1p, scale, splat, store, total
from prm_env.kernel.workspace import SOLVER, Workspace


@inner
def _price_groups(ws: Workspace) -> None:
    """What a unit of share costs in loads, by side, muting and cell."""
    n = len(ws.cell_load)
    for side in range(ws.links.n_sides):
        for i in range(0, n, LANES):
            own = load(ws.direct_price, 2 * side * n + i) + load(ws.overlap_price, side * n + i)
            store(ws.group_price, 2 * side * n + i, own)
            store(ws.group_price, (2 * side + 1) * n + i, own + load(ws.direct_price, (2 * side + 1) * n + i))


@inner
def _price_cells(ws: Workspace, sharpness: int) -> None:
    """Set each cell's price π_n ∝ load_n ** sharpness, and from those `direct_price`."""
    weight, n, part = splat(0.0), len(ws.cell_load), ws.uplink_ratio
    clear(ws.direct_price)
    for i in range(0, len(ws.cell_load), LANES):
        power, base, left = splat(1.0), load(ws.cell_load, i) / ws.budget, sharpness
        while left:
            if left & 1:
                power *= base
            # Dropping what is negligible avoids subnormal numbers, which are slow.
            base, left = if_positive(base - 1e-30, base * base, 0.0), left >> 1
        store(ws.cell_price, i, power)
        weight += power
    scale(ws.cell_price, 1 / total(weight))
    for i in range(0, len(ws.cell_load), LANES):
        down = up = price = load(ws.cell_price, i)
        if part:  # under FIX, only a cell's fuller direction counts
            excess = load(ws.side_load, n + i) / part - load(ws.side_load, i) / (1 - part)
            down, up = if_positive(excess, 0.0, price / (1 - part)), if_positive(excess, price / part, 0.0)
        store(ws.direct_price, i, down)
        store(ws.direct_price, 2 * n + i, up)
    for side in range(ws.links.n_sides):
        # What a muted user reserves in the neighbouring cells.
        add_neighbours(ws, ws.direct_price[2 * side * n :], ws.direct_price[(2 * side + 1) * n :])


@inner
def _compare(ws: Workspace, shares: Floats, gains: Floats, signal: Floats, unit: float) -> None:
    """Turn each move's disturbance in `shares` and price in `gains` into its share and log-utility gain."""
    for i in range(0, len(shares), LANES):
        need = load(ws.links.need, i)
        share = if_positive(need, ws.utility * need / log1p(load(signal, i) / load(shares, i)), 0.0)
        store(shares, i, share)
        cost = load(ws.price, i) * load(ws.share, i)
        store(gains, i, (cost - greater(load(gains, i), 0.0) * share) * unit)


@separate(SOLVER)
def estimate(ws: Workspace, sharpness: int, rounds: int, rough: bool) -> None:
    """Fill `price`, `share_if_muted`, `mute_gain` and, in duplex, `share_if_toggled` and `toggle_gain`.

    For a muted user, `share_if_muted` and `mute_gain` describe unmuting it.
    """
    n_ports, price, weight, share = ws.links.n_ports, ws.price, ws.weight, ws.share
    _price_cells(ws, sharpness)
    for i in range(0, len(share), LANES):
        need, signal, disturbance = load(ws.links.need, i), load(ws.signal, i), load(ws.disturbance, i)
        slope = load(share, i) * load(ws.requirement, i) * signal
        slope = slope / (need * disturbance * (signal + disturbance))
        store(ws.slope, i, if_positive(need, slope, 0.0))
    clear(ws.emission_price)
    clear(ws.overlap_price)
    by_group, by_emission = ws.group_price, ws.emission_price
    costs = splat(0.0)
    for hop in range(rounds + 1):
        if hop:
            carry_back(ws, rough)
        _price_groups(ws)
        for k in range(ws.links.n_users):
            price[k] = by_group[ws.group_slot[k]] + ws.psd[k] * by_emission[ws.emission_slot[k]]
        costs = splat(0.0)
        for i in range(0, len(price), LANES):
            y = greater(load(price, i), 0.0)
            store(price, i, y)
            store(weight, i, y * load(ws.slope, i))
            costs += y * load(share, i)
    unit = 1 / total(costs) if total(costs) > 0 else 0.0

    links, n, n_sources = ws.links, len(ws.cell_load), ws.links.n_sources
    for k in range(links.n_users):
        step = 1 - 2 * ws.muted[k]  # to the other half of each array
        ws.share_if_muted[k] = ws.heard[np.uint64(ws.heard_slot[k] + step * n_ports)]
        emitted = ws.psd[k] * by_emission[np.uint64(ws.emission_slot[k] + step * n_sources)]
        ws.mute_gain[k] = by_group[np.uint64(ws.group_slot[k] + step * n)] + emitted
    _compare(ws, ws.share_if_muted, ws.mute_gain, ws.signal, unit)

    if links.n_sides == 2:
        for k in range(links.n_users):
            side, muted = 1 * (ws.uplink[k] != ws.switchable[k]), ws.muted[k]
            ws.share_if_toggled[k] = ws.heard[links.port_of[side, k] + n_ports * muted]
            emitted = links.psd_of[side, k] * by_emission[links.source_of[side, k] + n_sources * muted]
            ws.toggle_gain[k] = by_group[(2 * side + muted) * n + links.serving[k]] + emitted
            weight[k] = links.psd_of[side, k] * links.own_gain[k]
        _compare(ws, ws.share_if_toggled, ws.toggle_gain, weight, unit)
        for k in range(links.n_users):
            ws.toggle_gain[k] *= ws.switchable[k]
    scale(price, unit)


@entry
def estimate_exactly(ws: Workspace, sharpness: int, rounds: int) -> None:
    estimate(ws, sharpness, rounds, False)


@entry
def measure_indicator(ws: Workspace) -> None:
    """The paper's indicator I_k: the interference that user k receives plus causes; in duplex, with C."""
    for k in range(ws.links.n_users):
        ws.weight[k] = 1.0
    carry_back(ws, False)
    for k in range(ws.links.n_users):
        side = 1 * ws.uplink[k]
        received = max(ws.disturbance[k] - ws.links.port_noise[ws.links.port_of[side, k]], 0.0)
        ws.indicator[k] = received + ws.share[k] * ws.psd[k] * ws.emission_price[ws.emission_slot[k]]
