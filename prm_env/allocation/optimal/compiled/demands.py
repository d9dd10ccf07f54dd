"""A network as the optimum sees it: the users with demand, cell by cell, in units near 1."""

from typing import NamedTuple

import numpy as np

from prm_env.allocation.rates import relative_gains
from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.kernel.simd import padded
from prm_env.network import Network

# Products of two such numbers must neither overflow nor vanish.
_RANGE = 1e40


class Demands(NamedTuple):
    """The K users with demand, sorted by cell, and the N cells that serve them.

    Any other cell can only interfere, so it stays silent. On the whole band, with the cells of a pattern
    on, user k reaches the level `reward[k]·ln(1 + 1 / (noise[k] + Σ_m coupling[k, m]·on[m]))`.

    Attributes:
        coupling: (K, N padded with zeros to whole vectors) interference over the user's signal.
        noise: (K,) over the user's signal.
        reward: (K,) the level, a rescaled rate over demand, that one nat per second and hertz brings.
        cell: (K,) each user's cell, of the N.
        first: (N + 1,) where each cell's users start.
        users, cells: (K,) and (N,) their indices in the network.
        unit: the utility at level 1, which is that of serving one user at a time. The optimum's level
            lies between 1 and N.
    """

    coupling: Floats
    noise: Floats
    reward: Floats
    cell: Ints
    first: Ints
    users: Ints
    cells: Ints
    unit: float


def demands_of(network: Network) -> Demands:
    wanted = np.flatnonzero(network.demand > 0)
    users = wanted[np.argsort(network.serving[wanted], kind="stable")]
    cells, cell = np.unique(network.serving[users], return_inverse=True)
    with np.errstate(all="ignore"):
        all_coupling, all_noise = relative_gains(network)
        reward = network.bandwidth / np.log(2) / network.demand[users]
    coupling, noise = np.zeros((len(users), padded(len(cells)))), all_noise[users]
    coupling[:, : len(cells)] = all_coupling[np.ix_(users, cells)]
    sizes = np.column_stack([noise, 1 / np.maximum(noise, 0.1 / _RANGE), coupling.max(axis=1)])
    within = (sizes <= _RANGE).all(axis=1) & (reward <= _RANGE) & (reward >= 1 / _RANGE)
    if not within.all():
        raise InputError(
            f"The signal, noise and interference of user {users[within.argmin()]}, or its demand and the "
            "bandwidth, are more than 400 dB apart. Check their units."
        )
    unit = 1 / (1 / (reward * np.log1p(1 / noise))).sum()
    first = np.searchsorted(cell, np.arange(len(cells) + 1))
    return Demands(coupling, noise, reward / unit, cell, first, users, cells, float(unit))


def levels(demands: Demands, patterns: Bools) -> Floats:
    """(P, K) what each user reaches with the whole band in (P, N) patterns; 0 if its cell is off."""
    heard = np.einsum("pn,kn->pk", patterns.astype(float), demands.coupling[:, : len(demands.cells)])
    return demands.reward * np.log1p(1 / (demands.noise + heard)) * patterns[:, demands.cell]


def only(demands: Demands, kept: Ints) -> Demands:
    """The problem with only these of its cells, which are given in rising order."""
    remain = np.isin(demands.cell, kept)
    coupling = np.zeros((remain.sum(), padded(len(kept))))
    coupling[:, : len(kept)] = demands.coupling[np.ix_(remain, kept)]
    cell = np.searchsorted(kept, demands.cell[remain])
    first = np.searchsorted(cell, np.arange(len(kept) + 1))
    noise, reward, users = demands.noise[remain], demands.reward[remain], demands.users[remain]
    return Demands(coupling, noise, reward, cell, first, users, demands.cells[kept], demands.unit)


def cell_maxima(demands: Demands, values: Floats) -> Floats:
    """The largest of each cell's users' values, along the last axis: (..., K) to (..., N)."""
    return np.maximum.reduceat(values, demands.first[:-1], axis=-1)
