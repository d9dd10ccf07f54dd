"""Re-balancing: choosing each user's number of blocks again, by its rate on real blocks (`replay`)."""

import numpy as np

from prm_env import checks
from prm_env.allocation import placement
from prm_env.allocation.grid import GridTooCoarse, Schedule
from prm_env.allocation.rates import relative_gains, replay
from prm_env.checks import Bools, Floats, Ints
from prm_env.compiler import entry, inner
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


@inner
def _rank(tree: Ints, level: Floats, user: int) -> None:
    """Update a tournament tree, whose root is the user at the lowest level."""
    node = (len(tree) // 2 + user) // 2
    while node:
        left, right = tree[2 * node], tree[2 * node + 1]
        winner = left if level[left] <= level[right] else right
        if winner == tree[node] and winner != user:
            return
        tree[node] = winner
        node //= 2


@entry
def fill(
    coupling: Floats,
    noise: Floats,
    source: Ints,
    worth: Floats,
    serving: Ints,
    muted: Bools,
    silenced: Bools,
    order: Ints,
    owner: Ints,
    most: int,
) -> int:
    """From an empty grid, give the worst-off user one more block until it can have none.

    It is compiled, since it takes tens of thousands of small steps, each depending on the last.

    Args:
        coupling, noise: relative to each user's signal.
        source: (K,) the column of `coupling` that is heard while each user is served.
        worth: (K,) from ln(1 + SINR) on one block to rate over demand, up to a factor; 0 without demand.
        silenced: (N, N) the cells that a cell's muted users take a block from: itself and its neighbours.
        order: (N, size) the order in which each cell takes its blocks.
        owner: (size, N) overwritten with the result.
        most: stop after so many steps.

    Returns:
        The number of steps after which the worst-off user was best off.
    """
    n_cells, size = order.shape
    leaves = 2
    while leaves < len(serving):
        leaves *= 2
    level, tree = np.empty(leaves), np.empty(2 * leaves, np.int64)
    for user in range(leaves):
        level[user] = 0.0 if user < len(serving) and worth[user] > 0 else np.inf
        tree[leaves + user] = user
    for node in range(leaves - 1, 0, -1):
        left, right = tree[2 * node], tree[2 * node + 1]
        tree[node] = left if level[left] <= level[right] else right
    owner[:] = -1
    reserved = np.zeros((size, n_cells), np.bool_)
    disturbance, earned = np.zeros((size, n_cells)), np.zeros((size, n_cells))
    passed, evicted = np.zeros((n_cells, 2), np.int64), np.empty(n_cells, np.int64)

    best, best_step = 0.0, 0
    for step in range(1, most + 1):
        user, block = tree[1], -1
        cell, protect = serving[user], 1 if muted[user] else 0
        # A block that is passed over never comes free again. Muted users start from the far end, so
        # that they displace their own cell's users as late as possible.
        while block < 0:
            at = passed[cell, protect]
            if at == size:
                return best_step
            passed[cell, protect] += 1
            block = order[cell, size - 1 - at if protect else at]
            if reserved[block, cell] or (not protect and owner[block, cell] >= 0):
                block = -1

        n_evicted = 0
        for other in range(n_cells if protect else 0):
            if silenced[cell, other]:
                reserved[block, other] = True
                loser = owner[block, other]
                if loser >= 0:
                    owner[block, other], evicted[n_evicted] = -1, source[loser]
                    n_evicted += 1
                    level[loser] -= earned[block, other]
                    _rank(tree, level, loser)

        heard = noise[user]
        for other in range(n_cells):
            victim = owner[block, other]
            if victim >= 0:
                heard += coupling[user, source[victim]]
                total = disturbance[block, other] + coupling[victim, source[user]]
                for i in range(n_evicted):
                    total -= coupling[victim, evicted[i]]
                # Rounding in the subtraction must not take it below the noise.
                disturbance[block, other] = total = max(total, noise[victim])
                now = worth[victim] * np.log1p(1 / total)
                level[victim] += now - earned[block, other]
                earned[block, other] = now
                _rank(tree, level, victim)
        owner[block, cell], disturbance[block, cell] = user, heard
        earned[block, cell] = worth[user] * np.log1p(1 / heard)
        level[user] += earned[block, cell]
        _rank(tree, level, user)
        if level[tree[1]] > best:
            best, best_step = level[tree[1]], step
    return best_step
