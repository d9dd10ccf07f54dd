"""Replay: the rates that a schedule really carries, from who transmits on each block."""

from dataclasses import dataclass

import numpy as np

from prm_env import checks
from prm_env.allocation.grid import IDLE, Schedule, check_fit
from prm_env.checks import Floats, Ints
from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.network.parts import Validated


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Validated):
    """What a schedule achieves.

    Attributes:
        utility: min_k rate_k / demand_k, over the users with demand.
        rate: (K,) bit/s.
    """

    utility: float
    rate: Floats

    def __repr__(self) -> str:
        return f"Replay(utility={self.utility:.6g})"


def relative_gains(network: Network) -> tuple[Floats, Floats]:
    """Each user's interference from each column of `gain`, and its noise, over its own signal."""
    received = network.gain * network.psd
    users, serving = np.arange(network.n_users), network.serving
    signal = received[users, users if network.per_link else serving]
    # On one block a cell serves one user, so nothing else in the cell interferes.
    received[serving[:, None] == (serving if network.per_link else np.arange(network.n_cells))] = 0
    return received / signal[:, None], network.noise / signal


def _interference(coupling: Floats, per_link: bool, owner: Ints, users: Ints, blocks: Ints) -> Floats:
    """What each of `users` hears on its entry of `blocks`. `owner` is (N, all blocks)."""
    heard = np.empty(len(users))
    senders = np.ascontiguousarray(owner.T)
    sending = senders != IDLE
    # In pieces that stay in the processor's cache.
    step = max(1, 2**15 // len(owner))
    for start in range(0, len(users), step):
        part = slice(start, start + step)
        if per_link:
            gains = coupling[users[part, None], senders.take(blocks[part], axis=0)]
        else:
            gains = coupling.take(users[part], axis=0)
        heard[part] = np.einsum("ij,ij->i", gains, sending.take(blocks[part], axis=0))
    return heard


def replay(network: Network, schedule: Schedule) -> Replay:
    """Each user's rate under a schedule: the sum of Shannon rates over its blocks.

    A block's SINR counts every other cell that transmits on that block, neighbour or not, at full
    power. The blocks share the whole bandwidth equally, as the load model's shares do.
    """
    check_fit(network, schedule)
    owner = schedule.owner.reshape(network.n_cells, -1)
    cells, blocks = np.nonzero(owner != IDLE)
    users = owner[cells, blocks]
    if (strays := network.serving[users] != cells).any():
        user, cell = users[strays][0], cells[strays][0]
        raise InputError(f"Cell {cell} schedules user {user}, who belongs to cell {network.serving[user]}.")
    coupling, noise = relative_gains(network)
    sinr = 1 / (_interference(coupling, network.per_link, owner, users, blocks) + noise[users])
    per_nat = network.bandwidth / owner.shape[1] / np.log(2)
    rate = np.bincount(users, np.log1p(sinr), network.n_users) * per_nat
    wanted = network.demand > 0
    return Replay(float((rate[wanted] / network.demand[wanted]).min()), checks.frozen(rate))
