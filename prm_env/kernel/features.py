"""The default observation. Every value lies in [-1, 1]."""

import tomllib
from pathlib import Path

import numpy as np
from numba import extending, types
from numpy.typing import NDArray

from prm_env.compiler import inlined, inner, separate
from prm_env.kernel.coupling import carry_back
from prm_env.kernel.prices import estimate
from prm_env.kernel.simd import LANES, TILE, as_tile, greater, load, load_tile, on_bits, store
from prm_env.kernel.workspace import SOLVER, Workspace

_NAMES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
USER_FEATURES, NETWORK_FEATURES = (tuple(_NAMES["downlink"][key]) for key in ("user", "network"))
DUPLEX_USER_FEATURES, DUPLEX_NETWORK_FEATURES = (tuple(_NAMES["duplex"][key]) for key in ("user", "network"))

SHARPNESS, ROUNDS = 16, 1  # of the first-order estimate
SMALL_GAIN = 0.01  # a change in log utility of this size reads ½
_WIDTH, _DUPLEX_WIDTH = len(USER_FEATURES), len(USER_FEATURES) + len(DUPLEX_USER_FEATURES)
Singles = NDArray[np.float32]
extending.as_numba_type.register(Singles, types.float32[::1])


@inner
def _squash(value: float, half: float) -> float:
    return value / (abs(value) + half)


@inner
def _summarise_neighbours(ws: Workspace) -> None:
    links = ws.links
    for block in range(len(ws.cell_load) // TILE):
        added = peak = as_tile(ws.cell_load, 0.0)
        for e in range(links.block_start[block], links.block_start[block + 1]):
            values = on_bits(links.block_bits[e], ws.cell_load[links.block_neighbour[e]])
            added, peak = added + values, greater(peak, values)
        store(ws.neighbour_mean, block * TILE, added * load_tile(links.inverse_degree, block * TILE))
        store(ws.neighbour_peak, block * TILE, peak)


@inlined
def _measure_caused(ws: Workspace) -> None:
    """Summed over all others: the part of their interference plus noise that comes from each user.

    `caused` gets it squashed into [0, 1).
    """
    for i in range(0, len(ws.weight), LANES):
        store(ws.weight, i, 1.0 / greater(load(ws.disturbance, i), 1e-300))
    carry_back(ws, ws.links.rough_usable)
    for k in range(ws.links.n_users):
        ws.caused[k] = ws.emission_price[ws.emission_slot[k]]
    for i in range(0, len(ws.caused), LANES):
        value = load(ws.caused, i) * load(ws.share, i) * load(ws.psd, i)
        store(ws.caused, i, value / (value + 1.0))


@separate(SOLVER)
def observe(ws: Workspace, out: Singles) -> None:
    """Write the features, user by user and then the network's, into a float32 vector."""
    n_users, n, loads, last, uplink = ws.links.n_users, len(ws.cell_load), ws.cell_load, ws.last_move, 0
    _measure_caused(ws)
    estimate(ws, SHARPNESS, ROUNDS, ws.links.rough_usable)
    _summarise_neighbours(ws)
    width, squashed = _WIDTH if ws.links.n_sides == 1 else _DUPLEX_WIDTH, ws.weight
    for i in range(0, len(squashed), LANES):
        value = load(ws.mute_gain, i)
        store(squashed, i, value / (greater(value, value * -1.0) + SMALL_GAIN))
    # Rounding to float32 takes shares and loads that pass 1 by a rounding error back to 1.
    for k in range(n_users):
        row, cell = out[np.uint64(k * width) :], ws.links.serving[k]
        row[0] = ws.muted[k]
        row[1] = ws.spent[k]
        row[2] = k == last
        row[3] = ws.share[k]
        row[4] = ws.asymptotic_share[k]
        row[5] = ws.indicator[k]
        row[6] = ws.share[k] if ws.muted[k] else min(ws.share_if_muted[k], 1.0)
        row[7] = loads[cell]
        row[8] = ws.neighbour_mean[cell]
        row[9] = ws.neighbour_peak[cell]
        row[10] = ws.caused[k]
        row[11] = squashed[k]
    if ws.links.n_sides == 2:
        for k in range(n_users):
            row, cell = out[np.uint64(k * width) :], ws.links.serving[k]
            uplink += ws.uplink[k]
            row[12] = ws.uplink[k]
            row[13] = ws.switchable[k]
            row[14] = ws.spent[n_users + k]
            row[15] = n_users + k == last
            row[16] = min(ws.overlap_load[n + cell], 1.0)
            row[17] = min(ws.overlap_load[cell], 1.0)
            row[18] = min(ws.heard_across[ws.heard_slot[k]] / ws.disturbance[k], 1.0)
            row[19] = min(ws.share_if_toggled[k], 1.0)
            row[20] = _squash(ws.toggle_gain[k], SMALL_GAIN)
    summed, used = 0.0, 0
    for cell in range(ws.links.n_cells):
        summed += loads[cell]
        used += loads[cell] > 0
    utility, row = ws.utility, out[n_users * width :]
    row[0] = _squash(utility, 1.0)
    row[1] = (utility - ws.utilities[0]) / (utility + ws.utilities[0])
    row[2] = _squash(utility / ws.previous_utility - 1, SMALL_GAIN) if last >= 0 else 0.0
    row[3] = last >= 0
    row[4] = ws.n_muted / n_users
    row[5] = summed / used
    row[6] = 1 - 1 / (1 + ws.transition)
    if ws.links.n_sides == 2:
        row[7] = uplink / n_users
        row[8] = ws.settled
