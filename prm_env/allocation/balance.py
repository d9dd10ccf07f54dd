"""Re-balancing: choosing each user's number of blocks again, by its rate on real blocks (`replay`)."""

import numpy as np

from prm_env import checks
from prm_env.allocation import placement
from prm_env.allocation.filling import fill
from prm_env.allocation.grid import GridTooCoarse, Schedule
from prm_env.allocation.rates import relative_gains, replay
from prm_env.network import Network
from prm_env.solver import Solution


def rebalance(network: Network, schedule: Schedule, *, seed: int = 0) -> Schedule:
    """A schedule with the same grid and muted users, whose block counts suit the replay.

    This is progressive filling: from an empty grid, the user with the least replayed rate over demand
    gets one more block, until its cell has none to give. Each cell takes blocks in an order drawn from
    `seed`, never by their quality, so only the shares are optimised. The old shares play no part,
    which treats all policies alike; `schedule` itself is returned if it is no worse.
    """
    before = replay(network, schedule).utility
    n, size = network.n_cells, schedule.slots * schedule.blocks
    rng = np.random.default_rng(checks.count("seed", seed))
    order = rng.permuted(np.tile(np.arange(size), (n, 1)), axis=1)
    wanted = network.demand > 0
    worth = np.divide(network.demand.max(), network.demand, out=np.zeros(network.n_users), where=wanted)
    source = np.arange(network.n_users) if network.per_link else network.serving
    silenced = network.neighbours | np.eye(n, dtype=bool)
    owner = np.empty((size, n), np.int64)
    # Writable copies, because Numba compiles anew for each mix of writable and read-only arrays.
    problem = (*relative_gains(network), source.copy(), worth, network.serving.copy(), schedule.muted.copy())
    # The last steps can lower the minimum, and running again is cheaper than saving each best grid.
    best_step = fill(*problem, silenced, order, owner, 2 * n * size)
    fill(*problem, silenced, order, owner, best_step)
    balanced = Schedule(owner.T.reshape(schedule.owner.shape), schedule.muted)
    return balanced if replay(network, balanced).utility > before else schedule


def replayed_utilities(
    network: Network, solution: Solution, slots: int = 40, seed: int = 0
) -> tuple[float, float]:
    """The replayed and the re-balanced utility of a solution. A grid too coarse gets more slots."""
    try:
        placed = placement.schedule(network, solution, slots, seed=seed)
    except GridTooCoarse as error:
        placed = placement.schedule(network, solution, error.slots, seed=seed)
    return replay(network, placed).utility, replay(network, rebalance(network, placed, seed=seed)).utility
