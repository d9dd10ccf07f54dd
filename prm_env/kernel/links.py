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
from typing import Any

import numpy as np
from numpy import float32, float64, uint32

from prm_env.compiler import entry, inner
from prm_env.kernel.record import Array, Constant, Matrix, Record
from prm_env.kernel.simd import TILE, as_tile, greater, if_positive, load_tile, most, padded, store
from prm_env.network import Network

# Interference this far below the noise is 0 in the float32 tiles; this far above, they cannot be used.
ROUGH_RANGE = 1e20


class Links(Record):
    """The tables, read-only once made. Without duplex or K×K gains, they take K·N memory.

    The axes are K users, S sources, P ports, and B entries for blocks of cells. K8 and N16 are the users
    and the cells, padded with zeros to whole vectors and tiles. Each side's ports fill whole tiles.
    """

    n_users = Constant(int)
    n_cells = Constant(int)
    n_sides = Constant(int)  # 2 in duplex
    n_sources = Constant(int)
    n_ports = Constant(int)
    first_uplink_source = Constant(int)
    first_uplink_port = Constant(int)
    sources_are_cells = Constant(bool)
    bandwidth = Constant(float)  # Hz

    serving = Array(uint32, "K")
    own_gain = Array(float64, "K")
    need = Array(float64, "K8")  # demand·ln 2 / bandwidth
    psd_of = Matrix(float64, 2, "K")  # W/Hz, on each side
    source_of = Matrix(uint32, 2, "K")  # 0 on a side that the user can never be on
    port_of = Matrix(uint32, 2, "K")  # likewise

    source_column = Array(uint32, "S")  # its index in the network's arrays
    source_cell = Array(uint32, "S")
    source_psd = Array(float64, "S")  # W/Hz
    port_row = Array(uint32, "P")  # its index in the network's arrays
    port_cell = Array(uint32, "P")  # padding points at cell 0
    port_noise = Array(float64, "P")  # W/Hz; 1 in the padding

    tiles = Array(float64, "P", "S")  # linear gains, ordered as (P / 16, S, 16)
    rough_tiles = Array(float32, "P", "S")  # the same, times the greatest psd, over the port's noise
    rough_usable = Constant(bool)  # whether the network's range of values fits them
    per_psd_unit = Constant(float)  # Hz/W: 1 / the greatest psd

    # For each block of sixteen cells, a run of the cells that neighbour any of them, and bits that say which.
    block_start = Array(uint32, "N16")
    block_neighbour = Array(uint32, "B")
    block_bits = Array(uint32, "B")
    inverse_degree = Array(float64, "N16")  # 1 / a cell's number of neighbours, or 1

    def __init__(self, network: Network) -> None:
        k, n, sides, per_link = network.n_users, network.n_cells, 1 + network.duplex, network.per_link
        down, up = k, 0
        if network.duplex:
            down, up = (int(np.sum(network.switchable | (network.uplink == side))) for side in (0, 1))
        cells = int(np.count_nonzero(network.in_use))
        sources = down if per_link else cells, up
        ports = padded(down, TILE), padded(up if per_link else cells * network.duplex, TILE)
        n16, entries = padded(n, TILE), padded(n, TILE) // TILE * n + 1
        super().__init__(K=k, K8=padded(k), N16=n16, S=sum(sources), P=sum(ports), B=entries)
        self.n_users, self.n_cells, self.n_sides, self.bandwidth = k, n, sides, network.bandwidth
        self.n_sources, self.first_uplink_source = sum(sources), sources[0]
        self.n_ports, self.first_uplink_port = sum(ports), ports[0]
        self.sources_are_cells = sides == 1 and not per_link
        self.serving[:] = network.serving
        self.need[:k] = network.demand * (math.log(2) / network.bandwidth)

        gain, psd, noise, cross = network.gain, network.psd, network.noise, network.cross
        arrays = (gain, gain, gain, gain), (psd, psd), (noise, noise)
        if cross is not None:
            blocks = gain, cross.user_gain, cross.cell_gain, gain
            arrays = blocks, (psd, cross.user_psd), (noise, cross.cell_noise)
        users = network.uplink, network.switchable
        self.per_psd_unit, self.rough_usable = _fill(self, per_link, *arrays, users, network.neighbours)


@inner
def _list_ends(
    links: Links, users: Any, side: int, by_cell: bool, first: int, rows: Any, cells: Any, of_user: Any
) -> int:
    """From `first` on, list one side's sources or ports: the cells in use, or the users who may be on it.

    `rows` gets their indices in the gain arrays. Users go by cell, so that a tile's ports have similar
    loads, and so the same overlap factors are 0 for all of them. Returns the list's end.
    """
    serving, (uplink, switchable) = links.serving, users
    place = np.zeros(links.n_cells + 1, np.int64)
    for k in range(len(serving)):
        if by_cell:
            place[serving[k] + 1] = 1
        elif switchable[k] or uplink[k] == side:
            place[serving[k] + 1] += 1
    place[0] = first
    for n in range(links.n_cells):
        place[n + 1] += place[n]
    for k in range(len(serving)):
        if by_cell or switchable[k] or uplink[k] == side:
            at = of_user[k] = place[serving[k]]
            rows[at], cells[at] = serving[k] if by_cell else k, serving[k]
            place[serving[k]] += not by_cell
    return place[links.n_cells]


@inner
def _fill_neighbours(links: Links, neighbours: Any) -> None:
    n_cells, count = links.n_cells, 0
    for block in range(len(links.inverse_degree) // TILE):
        for m in range(n_cells):
            word = 0
            for n in range(block * TILE, min((block + 1) * TILE, n_cells)):
                word |= neighbours[m, n] << n % TILE
                links.inverse_degree[m] += neighbours[m, n]
            links.block_neighbour[count], links.block_bits[count] = m, word
            count += word != 0
        links.block_start[block + 1] = count
    for m in range(n_cells):
        links.inverse_degree[m] = 1 / max(links.inverse_degree[m], 1.0)


@inner
def _fill_rough(links: Links, psd_unit: float) -> bool:
    """Returns whether the network's range of values fits the float32 tiles."""
    peak, usable = as_tile(links.tiles, 0.0), True
    for p in range(0, links.n_ports, TILE):
        unit = psd_unit / load_tile(links.port_noise, p)
        peak = greater(peak, unit * 1e-280)
        for at in range(p * links.n_sources, (p + TILE) * links.n_sources, TILE):
            gain = load_tile(links.tiles, at) * unit
            size = greater(gain, gain * -1.0)
            store(links.rough_tiles, at, if_positive(size - 1 / ROUGH_RANGE, gain, 0.0))
            peak = greater(peak, size)
    for s in range(links.n_sources):
        usable &= links.source_psd[s] > 1e-8 * psd_unit
    return usable and most(peak) < ROUGH_RANGE


@entry
def _fill(
    links: Links, per_link: bool, blocks: Any, psd: Any, noise: Any, users: Any, neighbours: Any
) -> tuple[float, bool]:
    """Fill the tables of sources, ports and gains, and return `per_psd_unit` and `rough_usable`.

    `blocks` are the gain arrays by the port's side, then the source's.
    """
    columns, source_cell = links.source_column, links.source_cell
    rows, port_cell = links.port_row, links.port_cell
    sources, ports = (0, links.first_uplink_source, links.n_sources), (0, links.first_uplink_port)
    n_sides, psd_unit = links.n_sides, 0.0
    for p in range(links.n_ports):
        links.port_noise[p] = 1.0
    for side in range(n_sides):
        by_cell = not per_link and side == 0
        _list_ends(links, users, side, by_cell, sources[side], columns, source_cell, links.source_of[side])
        for k in range(links.n_users):
            links.psd_of[side, k] = psd[side][k if per_link or side else links.serving[k]]
            links.own_gain[k] = blocks[0][k, k if per_link else links.serving[k]]
        for s in range(sources[side], sources[side + 1]):
            links.source_psd[s] = psd[side][columns[s]]
            psd_unit = max(psd_unit, links.source_psd[s])
    for side in range(n_sides):
        by_cell = not per_link and side == 1
        end = _list_ends(links, users, side, by_cell, ports[side], rows, port_cell, links.port_of[side])
        if n_sides == 1:  # without overlap factors any order will do, and the users' own saves a lookup
            for k in range(links.n_users):
                rows[k], port_cell[k], links.port_of[0, k] = k, links.serving[k], k
        for p in range(ports[side], end):
            row, cell, near = rows[p], port_cell[p], neighbours[port_cell[p]]
            links.port_noise[p] = noise[side][row]
            lane = links.tiles[p // TILE * TILE * links.n_sources + p % TILE :]
            for other in range(n_sides):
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
    _fill_neighbours(links, neighbours)
    return 1 / psd_unit, _fill_rough(links, psd_unit)
