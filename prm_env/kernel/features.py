"""The default observation. Every value lies in [-1, 1]."""

from typing import Any

from prm_env.compiler import inlined, inner
from prm_env.kernel.coupling import carry_back
from prm_env.kernel.prices import estimate
from prm_env.kernel.simd import LANES, TILE, as_tile, greater, load, on_bits, store

USER_FEATURES = (
    "muted",
    "spent",
    "last_moved",
    "share",
    "asymptotic_share",
    "indicator",
    "share_if_muted",
    "own_load",
    "neighbour_load",
    "peak_neighbour_load",
    "interference_caused",
    "first_order",
)
DUPLEX_USER_FEATURES = (
    "uplink",
    "switchable",
    "toggle_spent",
    "last_toggled",
    "own_uplink_load",
    "own_downlink_load",
    "inter_mode_interference",
    "share_if_toggled",
    "toggle_first_order",
)
NETWORK_FEATURES = (
    "utility",
    "gain",
    "last_change",
    "can_take_back",
    "muted_part",
    "mean_load",
    "transition",
)
DUPLEX_NETWORK_FEATURES = ("uplink_part", "settled")

SHARPNESS, ROUNDS = 16, 1  # of the first-order estimate
SMALL_GAIN = 0.01  # a change in log utility of this size reads ½
_WIDTH, _DUPLEX_WIDTH = len(USER_FEATURES), len(USER_FEATURES) + len(DUPLEX_USER_FEATURES)


@inner
def _squash(value: float, half: float) -> float:
    return value / (abs(value) + half)


@inner
def _summarise_neighbours(b: Any) -> None:
    start, cell, bits, loads, mean = (
        b.block_start,
        b.block_neighbour,
        b.block_bits,
        b.cell_load,
        b.neighbour_mean,
    )
    for block in range(len(start) - 1):
        added = peak = as_tile(loads, 0.0)
        for e in range(start[block], start[block + 1]):
            values = on_bits(bits[e], loads[cell[e]])
            added, peak = added + values, greater(peak, values)
        store(mean, block * TILE, added)
        store(b.neighbour_peak, block * TILE, peak)
    inverse_degree = b.inverse_degree
    for n in range(b.n_cells):
        mean[n] *= inverse_degree[n]


@inlined
def _measure_caused(b: Any) -> None:
    """Summed over all others: the part of their interference plus noise that comes from each user.

    `caused` gets it squashed into [0, 1).
    """
    weight, caused, price, slot = b.residual, b.caused, b.emission_price, b.emission_slot
    for i in range(0, len(weight), LANES):
        store(weight, i, 1.0 / greater(load(b.disturbance, i), 1e-300))
    carry_back(b, weight, b.rough_usable != 0)
    for k in range(b.n_users):
        caused[k] = price[slot[k]]
    for i in range(0, len(weight), LANES):
        value = load(caused, i) * load(b.share, i) * load(b.psd, i)
        store(caused, i, value / (value + 1.0))


@inner
def observe(b: Any, out: Any) -> None:
    """Write the features, user by user and then the network's, into a float32 vector."""
    status, n_users, n = b.status[0], b.n_users, len(b.cell_load)
    _measure_caused(b)
    estimate(b, SHARPNESS, ROUNDS, b.rough_usable != 0)
    _summarise_neighbours(b)
    width, last, uplink = _WIDTH if b.n_sides == 1 else _DUPLEX_WIDTH, status.last_move, 0
    muted, spent, share, limit, indicator = b.muted, b.spent, b.share, b.asymptotic_share, b.indicator
    serving, loads, mean, peak = b.serving, b.cell_load, b.neighbour_mean, b.neighbour_peak
    if_muted, caused, gain = b.share_if_muted, b.caused, b.mute_gain
    rows = out[: n_users * width].reshape(n_users, width)
    squashed = b.residual
    for i in range(0, len(gain), LANES):
        value = load(gain, i)
        store(squashed, i, value / (greater(value, value * -1.0) + SMALL_GAIN))
    # Rounding to float32 takes shares and loads that pass 1 by a rounding error back to 1.
    for k in range(n_users):
        row, cell = rows[k], serving[k]
        row[0] = muted[k]
        row[1] = spent[k]
        row[2] = k == last
        row[3] = share[k]
        row[4] = limit[k]
        row[5] = indicator[k]
        row[6] = share[k] if muted[k] else min(if_muted[k], 1.0)
        row[7] = loads[cell]
        row[8] = mean[cell]
        row[9] = peak[cell]
        row[10] = caused[k]
        row[11] = squashed[k]
    if b.n_sides == 2:
        for k in range(n_users):
            row, cell = rows[k], serving[k]
            uplink += b.uplink[k]
            row[12] = b.uplink[k]
            row[13] = b.switchable[k]
            row[14] = b.spent[n_users + k]
            row[15] = n_users + k == last
            row[16] = min(b.overlap_load[n + cell], 1.0)
            row[17] = min(b.overlap_load[cell], 1.0)
            row[18] = min(b.heard_across[b.heard_slot[k]] / b.disturbance[k], 1.0)
            row[19] = min(b.share_if_toggled[k], 1.0)
            row[20] = _squash(b.toggle_gain[k], SMALL_GAIN)
    summed, used = 0.0, 0
    for cell in range(b.n_cells):
        summed += loads[cell]
        used += loads[cell] > 0
    utility, row = status.utility, out[n_users * width :]
    row[0] = _squash(utility, 1.0)
    row[1] = (utility - status.initial_utility) / (utility + status.initial_utility)
    row[2] = _squash(utility / status.previous_utility - 1, SMALL_GAIN) if last >= 0 else 0.0
    row[3] = last >= 0
    row[4] = status.n_muted / n_users
    row[5] = summed / used
    row[6] = 1 - 1 / (1 + status.transition)
    if b.n_sides == 2:
        row[7] = uplink / n_users
        row[8] = status.settled
