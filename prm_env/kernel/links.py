"""A network rearranged for the kernel: sources that transmit, and ports that listen.

| Network | Sources | Ports |
| --- | --- | --- |
| Downlink | cells | users |
| Duplex | cells, then uplink users | downlink users, then cells |
| K×K gains | users | users |

A switchable user has a source and a port for both sides (0 downlink, 1 uplink), so a toggle
changes no table. The gains lie in tiles of eight ports by one source. A gain between
neighbouring cells is stored negated, which lets one pass give the interference with and without
the neighbours' part.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prm_env.checks import Floats
from prm_env.compiler import entry, inner
from prm_env.kernel.simd import LANES
from prm_env.network import Network

Indices = NDArray[np.uint32]


def padded(size: int) -> int:
    """The next whole number of vectors."""
    return -(-size // LANES) * LANES


@inner
def _aligned(size: int) -> Floats:
    memory = np.zeros(size + LANES)
    start = (LANES - np.int64(memory.ctypes.data) // 8 % LANES) % LANES
    return memory[start : start + size]


@entry
def aligned(size: int) -> Floats:
    """Zeros that start on a cache line."""
    return _aligned(size)


@dataclass(frozen=True)
class Links:
    """The read-only tables. (2, K) arrays have a row for each side."""

    n_users: int
    n_cells: int
    n_sides: int
    bandwidth: float
    own_gain: Floats
    first_uplink_source: int
    first_uplink_port: int
    tiles: Floats  # (ports / 8, sources, 8), flat
    source_cell: Indices
    port_cell: Indices  # padding points at cell 0
    port_noise: Floats
    source_of: Indices  # (2, K); 0 on a side that the user can never be on
    port_of: Indices  # (2, K); likewise
    psd_of: Floats  # (2, K)
    need: Floats  # demand·ln 2 / bandwidth, padded with zeros
    serving: Indices
    edge_from: Indices  # both directions of every pair of neighbours
    edge_to: Indices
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
def _edges(neighbours: Any) -> tuple[Any, Any, Any]:
    n_cells, count = len(neighbours), 0
    inverse_degree = np.zeros(n_cells)
    for n in range(n_cells):
        degree = 0
        for m in range(n_cells):
            degree += neighbours[n, m]
        inverse_degree[n], count = 1 / max(degree, 1), count + degree
    origin, end, e = np.zeros(count + 1, np.uint32), np.zeros(count + 1, np.uint32), 0
    for n in range(n_cells):
        for m in range(n_cells):
            origin[e], end[e] = n, m
            e += neighbours[n, m]
    return origin[:count], end[:count], inverse_degree


@entry
def _tables(
    sides: int, per_link: bool, blocks: Any, psd: Any, noise: Any, users: Any, neighbours: Any, need: Any
) -> tuple[Any, ...]:
    """The fields of `Links` from `first_uplink_source` on.

    `blocks` are the gain arrays by the port's side, then the source's.
    """
    serving, n_users, n_cells = users[0], len(need), len(neighbours)
    most = n_users + n_cells + 2 * LANES
    columns, source_cell = np.zeros(most, np.uint32), np.zeros(most, np.uint32)
    rows, port_cell = np.zeros(most, np.uint32), np.zeros(most, np.uint32)
    source_of, port_of = np.zeros((2, n_users), np.uint32), np.zeros((2, n_users), np.uint32)
    sources, ports, port_ends = np.zeros(3, np.int64), np.zeros(3, np.int64), np.zeros(2, np.int64)
    for side in range(sides):
        by_cell = not per_link and side == 0
        sources[side + 1] = _ends(
            users, n_cells, side, by_cell, sources[side], columns, source_cell, source_of[side]
        )
        by_cell = not per_link and side == 1
        port_ends[side] = _ends(users, n_cells, side, by_cell, ports[side], rows, port_cell, port_of[side])
        ports[side + 1] = (port_ends[side] + LANES - 1) // LANES * LANES

    n_sources, n_ports = sources[sides], ports[sides]
    tiles, port_noise, psd_of = _aligned(n_ports * n_sources), _aligned(n_ports), np.zeros((2, n_users))
    for p in range(n_ports):
        port_noise[p] = 1.0
    for side in range(sides):
        for k in range(n_users):
            psd_of[side, k] = psd[side][k if per_link or side else serving[k]]
        for p in range(ports[side], port_ends[side]):
            row, cell, near = rows[p], port_cell[p], neighbours[port_cell[p]]
            port_noise[p] = noise[side][row]
            lane = tiles[p // LANES * LANES * n_sources + p % LANES :]
            for other in range(sides):
                gain, transposed = blocks[2 * side + other], not per_link and side + other == 2
                for s in range(np.uint64(sources[other]), np.uint64(sources[other + 1])):
                    own = row == columns[s] if per_link else cell == source_cell[s]
                    value = gain[columns[s], row] if transposed else gain[row, columns[s]]
                    lane[s * np.uint64(LANES)] = value * (1 - own - 2 * near[source_cell[s]])

    padded_need, cells = _aligned((n_users + LANES - 1) // LANES * LANES), np.zeros(n_users, np.uint32)
    for k in range(n_users):
        padded_need[k], cells[k] = need[k], serving[k]
    origin, end, inverse_degree = _edges(neighbours)
    return (
        sources[1],
        ports[1],
        tiles,
        source_cell[:n_sources],
        port_cell[:n_ports],
        port_noise,
        source_of,
        port_of,
        psd_of,
        padded_need,
        cells,
        origin,
        end,
        inverse_degree,
    )
