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
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prm_env.checks import Floats, Ints
from prm_env.kernel.compiler import entry
from prm_env.kernel.simd import LANES
from prm_env.network import Network

Indices = NDArray[np.uint32]


def padded(size: int) -> int:
    """The next whole number of vectors."""
    return -(-size // LANES) * LANES


def aligned(size: int) -> Floats:
    """Zeros that start on a cache line."""
    memory = np.zeros(size + LANES)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size]


@dataclass(frozen=True)
class Links:
    """The read-only tables. (2, K) arrays have a row for each side."""

    n_users: int
    n_cells: int
    n_sides: int
    bandwidth: float
    first_uplink_source: int
    first_uplink_port: int
    tiles: Floats  # (ports / 8, sources, 8), flat
    source_cell: Indices
    port_cell: Indices  # padding points at cell 0
    port_noise: Floats
    source_of: Indices  # (2, K)
    port_of: Indices  # (2, K)
    psd_of: Floats  # (2, K)
    own_gain: Floats
    need: Floats  # demand·ln 2 / bandwidth, padded with zeros
    serving: Indices
    edge_from: Indices  # both directions of every pair of neighbours
    edge_to: Indices
    inverse_degree: Floats


class _Ends(NamedTuple):
    """One side's sources or ports: their rows in the gain arrays, their cells, and each user's."""

    rows: Ints
    cell: Ints
    of_user: Ints


def _user_ends(network: Network, chosen: Any) -> _Ends:
    # Sorted by cell, a tile's ports have similar loads, and so share the zeros of C(w).
    order = np.argsort(network.serving, kind="stable")
    rows = order if chosen is None else order[chosen[order]]
    of_user = np.zeros(network.n_users, np.int64)
    of_user[rows] = np.arange(len(rows))
    return _Ends(rows, network.serving[rows], of_user)


def _cell_ends(network: Network) -> _Ends:
    used = network.in_use
    rows = np.flatnonzero(used)
    return _Ends(rows, rows, (np.cumsum(used) - 1)[network.serving])


def arrange(network: Network) -> Links:
    """The kernel's tables for a network. Without duplex or K×K gains, they take K·N memory."""
    k, cross, gain, up = network.n_users, network.cross, network.gain, network.uplink
    if network.per_link:
        sources = ports = [_user_ends(network, side) for side in ([~up, up] if network.duplex else [None])]
        blocks, psd, noise = [[gain, gain], [gain, gain]], [network.psd] * 2, [network.noise] * 2
    elif cross is None:
        sources, ports = [_cell_ends(network)], [_user_ends(network, None)]
        blocks, psd, noise = [[gain]], [network.psd[network.serving]], [network.noise]
    else:
        cells = _cell_ends(network)
        sources = [cells, _user_ends(network, up | network.switchable)]
        ports = [_user_ends(network, ~up | network.switchable), cells]
        blocks = [[gain, cross.user_gain], [cross.cell_gain, gain]]
        psd, noise = [network.psd[network.serving], cross.user_psd], [network.noise, cross.cell_noise]

    first_source, first_port = (0, len(sources[0].rows)), (0, padded(len(ports[0].rows)))
    n_sources, n_ports = sum(len(s.rows) for s in sources), sum(padded(len(p.rows)) for p in ports)
    tiles = aligned(n_ports * n_sources)
    port_cell, port_noise = np.zeros(n_ports, np.uint32), np.ones(n_ports)
    source_of, port_of, psd_of = np.zeros((2, k), np.uint32), np.zeros((2, k), np.uint32), np.zeros((2, k))
    for side, port in enumerate(ports):
        span = slice(first_port[side], first_port[side] + len(port.rows))
        port_cell[span], port_noise[span] = port.cell, noise[side][port.rows]
        # An end that a user can never have stays inside its table; the kernel ignores what it reads there.
        source_of[side] = np.minimum(first_source[side] + sources[side].of_user, n_sources - 1)
        port_of[side] = np.minimum(first_port[side] + port.of_user, n_ports - 1)
        psd_of[side] = psd[side]
        for other, source in enumerate(sources):
            _fill(
                tiles.reshape(-1, n_sources, LANES),
                (first_port[side], port.rows, np.array(port.cell)),
                (first_source[other], source.rows, np.array(source.cell)),
                blocks[side][other],
                cross is not None and side == other == 1,
                network.per_link,
                network.neighbours,
            )
    need = aligned(padded(k))
    need[:k] = network.demand * (math.log(2) / network.bandwidth)
    edge_from, edge_to = np.divmod(np.flatnonzero(network.neighbours).astype(np.uint32), network.n_cells)
    return Links(
        n_users=k,
        n_cells=network.n_cells,
        n_sides=len(ports),
        bandwidth=network.bandwidth,
        first_uplink_source=first_source[1],
        first_uplink_port=first_port[1],
        tiles=tiles,
        source_cell=np.concatenate([source.cell for source in sources]).astype(np.uint32),
        port_cell=port_cell,
        port_noise=port_noise,
        source_of=source_of,
        port_of=port_of,
        psd_of=psd_of,
        own_gain=np.array(network.own_gain),
        need=need,
        serving=network.serving.astype(np.uint32),
        edge_from=edge_from,
        edge_to=edge_to,
        inverse_degree=1 / np.maximum(network.neighbours.sum(axis=1), 1),
    )


@entry
def _fill(
    tiles: Any, ports: Any, sources: Any, gain: Any, transposed: bool, per_link: bool, near: Any
) -> None:
    first_port, rows, port_cell = ports
    first_source, columns, source_cell = sources
    for p in range(len(rows)):
        tile, lane = divmod(first_port + p, LANES)
        for s in range(len(columns)):
            own = rows[p] == columns[s] if per_link else port_cell[p] == source_cell[s]
            value = gain[columns[s], rows[p]] if transposed else gain[rows[p], columns[s]]
            tiles[tile, first_source + s, lane] = value * (1 - own - 2 * near[port_cell[p], source_cell[s]])
