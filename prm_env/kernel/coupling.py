"""Products with the gain matrix: the interference at each port and, transposed, each source's price.

Each exists in two precisions. The rough one reads float32 tiles, which hold gain·psd_unit / noise, and
takes half the time. It steers the iteration and fills observations; every utility reported comes from
the exact one.
"""

from typing import Any

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import inlined, inner, separate
from prm_env.kernel.simd import (
    TILE,
    as_tile,
    at_most_1,
    clear,
    greater,
    if_positive,
    load_tile,
    most,
    positive_part,
    store,
    total,
)
from prm_env.kernel.workspace import DUPLEX_SOLVER, SOLVER, Workspace

CHUNK = 16 * TILE  # ports summed at a time on the way back, so that their tiles stay in the cache
# Rough factors below this count as zero, since subnormal products are a hundred times slower.
NEGLIGIBLE = 1e-15


@inner
def _in_tile_units(ws: Workspace, tiles: Any, value: float) -> float:
    """An emission in the unit that these tiles expect: scaled for float32 ones, and as it is otherwise."""
    if tiles.itemsize == 8:
        return value
    value *= ws.links.per_psd_unit
    return value if value > NEGLIGIBLE else 0.0


@inner
def _store_sums(ws: Workspace, tiles: Any, out: Floats, p: int, far: Any, near: Any, noisy: float) -> None:
    """Store a tile's interference plus noise. `near`, from neighbouring cells, spares the muted users."""
    noise = load_tile(ws.links.port_noise, p)
    unit = noise if tiles.itemsize == 4 else as_tile(out, 1.0)
    muted = unit * far + noise * noisy
    store(out, p, muted + unit * near)
    store(out, ws.links.n_ports + p, muted)


@inner
def _hear_downlink(ws: Workspace, tiles: Any, listed: Any) -> None:
    emission, n_sources = ws.emission, ws.links.n_sources
    for s in range(n_sources):
        listed[2 * s] = _in_tile_units(ws, tiles, emission[s] + emission[n_sources + s])
        listed[2 * s + 1] = _in_tile_units(ws, tiles, emission[s])
    # Two tiles at a time keep four sums in flight. An odd last tile is summed twice.
    for p in range(0, ws.links.n_ports, 2 * TILE):
        q = min(p + TILE, ws.links.n_ports - TILE)
        far_p = far_q = near_p = near_q = as_tile(tiles, 0.0)
        for s in range(n_sources):
            gain_p = load_tile(tiles, p * n_sources + s * TILE)
            gain_q = load_tile(tiles, q * n_sources + s * TILE)
            outer_p, outer_q = positive_part(gain_p), positive_part(gain_q)
            everyone, unmuted = listed[np.uint64(2 * s)], listed[np.uint64(2 * s + 1)]
            far_p += outer_p * everyone
            far_q += outer_q * everyone
            near_p += (outer_p - gain_p) * unmuted
            near_q += (outer_q - gain_q) * unmuted
        _store_sums(ws, tiles, ws.heard, p, far_p, near_p, 1.0)
        _store_sums(ws, tiles, ws.heard, q, far_q, near_q, 1.0)


@inner
def _list_sources(ws: Workspace, tiles: Any, listed: Any, side: int, at: int) -> Any:
    """From `at` on, list a side's transmitting sources. Returns the list's end.

    `listed` gets four values for each: its emission for all users, that for unmuted ones, ν and ν − 1.
    """
    n_sources, cell, offset, place = ws.links.n_sources, ws.links.source_cell, ws.listed_tile, np.uint64(at)
    unmuted, muted = ws.emission, ws.emission[n_sources:]
    overlap = ws.overlap_load[side * len(ws.cell_load) :]
    first, end = (ws.links.first_uplink_source, n_sources) if side else (0, ws.links.first_uplink_source)
    for s in range(np.uint64(first), np.uint64(end)):
        nu, everyone, row = overlap[cell[s]], unmuted[s] + muted[s], listed[place * np.uint64(4) :]
        offset[place] = s * np.uint64(TILE)
        row[0], row[1] = _in_tile_units(ws, tiles, everyone), _in_tile_units(ws, tiles, unmuted[s])
        row[2], row[3] = nu, nu - 1
        place += np.uint64((everyone > 0) & (nu > 0))
    return np.int64(place)


@inner
def _list_busy(ws: Workspace, listed: Any, first: int, end: int, at: int) -> int:
    """From `at` on, copy those of the listed sources `first` to `end` whose cell's load is above ½."""
    for i in range(first, end):
        if listed[4 * i + 2] > 0.5:
            ws.listed_tile[at] = ws.listed_tile[i]
            for j in range(4):
                listed[4 * at + j] = listed[4 * i + j]
            at += 1
    return at


@inner
def _port_load(ws: Workspace, tiles: Any, p: int) -> Any:
    nu = load_tile(ws.port_load, p)
    return as_tile(tiles, greater(nu, NEGLIGIBLE) if tiles.itemsize == 4 else nu)


@inner
def _hear_duplex(ws: Workspace, tiles: Any, listed: Any) -> None:
    offset, n_sources = ws.listed_tile, ws.links.n_sources
    down = _list_sources(ws, tiles, listed, 0, 0)
    up = _list_sources(ws, tiles, listed, 1, down)
    # Uplink and downlink overlap only where two loads add up to more than 1, so one of them is above ½.
    busy_down = _list_busy(ws, listed, 0, down, up)
    busy_up = _list_busy(ws, listed, down, up, busy_down)
    for p in range(0, ws.links.n_ports, TILE):
        uplink, nu, row = p >= ws.links.first_uplink_port, _port_load(ws, tiles, p), p * n_sources
        inverse, far, near = 1.0 / nu, as_tile(tiles, 0.0), as_tile(tiles, 0.0)
        if not ws.uplink_ratio:
            if most(nu) > 0.5:
                first, end = (0, down) if uplink else (down, up)
            else:
                first, end = (up, busy_down) if uplink else (busy_down, busy_up)
            for i in range(np.uint64(first), np.uint64(end)):
                source = listed[i * np.uint64(4) :]
                overlap = at_most_1(positive_part((nu + source[3]) * inverse))
                gain = load_tile(tiles, row + offset[i]) * overlap
                outer = positive_part(gain)
                far += outer * source[0]
                near += (outer - gain) * source[1]
        if tiles.itemsize == 8:
            _store_sums(ws, tiles, ws.heard_across, p, far, near, 0.0)
        first, end = (down, up) if uplink else (0, down)
        for i in range(np.uint64(first), np.uint64(end)):
            source = listed[i * np.uint64(4) :]
            gain = load_tile(tiles, row + offset[i]) * at_most_1(inverse * source[2])
            outer = positive_part(gain)
            far += outer * source[0]
            near += (outer - gain) * source[1]
        _store_sums(ws, tiles, ws.heard, p, far, near, 1.0)


@separate(DUPLEX_SOLVER)
def _hear_both_sides(ws: Workspace, rough: bool) -> None:
    if rough:
        _hear_duplex(ws, ws.links.rough_tiles, ws.rough_listed)
    else:
        _hear_duplex(ws, ws.links.tiles, ws.listed)


@inlined
def hear(ws: Workspace, rough: bool) -> None:
    """Fill `heard`, each port's interference plus noise, from `emission`; in float32 if `rough`."""
    if ws.links.n_sides == 2:
        _hear_both_sides(ws, rough)
    elif rough:
        _hear_downlink(ws, ws.links.rough_tiles, ws.rough_listed)
    else:
        _hear_downlink(ws, ws.links.tiles, ws.listed)


@inner
def _carry_back_downlink(ws: Workspace, tiles: Any, price: Any) -> None:
    out, n_sources, n_ports = ws.source_price, ws.links.n_sources, ws.links.n_ports
    for first in range(0, n_ports, CHUNK):
        end = min(first + CHUNK, n_ports)
        for s in range(n_sources):
            far = near = as_tile(tiles, 0.0)
            for p in range(first, end, TILE):
                gain = load_tile(tiles, p * n_sources + s * TILE)
                outer = positive_part(gain)
                far += outer * load_tile(price, n_ports + p)
                near += (outer - gain) * load_tile(price, p)
            out[s] += total(far)
            out[n_sources + s] += total(near)


@inner
def _carry_back_duplex(ws: Workspace, tiles: Any, price: Any) -> None:
    """As in the downlink, with gains times overlap factors. It also prices the loads that those depend on."""
    out, n_sources, n_ports, n = ws.source_price, ws.links.n_sources, ws.links.n_ports, len(ws.cell_load)
    loads, inverses = price[2 * n_ports :], price[3 * n_ports :]
    slopes, fullest = price[4 * n_ports :], price[5 * n_ports :]
    for p in range(0, n_ports, TILE):
        nu = _port_load(ws, tiles, p)
        store(loads, p, nu)
        store(inverses, p, 1.0 / nu)
        store(slopes, p, as_tile(tiles, 0.0))
        fullest[p] = most(nu)
    clear(ws.overlap_price)
    for s in range(n_sources):
        uplink = s >= ws.links.first_uplink_source
        group = ws.links.source_cell[s] + n * uplink
        other, unmuted = ws.overlap_load[group], _in_tile_units(ws, tiles, ws.emission[s])
        everyone = _in_tile_units(ws, tiles, ws.emission[s] + ws.emission[n_sources + s])
        at_far = at_near = by_load = as_tile(tiles, 0.0)
        for p in range(0, n_ports, TILE):
            if (p >= ws.links.first_uplink_port) == uplink:
                inverse = load_tile(inverses, p)
                factor = at_most_1(inverse * other)
                by_other = if_positive(1.0 - factor, inverse, 0.0)
                by_own = by_other * factor * -1.0
            elif ws.uplink_ratio or fullest[p] + other <= 1:
                continue
            else:
                inverse = load_tile(inverses, p)
                factor = at_most_1(positive_part((load_tile(loads, p) + (other - 1.0)) * inverse))
                by_other = if_positive(factor * (1.0 - factor), inverse, 0.0)
                by_own = by_other * (1.0 - factor)
            gain = load_tile(tiles, p * n_sources + s * TILE)
            outer = positive_part(gain)
            far, near = outer * load_tile(price, n_ports + p), (outer - gain) * load_tile(price, p)
            priced = far * everyone + near * unmuted
            at_far += far * factor
            at_near += near * factor
            by_load += priced * by_other
            store(slopes, p, load_tile(slopes, p) + priced * by_own)
        out[s], out[n_sources + s] = total(at_far), total(at_near)
        ws.overlap_price[group] += total(by_load)
    for p in range(n_ports):
        ws.overlap_price[ws.links.port_cell[p] + (n if p >= ws.links.first_uplink_port else 0)] += slopes[p]


@separate(DUPLEX_SOLVER)
def _carry_back_both_sides(ws: Workspace, rough: bool) -> None:
    if rough:
        _carry_back_duplex(ws, ws.links.rough_tiles, ws.rough_listed)
    else:
        _carry_back_duplex(ws, ws.links.tiles, ws.listed)


@inner
def _carry_back(ws: Workspace, tiles: Any, price: Any) -> None:
    n_ports, rough = ws.links.n_ports, tiles.itemsize == 4
    for p in range(0, n_ports, TILE):
        unit = load_tile(ws.links.port_noise, p) if rough else as_tile(ws.links.port_noise, 1.0)
        unmuted = load_tile(ws.port_price, p) * unit
        # Muted users hear only the far cells, and unmuted ones hear those too.
        everyone, least = unmuted + load_tile(ws.port_price, n_ports + p) * unit, NEGLIGIBLE * rough
        store(price, p, if_positive(unmuted - least, unmuted, 0.0))
        store(price, n_ports + p, if_positive(everyone - least, everyone, 0.0))
    if ws.links.n_sides == 1:
        _carry_back_downlink(ws, tiles, price)
    else:
        _carry_back_both_sides(ws, rough)


@separate(SOLVER)
def carry_back(ws: Workspace, rough: bool) -> None:
    """Fill `emission_price`, given in `weight` what a unit of interference costs each user."""
    clear(ws.port_price)
    clear(ws.source_price)
    for k in range(ws.links.n_users):
        ws.port_price[ws.heard_slot[k]] += ws.weight[k]
    if rough:
        _carry_back(ws, ws.links.rough_tiles, ws.rough_listed)
    else:
        _carry_back(ws, ws.links.tiles, ws.listed)
    n_sources, by_source, by_slot = ws.links.n_sources, ws.source_price, ws.emission_price
    unit = ws.links.per_psd_unit if rough else 1.0
    for s in range(n_sources):
        by_slot[s] = (by_source[s] + by_source[n_sources + s]) * unit
        by_slot[n_sources + s] = by_source[s] * unit
