"""A network rearranged for the kernel: sources that transmit, and ports that listen.

| Network | Sources | Ports |
| --- | --- | --- |
| Downlink | cells | users |
| Duplex | cells, then uplink users | downlink users, then cells |
| K×K gains | users | users |

A switchable user has a source and a port for both sides (0 downlink, 1 uplink), so a toggle
changes no table. The gains lie in tiles of sixteen ports by one source. A gain between
neighbouring cells is stored negated, which lets one pass give the interference with and without
the neighbours' part.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prm_env.checks import Floats
from prm_env.compiler import entry, inner
from prm_env.kernel.simd import LANES, TILE, as_tile, greater, if_positive, load_tile, most, store
from prm_env.network import Network

Indices = NDArray[np.uint32]
Singles = NDArray[np.float32]
# Interference this far below the noise is left out of the rough tiles, and this far above rules them out.
ROUGH_RANGE = 1e20


def padded(size: int, lanes: int = LANES) -> int:
    """The next whole number of vectors."""
    return -(-size // lanes) * lanes


@inner
def _aligned(size: int) -> Floats:
    memory = np.zeros(size + LANES)
    start = (LANES - np.int64(memory.ctypes.data) // 8 % LANES) % LANES
    return memory[start : start + size]


@entry
def aligned(size: int) -> Floats:
    """Zeros that start on a cache line."""
    return _aligned(size)


class Links(NamedTuple):
    """The read-only tables. (2, K) arrays have a row for each side."""

    n_users: int
    n_cells: int
    n_sides: int
    bandwidth: float
    own_gain: Floats
    first_uplink_source: int
    first_uplink_port: int
    by_cell: int  # whether the sources are the cells alone
    tiles: Floats  # (ports / 16, sources, 16), flat
    rough_tiles: Singles  # the same, times psd_unit / noise
    rough_usable: int
    per_psd_unit: float  # 1 / the greatest psd
    source_psd: Floats
    source_cell: Indices
    port_cell: Indices  # padding points at cell 0
    port_noise: Floats
    source_of: Indices  # (2, K); 0 on a side that the user can never be on
    port_of: Indices  # (2, K); likewise
    psd_of: Floats  # (2, K)
    need: Floats  # demand·ln 2 / bandwidth, padded with zeros
    serving: Indices
    # For each block of sixteen cells, a run of the cells that neighbour any of them, and bits that say which.
    block_start: Indices
    block_neighbour: Indices
    block_bits: Indices
    inverse_degree: Floats


def arrange(network: Network) -> Links:
    """The kernel's tables for a network. Without duplex or K×K gains, they take K·N memory."""
    gain, cross, sides = network.gain, network.cross, 1 + network.duplex
    if cross is None:
        arrays = (gain, gain, gain, gain), (network.psd, network.psd), (network.noise, network.noise)
    else:
        blocks = gain, cross.user_gain, cross.cell_gain, gain
        arrays = blocks, (network.psd, cross.user_psd), (network.noise, cross.cell_noise)
    users = network.serving, network.uplink, network.switchable
    need = network.demand * (math.log(2) / network.bandwidth)
    tables = _tables(sides, network.per_link, *arrays, users, network.neighbours, need)
    return Links(
        network.n_users, network.n_cells, sides, network.bandwidth, np.array(network.own_gain), *tables
    )


@inner
def _ends(
    users: Any, n_cells: int, side: int, by_cell: bool, first: int, rows: Any, cells: Any, of_user: Any
) -> int:
    """From `first` on, list one side's sources or ports: the cells in use, or the users who may be on it.

    `rows` gets their indices in the gain arrays. Users go by cell, so that a tile's ports have similar
    loads and share the zeros of C(w). Returns the list's end.
    """
    serving, uplink, switchable = users
    place = np.zeros(n_cells + 1, np.int64)
    for k in range(len(serving)):
        if by_cell:
            place[serving[k] + 1] = 1
        elif switchable[k] or uplink[k] == side:
            place[serving[k] + 1] += 1
    place[0] = first
    for n in range(n_cells):
        place[n + 1] += place[n]
    for k in range(len(serving)):
        if by_cell or switchable[k] or uplink[k] == side:
            at = of_user[k] = place[serving[k]]
            rows[at], cells[at] = serving[k] if by_cell else k, serving[k]
            place[serving[k]] += not by_cell
    return place[n_cells]


@inner
def _neighbour_blocks(neighbours: Any) -> tuple[Any, Any, Any, Any]:
    n_cells, count = len(neighbours), 0
    n_blocks, inverse_degree = (n_cells + TILE - 1) // TILE, np.zeros(n_cells)
    start = np.zeros(n_blocks + 1, np.uint32)
    cells, bits = np.zeros(n_blocks * n_cells + 1, np.uint32), np.zeros(n_blocks * n_cells + 1, np.uint32)
    for block in range(n_blocks):
        for m in range(n_cells):
            word = 0
            for n in range(block * TILE, min((block + 1) * TILE, n_cells)):
                word |= neighbours[m, n] << n % TILE
                inverse_degree[m] += neighbours[m, n]
            cells[count], bits[count] = m, word
            count += word != 0
        start[block + 1] = count
    for m in range(n_cells):
        inverse_degree[m] = 1 / max(inverse_degree[m], 1.0)
    return start, cells[:count], bits[:count], inverse_degree


@inner
def _rough(tiles: Any, port_noise: Any, source_psd: Any, psd_unit: float) -> tuple[Any, bool]:
    """The float32 tiles, and whether the network's range of values fits them."""
    n_sources, peak = len(source_psd), as_tile(tiles, 0.0)
    rough, usable = _aligned(len(tiles) // 2).view(np.float32), True
    for p in range(0, len(port_noise), TILE):
        unit = psd_unit / load_tile(port_noise, p)
        peak = greater(peak, unit * 1e-280)
        for at in range(p * n_sources, (p + TILE) * n_sources, TILE):
            gain = load_tile(tiles, at) * unit
            size = greater(gain, gain * -1.0)
            store(rough, at, if_positive(size - 1 / ROUGH_RANGE, gain, 0.0))
            peak = greater(peak, size)
    for s in range(n_sources):
        usable &= source_psd[s] > 1e-8 * psd_unit
    return rough, usable and most(peak) < ROUGH_RANGE


@entry
def _tables(
    sides: int, per_link: bool, blocks: Any, psd: Any, noise: Any, users: Any, neighbours: Any, need: Any
) -> tuple[Any, ...]:
    """The fields of `Links` from `first_uplink_source` on.

    `blocks` are the gain arrays by the port's side, then the source's.
    """
    serving, n_users, n_cells = users[0], len(need), len(neighbours)
    room = n_users + n_cells + 2 * TILE
    columns, source_cell = np.zeros(room, np.uint32), np.zeros(room, np.uint32)
    rows, port_cell = np.zeros(room, np.uint32), np.zeros(room, np.uint32)
    source_of, port_of = np.zeros((2, n_users), np.uint32), np.zeros((2, n_users), np.uint32)
    sources, ports, port_ends = np.zeros(3, np.int64), np.zeros(3, np.int64), np.zeros(2, np.int64)
    for side in range(sides):
        by_cell = not per_link and side == 0
        sources[side + 1] = _ends(
            users, n_cells, side, by_cell, sources[side], columns, source_cell, source_of[side]
        )
        by_cell = not per_link and side == 1
        port_ends[side] = _ends(users, n_cells, side, by_cell, ports[side], rows, port_cell, port_of[side])
        ports[side + 1] = (port_ends[side] + TILE - 1) // TILE * TILE
    if sides == 1:  # without C(w), any order is as good, and the users' own saves a lookup
        for k in range(n_users):
            rows[k], port_cell[k], port_of[0, k] = k, serving[k], k

    n_sources, n_ports = sources[sides], ports[sides]
    tiles, port_noise, psd_of = _aligned(n_ports * n_sources), _aligned(n_ports), np.zeros((2, n_users))
    source_psd, psd_unit = np.zeros(n_sources), 0.0
    for p in range(n_ports):
        port_noise[p] = 1.0
    for side in range(sides):
        for k in range(n_users):
            psd_of[side, k] = psd[side][k if per_link or side else serving[k]]
        for s in range(sources[side], sources[side + 1]):
            source_psd[s] = psd[side][columns[s]]
            psd_unit = max(psd_unit, source_psd[s])
        for p in range(ports[side], port_ends[side]):
            row, cell, near = rows[p], port_cell[p], neighbours[port_cell[p]]
            port_noise[p] = noise[side][row]
            lane = tiles[p // TILE * TILE * n_sources + p % TILE :]
            for other in range(sides):
                gain, transposed = blocks[2 * side + other], not per_link and side + other == 2
                if not per_link and side == other == 0:  # the downlink's only block, without branches
                    heard = gain[row]
                    for s in range(np.uint64(sources[1])):
                        n = source_cell[s]
                        lane[s * np.uint64(TILE)] = heard[n] * (1 - (n == cell) - 2 * near[n])
                    continue
                for s in range(np.uint64(sources[other]), np.uint64(sources[other + 1])):
                    own = row == columns[s] if per_link else cell == source_cell[s]
                    value = gain[columns[s], row] if transposed else gain[row, columns[s]]
                    lane[s * np.uint64(TILE)] = value * (1 - own - 2 * near[source_cell[s]])

    padded_need, cells = _aligned((n_users + LANES - 1) // LANES * LANES), np.zeros(n_users, np.uint32)
    for k in range(n_users):
        padded_need[k], cells[k] = need[k], serving[k]
    block_start, block_neighbour, block_bits, inverse_degree = _neighbour_blocks(neighbours)
    rough_tiles, usable = _rough(tiles, port_noise, source_psd, psd_unit)
    return (
        sources[1],
        ports[1],
        1 * (sides == 1 and not per_link),
        tiles,
        rough_tiles,
        1 * usable,
        1 / psd_unit,
        source_psd,
        source_cell[:n_sources],
        port_cell[:n_ports],
        port_noise,
        source_of,
        port_of,
        psd_of,
        padded_need,
        cells,
        block_start,
        block_neighbour,
        block_bits,
        inverse_degree,
    )
