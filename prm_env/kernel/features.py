"""The default observation. Every value lies in [-1, 1]."""

from typing import Any

from prm_env.kernel.compiler import entry, inner
from prm_env.kernel.interference import clear
from prm_env.kernel.prices import carry_back, emission_price, estimate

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

SHARPNESS, ROUNDS = 8, 1  # of the first-order estimate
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
    """Summed over all others: the part of their interference plus noise that comes from each user."""
    weight = b.residual
    for k in range(b.n_users):
        weight[k] = 1 / b.disturbance[k]
    carry_back(b, weight)
    for k in range(b.n_users):
        b.caused[k] = b.share[k] * emission_price(b, k, 1 * b.uplink[k], b.muted[k])


@inner
def observe(b: Any, out: Any) -> None:
    """Write the features, user by user and then the network's, into a float32 vector."""
    status, n_users, n = b.status[0], b.n_users, len(b.cell_load)
    _measure_caused(b)
    estimate(b, SHARPNESS, ROUNDS)
    _summarise_neighbours(b)
    width, last, uplink = _WIDTH if b.n_sides == 1 else _DUPLEX_WIDTH, status.last_move, 0
    for k in range(n_users):
        row, cell = out[k * width :], b.serving[k]
        row[0] = b.muted[k]
        row[1] = b.spent[k]
        row[2] = k == last
        row[3] = min(b.share[k], 1.0)
        row[4] = min(b.asymptotic_share[k], 1.0)
        row[5] = _squash(b.indicator[k], status.mean_indicator)
        row[6] = min(b.share[k] if b.muted[k] else b.share_if_muted[k], 1.0)
        row[7] = min(b.cell_load[cell], 1.0)
        row[8] = min(b.neighbour_mean[cell], 1.0)
        row[9] = min(b.neighbour_peak[cell], 1.0)
        row[10] = _squash(b.caused[k], 1.0)
        row[11] = _squash(b.mute_gain[k], SMALL_GAIN)
        if b.n_sides == 2:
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
    loads, used = 0.0, 0
    for cell in range(b.n_cells):
        loads += b.cell_load[cell]
        used += b.cell_load[cell] > 0
    utility, row = status.utility, out[n_users * width :]
    row[0] = _squash(utility, 1.0)
    row[1] = (utility - status.initial_utility) / (utility + status.initial_utility)
    row[2] = _squash(utility / status.previous_utility - 1, SMALL_GAIN) if last >= 0 else 0.0
    row[3] = last >= 0
    row[4] = status.n_muted / n_users
    row[5] = min(loads / used, 1.0)
    row[6] = 1 - 1 / (1 + status.transition)
    if b.n_sides == 2:
        row[7] = uplink / n_users
        row[8] = status.settled


@entry
def observe_into(b: Any, out: Any) -> None:
    observe(b, out)
