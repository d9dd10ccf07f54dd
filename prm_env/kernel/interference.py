"""One evaluation of the model: the loads g(w), the interference, and the requirement T(w)."""

import math
from typing import Any

from prm_env.compiler import inner
from prm_env.kernel.simd import LANES, greater, if_positive, least, lesser, load, log1p, most, splat, store

# Stands in for a load of zero in the overlap factors, which then take their limit.
TINY_LOAD = 1e-200


@inner
def copy(source: Any, target: Any) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, load(source, i))


@inner
def clear(target: Any) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, splat(0.0))


@inner
def place(b: Any, k: int) -> None:
    """Point user k at the load, source and port that its direction and muting give it."""
    side, muted = 1 * b.uplink[k], 1 * b.muted[k]
    b.group_slot[k] = (2 * side + muted) * len(b.cell_load) + b.serving[k]
    b.emission_slot[k] = muted * len(b.source_cell) + b.source_of[side, k]
    b.heard_slot[k] = muted * len(b.port_cell) + b.port_of[side, k]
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
            loads, reserved, origin, end = (
                sides[side * n :],
                group[(2 * side + 1) * n :],
                b.edge_from,
                b.edge_to,
            )
            for e in range(len(end)):
                loads[end[e]] += reserved[origin[e]]
    peak = splat(0.0)
    for i in range(0, n, LANES):
        down, up = load(sides, i), load(sides, n + i)
        both = greater(down / (1 - b.uplink_ratio), up / b.uplink_ratio) if b.uplink_ratio else down + up
        store(b.cell_load, i, both)
        peak = greater(peak, both)
    return most(peak)


@inner
def _scale(values: Any, factor: float) -> None:
    for i in range(0, len(values), LANES):
        store(values, i, load(values, i) * factor)


@inner
def normalise(b: Any) -> None:
    """Scale the shares, and their loads, so that g(w) is the budget."""
    factor = b.budget / sum_loads(b)
    _scale(b.share, factor)
    _scale(b.group_load, factor)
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


@inner
def _hear_downlink(b: Any) -> None:
    tiles, emission, n_sources, n_ports = b.tiles, b.emission, len(b.source_cell), len(b.port_cell)
    everyone = b.active
    for s in range(n_sources):
        everyone[s] = emission[s] + emission[n_sources + s]
    # Two tiles at a time keep four sums in flight. An odd last tile is summed twice.
    for p in range(0, n_ports, 2 * LANES):
        q = min(p + LANES, n_ports - LANES)
        far_p, far_q, near_p, near_q = load(b.port_noise, p), load(b.port_noise, q), splat(0.0), splat(0.0)
        for s in range(n_sources):
            gain_p, gain_q = load(tiles, p * n_sources + s * LANES), load(tiles, q * n_sources + s * LANES)
            outer_p, outer_q = greater(gain_p, 0.0), greater(gain_q, 0.0)
            far_p += outer_p * everyone[s]
            far_q += outer_q * everyone[s]
            near_p += (outer_p - gain_p) * emission[s]
            near_q += (outer_q - gain_q) * emission[s]
        store(b.heard, p, far_p + near_p)
        store(b.heard, q, far_q + near_q)
        store(b.heard, n_ports + p, far_p)
        store(b.heard, n_ports + q, far_q)


@inner
def _list_active(b: Any, side: int, at: int, threshold: float) -> int:
    """From `at` on, list a side's transmitting sources whose cell's load passes `threshold`.

    `active` gets (everyone's emission, the unmuted users', ν) for each. Returns the list's end.
    """
    n_sources, emission, active = len(b.source_cell), b.emission, b.active
    overlap = b.overlap_load[side * len(b.cell_load) :]
    for s in range(b.first_uplink_source * side, n_sources if side else b.first_uplink_source):
        everyone, nu = emission[s] + emission[n_sources + s], overlap[b.source_cell[s]]
        b.active_tile[at] = s * LANES
        active[3 * at], active[3 * at + 1], active[3 * at + 2] = everyone, emission[s], nu
        at += (everyone > 0) & (nu > threshold)
    return at


@inner
def _hear_duplex(b: Any) -> None:
    tiles, active, offset, n_sources, n_ports = (
        b.tiles,
        b.active,
        b.active_tile,
        len(b.source_cell),
        len(b.port_cell),
    )
    down = _list_active(b, 0, 0, 0.0)
    up = _list_active(b, 1, down, 0.0)
    # The two modes overlap only where two loads add up to more than 1, so one of them passes ½.
    busy_down = _list_active(b, 0, up, 0.5)
    busy_up = _list_active(b, 1, busy_down, 0.5)
    for p in range(0, n_ports, LANES):
        uplink, nu, row = p >= b.first_uplink_port, load(b.port_load, p), p * n_sources
        inverse = 1.0 / nu
        far, near = splat(0.0), splat(0.0)
        if not b.uplink_ratio:
            if most(nu) > 0.5:
                first, end = (0, down) if uplink else (down, up)
            else:
                first, end = (up, busy_down) if uplink else (busy_down, busy_up)
            for i in range(first, end):
                gain = load(tiles, row + offset[i]) * lesser(
                    greater((nu + (active[3 * i + 2] - 1.0)) * inverse, 0.0), 1.0
                )
                outer = greater(gain, 0.0)
                far += outer * active[3 * i]
                near += (outer - gain) * active[3 * i + 1]
        store(b.heard_across, p, far + near)
        store(b.heard_across, n_ports + p, far)
        far += load(b.port_noise, p)
        first, end = (down, up) if uplink else (0, down)
        for i in range(first, end):
            gain = load(tiles, row + offset[i]) * lesser(inverse * active[3 * i + 2], 1.0)
            outer = greater(gain, 0.0)
            far += outer * active[3 * i]
            near += (outer - gain) * active[3 * i + 1]
        store(b.heard, p, far + near)
        store(b.heard, n_ports + p, far)


@inner
def evaluate(b: Any) -> tuple[float, float]:
    """Compute T(w), and return the least and the greatest w_k / T_k(w) of the users with demand.

    The least is the utility achieved. With C fixed and g(w) at the budget, the optimum lies between
    the two. `residual` gets T_k(w) / w_k.
    """
    share, emission, psd, disturbance, heard = b.share, b.emission, b.psd, b.disturbance, b.heard
    emission_slot, heard_slot = b.emission_slot, b.heard_slot
    clear(emission)
    for k in range(b.n_users):
        emission[emission_slot[k]] += psd[k] * share[k]
    if b.n_sides == 1:
        _hear_downlink(b)
    else:
        _hear_duplex(b)
    for k in range(b.n_users):
        disturbance[k] = heard[heard_slot[k]]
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
