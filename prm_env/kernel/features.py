"""The default observation. Every value lies in [-1, 1]."""

from typing import Any

from prm_env.compiler import inner
from prm_env.kernel.interference import clear
from prm_env.kernel.prices import carry_back, estimate
from prm_env.kernel.simd import LANES, greater, load, store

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
    mean, peak, loads, origin, end = b.neighbour_mean, b.neighbour_peak, b.cell_load, b.edge_from, b.edge_to
    clear(mean)
    clear(peak)
    for e in range(len(end)):
        mean[end[e]] += loads[origin[e]]
        peak[end[e]] = max(peak[end[e]], loads[origin[e]])
    for n in range(b.n_cells):
        mean[n] *= b.inverse_degree[n]


@inner
def _measure_caused(b: Any) -> None:
    """Summed over all others: the part of their interference plus noise that comes from each user.

    `caused` gets it squashed into [0, 1).
    """
    weight, caused, price, slot = b.residual, b.caused, b.emission_price, b.emission_slot
    for i in range(0, len(weight), LANES):
        store(weight, i, 1.0 / greater(load(b.disturbance, i), 1e-300))
    carry_back(b, weight)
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
    estimate(b, SHARPNESS, ROUNDS)
    _summarise_neighbours(b)
    width, last, uplink = _WIDTH if b.n_sides == 1 else _DUPLEX_WIDTH, status.last_move, 0
    muted, spent, share, limit, indicator = b.muted, b.spent, b.share, b.asymptotic_share, b.indicator
    serving, loads, mean, peak = b.serving, b.cell_load, b.neighbour_mean, b.neighbour_peak
    if_muted, caused, gain, typical = b.share_if_muted, b.caused, b.mute_gain, status.mean_indicator
    rows = out[: n_users * width].reshape(n_users, width)
    # Rounding to float32 takes shares and loads that pass 1 by a rounding error back to 1.
    for k in range(n_users):
        row, cell = rows[k], serving[k]
        row[0] = muted[k]
        row[1] = spent[k]
        row[2] = k == last
        row[3] = share[k]
        row[4] = limit[k]
        row[5] = _squash(indicator[k], typical)
        row[6] = share[k] if muted[k] else min(if_muted[k], 1.0)
        row[7] = loads[cell]
        row[8] = mean[cell]
        row[9] = peak[cell]
        row[10] = caused[k]
        row[11] = _squash(gain[k], SMALL_GAIN)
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
