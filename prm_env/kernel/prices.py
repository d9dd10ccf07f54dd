"""Prices of resources and of interference, and from them the first-order estimate of every move.

At a fixed utility, the cost of a state is J = Σ_n π_n·load_n, with π a soft maximum of the loads.
The price y_k = dJ/dw_k of a user's share is what it costs in the cells it loads, plus what its
interference makes others need. That is the adjoint equation of the fixed point; each round of
iterating it follows interference one hop further. Since loads grow with utility as Σ y_k·w_k, a
move that lowers J by δ raises the logarithm of the utility by about δ / Σ y_k·w_k.
"""

from typing import Any

from prm_env.kernel.compiler import entry, inner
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
    """Price each source's emission, given what a unit of interference costs each user."""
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


@inner
def emission_price(b: Any, k: int, side: int, muted: bool) -> float:
    """What a unit of user k's share costs through its interference, after `carry_back`."""
    s = b.source_of[side, k]
    return b.psd_of[side, k] * (b.source_price[s] + b.source_price[len(b.source_cell) + s] * (not muted))


@inner
def _share_price(b: Any, k: int, side: int, muted: bool) -> float:
    cell = b.serving[k]
    direct = b.cell_price[cell] + b.neighbour_price[cell] * muted
    return direct + emission_price(b, k, side, muted) + b.overlap_price[side * len(b.cell_load) + cell]


@inner
def _price_cells(b: Any, sharpness: int) -> None:
    """π_n ∝ load_n ** sharpness."""
    weight = splat(0.0)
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
        store(b.cell_price, i, load(b.cell_price, i) * unit)
    around, price, origin, end = b.neighbour_price, b.cell_price, b.edge_from, b.edge_to
    clear(around)
    for e in range(len(end)):
        around[end[e]] += price[origin[e]]


@inner
def _share_at(b: Any, disturbance: Any, signal: Any) -> None:
    """Replace each disturbance by the share that the present utility would take under it."""
    utility = b.status[0].utility
    for i in range(0, len(disturbance), LANES):
        need = load(b.need, i)
        store(
            disturbance,
            i,
            if_positive(need, utility * need / log1p(load(signal, i) / load(disturbance, i)), 0.0),
        )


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
    clear(b.source_price)
    clear(b.overlap_price)
    cost = 0.0
    for hop in range(rounds + 1):
        if hop:
            carry_back(b, weight)
        cost = 0.0
        for k in range(b.n_users):
            price[k] = max(_share_price(b, k, 1 * b.uplink[k], b.muted[k]), 0.0)
            weight[k] = price[k] * b.slope[k]
            cost += price[k] * share[k]
    unit = 1 / cost if cost > 0 else 0.0

    for k in range(b.n_users):
        b.share_if_muted[k] = b.heard[b.port_of[1 * b.uplink[k], k] + n_ports * (not b.muted[k])]
    _share_at(b, b.share_if_muted, b.signal)
    for k in range(b.n_users):
        after = max(_share_price(b, k, 1 * b.uplink[k], not b.muted[k]), 0.0)
        b.mute_gain[k] = (price[k] * share[k] - after * b.share_if_muted[k]) * unit

    if b.n_sides == 2:
        for k in range(b.n_users):
            side = 1 * (b.uplink[k] != b.switchable[k])
            b.share_if_toggled[k] = b.heard[b.port_of[side, k] + n_ports * b.muted[k]]
            weight[k] = b.psd_of[side, k] * b.own_gain[k]
        _share_at(b, b.share_if_toggled, weight)
        for k in range(b.n_users):
            after = max(_share_price(b, k, 1 * (b.uplink[k] != b.switchable[k]), b.muted[k]), 0.0)
            b.toggle_gain[k] = (price[k] * share[k] - after * b.share_if_toggled[k]) * unit * b.switchable[k]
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
        b.indicator[k] = received + b.share[k] * emission_price(b, k, side, b.muted[k])
