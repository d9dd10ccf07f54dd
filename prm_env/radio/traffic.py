"""Uplink and downlink traffic, and the paper's inter-cell traffic distance."""

import math

import numpy as np

from prm_env.checks import Bools, Floats, Ints, Rng
from prm_env.network import Network

DISTANCE_TOLERANCE = 0.01


def traffic_distance(network: Network) -> float:
    """The mean of D[m, n] = ‖d_n − d_m‖₂ over neighbouring cells with demand; 0 if there are none.

    d_n is cell n's (uplink, downlink) demand over its sum, so the distance lies in [0, √2].
    """
    total, linked = _cell_demand(network.serving, network.demand, network.neighbours)
    part = np.bincount(network.serving, network.demand * network.uplink, len(total)) / total
    return _mean_distance(part, linked)


def _cell_demand(serving: Ints, demand: Floats, neighbours: Bools) -> tuple[Floats, Bools]:
    total = np.bincount(serving, demand, len(neighbours))
    return np.where(total > 0, total, 1.0), neighbours & (total > 0) & (total > 0)[:, None]


def _mean_distance(part: Floats, linked: Bools) -> float:
    return math.sqrt(2) * float(np.abs(part - part[:, None])[linked].mean()) if linked.any() else 0.0


def draw_directions(serving: Ints, mean: float, asymmetry: float, rng: Rng) -> Bools:
    """(K,) who is in the uplink.

    Each cell draws its uplink share from a beta distribution with this mean. At asymmetry 0 every
    cell has the mean, and at 1 every cell serves one direction only; the standard deviation is
    linear in between. That share of the cell's users, rounded at random, is in the uplink.
    """
    sizes = np.bincount(serving)
    if asymmetry < 1e-6 or mean in (0, 1):
        share = np.full(len(sizes), float(mean))
    elif asymmetry == 1:
        share = (rng.random(len(sizes)) < mean) * 1.0
    else:
        concentration = 1 / asymmetry**2 - 1
        share = rng.beta(mean * concentration, (1 - mean) * concentration, len(sizes))
    n_uplink = np.floor(share * sizes + rng.random(len(sizes)))
    rank = np.argsort(np.lexsort((rng.random(len(serving)), serving))) - (np.cumsum(sizes) - sizes)[serving]
    return rank < n_uplink[serving]


def steer_directions(
    uplink: Bools, serving: Ints, demand: Floats, neighbours: Bools, target: float, rng: Rng
) -> Bools | None:
    """Directions whose traffic distance is within the tolerance of `target`, or None.

    Users are visited in random order, and flipped whenever that brings the distance closer.
    """
    uplink = uplink.copy()
    total, linked = _cell_demand(serving, demand, neighbours)
    part = np.bincount(serving, demand * uplink, len(total)) / total
    error = _mean_distance(part, linked) - target
    weight = 2 * math.sqrt(2) / max(linked.sum(), 1)
    moved = True
    while moved and abs(error) > DISTANCE_TOLERANCE:
        moved = False
        for user in rng.permutation(len(uplink)):
            cell = serving[user]
            flipped = part[cell] + (-1 if uplink[user] else 1) * demand[user] / total[cell]
            others = part[linked[cell]]
            change = weight * (np.abs(flipped - others) - np.abs(part[cell] - others)).sum()
            if abs(error + change) < abs(error) - 1e-12:
                part[cell], uplink[user], error, moved = flipped, not uplink[user], error + change, True
                if abs(error) <= DISTANCE_TOLERANCE:
                    break
    return uplink if abs(error) <= DISTANCE_TOLERANCE else None
