"""Placing a solution's shares on the grid."""

import numpy as np

from prm_env import checks
from prm_env.allocation.grid import IDLE, GridTooCoarse, Schedule, check_downlink, checked_grid
from prm_env.allocation.packing import pack
from prm_env.allocation.rounding import block_counts, cell_loads, enough_slots, least_counts
from prm_env.checks import Bools, Ints, Rng
from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.solver import Solution


def schedule(
    network: Network, solution: Solution, slots: int = 40, *, seed: int = 0, blocks: int | None = None
) -> Schedule:
    """Place a downlink solution's shares on a grid of slots by resource blocks.

    A block has at most one user in each cell, and a muted user's blocks are silent in every
    neighbouring cell. Each user with demand gets at least one block, and at least 95% of its share
    less one block.

    Args:
        network: a downlink network.
        solution: its solution, for a budget of at most 1.
        slots: the length of the schedule.
        seed: fixes where the blocks lie. It never decides whether they fit.
        blocks: resource blocks in one slot; by default from the bandwidth, 50 at 10 MHz.

    Raises:
        InputError: also if the grid is too coarse; the message then names a slot count that works.
    """
    _check_solution(network, solution)
    slots, blocks = checked_grid(network, slots, blocks)
    rng = np.random.default_rng(checks.count("seed", seed))
    share, muted, size = solution.share, solution.muted, slots * blocks

    counts = block_counts(network, share, muted, size)
    if cell_loads(network, muted, counts).max() <= size:
        regions = _scatter(network.neighbours, _per_cell(network, muted, counts)[0], size, rng)
    else:
        packed = pack(network.neighbours, *_per_cell(network, muted, counts), size, search=False)
        if packed is None:
            counts = least_counts(network, share, size)
            packed = pack(network.neighbours, *_per_cell(network, muted, counts), size, search=True)
        if packed is None:
            enough = enough_slots(network, share, muted, blocks, slots)
            raise GridTooCoarse(
                "The grid is too coarse to give every user one block and 95% of its share: "
                f"{enough} slots would do (slots={enough}).",
                enough,
            )
        regions = packed[:, rng.permutation(size)]

    owner = np.full((network.n_cells, size), IDLE)
    ends = np.bincount(network.serving, minlength=network.n_cells).cumsum()
    for cell, users in enumerate(np.split(np.argsort(network.serving, kind="stable"), ends[:-1])):
        left = ~(regions[cell] | regions[network.neighbours[cell]].any(axis=0))
        for group, allowed in ((users[muted[users]], regions[cell]), (users[~muted[users]], left)):
            if len(owners := np.repeat(group, counts[group])):
                owner[cell, rng.choice(np.flatnonzero(allowed), len(owners), replace=False)] = owners
    return Schedule(owner.reshape(-1, slots, blocks), muted)


def _per_cell(network: Network, muted: Bools, counts: Ints) -> tuple[Ints, Ints]:
    """(N,) the blocks of each cell's muted users, and of its others."""
    own = np.bincount(2 * network.serving + muted, counts, 2 * network.n_cells).astype(np.int64)
    return own[1::2], own[::2]


def _scatter(neighbours: Bools, protected: Ints, size: int, rng: Rng) -> Bools:
    """(N, size) each cell's blocks for muted users: any that no neighbour's region holds.

    If no cell's load exceeds the grid this cannot run out, in whatever order the cells choose: the
    neighbours' regions together are no larger than their sum, which that load includes.
    """
    regions = np.zeros((len(neighbours), size), bool)
    for cell in np.flatnonzero(protected):
        free = np.flatnonzero(~regions[neighbours[cell]].any(axis=0))
        regions[cell, rng.choice(free, protected[cell], replace=False)] = True
    return regions


def _check_solution(network: Network, solution: Solution) -> None:
    check_downlink(network)
    checks.instance(solution, Solution)
    if (len(solution.share), len(solution.load)) != (network.n_users, network.n_cells):
        raise InputError(
            f"The solution is for {len(solution.share)} users and {len(solution.load)} cells, "
            f"but the network has {network.n_users} and {network.n_cells}."
        )
    checks.magnitudes("share", solution.share, None, zero=True)
    loads = cell_loads(network, solution.muted, solution.share)
    if loads.max() > 1 + 1e-6:
        raise InputError(
            f"The shares load cell {loads.argmax()} to {loads.max():.4g} times the band, so no grid holds "
            "them. Schedule a solution of this network, with a budget of at most 1."
        )
