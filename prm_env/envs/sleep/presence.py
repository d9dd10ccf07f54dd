"""What each cell's presence is worth, if every cell is a processor-sharing queue on the long-term gains.

A cell's load is the share of the time for which it sends. It interferes for that share, and holds
load / (1 − load) files on average. Each cell is compared with its own absence, while the others stay.
"""

from typing import Any, NamedTuple

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import entry, inlined, inner
from prm_env.envs.traffic.rate_model import mean_efficiency, receiver_of
from prm_env.network import Network
from prm_env.traffic import TrafficConfig
from prm_env.traffic.channel import long_term_snr

ROUNDS = 3  # of the loads' fixed point
FULL = 0.85  # past this load, the files grow along the tangent
LEAST_EFFICIENCY = 0.01


class Presence(NamedTuple):
    """For a cell that is off, its users are those who would move to it.

    Attributes:
        efficiency: (K,) each user's bit/s/Hz at its cell.
        load: (N,) that of the cell's users there.
        moved: (N, N) the load that they are to each other cell instead.
        extra_files: (N,) what its absence adds to the files in the whole system.
        queue_seconds: (N,) what its absence adds to the time for sending its users' waiting bits.
    """

    efficiency: Floats
    load: Floats
    moved: Floats
    extra_files: Floats
    queue_seconds: Floats


def presence_inputs(network: Network, traffic: TrafficConfig) -> tuple[Any, ...]:
    """The arguments of `presence` that change only with the network."""
    offered = network.user_load * (traffic.load_mbps * 1e6 / network.bandwidth)
    return long_term_snr(network), np.array(network.serving), offered, tuple(receiver_of(traffic))


@inlined
def _files(load: float) -> float:
    return load / (1 - load) if load < FULL else FULL / (1 - FULL) + (load - FULL) / (1 - FULL) ** 2


@inner
def _best_cell(heard: Any, home: int, present: Any, without: int) -> int:
    """The cell that would serve a user. It is `without` only if there is no other."""
    if present[home] and home != without:
        return home
    best, strongest = without, -1.0
    for cell in range(len(heard)):
        if present[cell] and cell != without and heard[cell] > strongest:
            best, strongest = cell, heard[cell]
    return best


@entry
def presence(inputs: Any, present: Any, queued: Any, interference_scale: float) -> Presence:
    """`queued` is (K,) in bits over the bandwidth, and at least one of the (N,) cells is `present`."""
    level, home, offered, receiver = inputs
    users, cells = level.shape
    serving = np.array([_best_cell(level[user], home[user], present, -1) for user in range(users)])
    efficiency, total, squares, load = np.empty(users), np.empty(users), np.empty(users), 0.2 * present
    for _ in range(ROUNDS):
        active, load = np.minimum(load, 1) * interference_scale, np.zeros(cells)
        for user, cell in enumerate(serving):
            summed = squared = 0.0
            for other in range(cells):
                heard = level[user, other] * active[other] * (other != cell)
                summed, squared = summed + heard, squared + heard * heard
            total[user], squares[user] = summed, squared
            efficiency[user] = (
                mean_efficiency(level[user, cell], summed, squared, receiver) + LEAST_EFFICIENCY
            )
            load[cell] += offered[user] / efficiency[user]
    moved, queue_seconds, extra_files = np.zeros((cells, cells)), np.zeros(cells), np.zeros(cells)
    for user, cell in enumerate(serving):
        heard, now = level[user], 1 / efficiency[user]
        host = _best_cell(heard, home[user], present, cell)
        quiet = heard[host] * active[host]
        rate = mean_efficiency(heard[host], total[user] - quiet, squares[user] - quiet**2, receiver)
        away = 1 / (rate * (host != cell) + LEAST_EFFICIENCY)
        moved[cell, host] += offered[user] * away
        queue_seconds[cell] += queued[user] * (away - now)
        loud = heard[cell] * active[cell]
        for off in range(0 if cell == home[user] else cells):
            if not present[off] and (off == home[user] or heard[off] > heard[cell]):
                rate = mean_efficiency(heard[off], total[user] + loud, squares[user] + loud**2, receiver)
                load[off] += offered[user] / (rate + LEAST_EFFICIENCY)
                moved[off, cell] += offered[user] * now
                queue_seconds[off] += queued[user] * (now - 1 / (rate + LEAST_EFFICIENCY))
    for cell in range(cells):
        extra_files[cell] = -_files(load[cell])
        for host in range(cells):
            if moved[cell, host]:
                changed = load[host] + (moved[cell, host] if present[cell] else -moved[cell, host])
                extra_files[cell] += abs(_files(changed) - _files(load[host]))
    return Presence(efficiency, load, moved, extra_files, queue_seconds)
