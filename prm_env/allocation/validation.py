"""Checking any schedule against the rules. It shares no arithmetic with the code that makes them."""

import numpy as np

from prm_env.allocation.grid import Schedule, check_fit
from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.solver import Solution


def schedule_faults(network: Network, schedule: Schedule, solution: Solution | None = None) -> list[str]:
    """One sentence for each rule that a user's blocks break; an empty list if the schedule is valid.

    - A user is served by its own cell only.
    - A user with demand has a block.
    - A muted user's blocks are silent in every neighbouring cell.
    - A cell is silent where the schedule says `blanked`.
    - With `solution`: the same users are muted, and each has 95% of its share less one block.

    That a block has one user in each cell is in the shape of `owner`.
    """
    check_fit(network, schedule)
    fits = isinstance(solution, Solution) and len(solution.share) == network.n_users
    if solution is not None and not fits:
        raise InputError(f"{solution!r} is not a solution of {network!r}.")
    owner, faults = schedule.owner, []
    for cell, grid in enumerate(owner):
        for user in np.unique(grid[grid >= 0]):
            if (own := network.serving[user]) != cell:
                faults.append(f"Cell {cell} schedules user {user}, who belongs to cell {own}.")
        if schedule.blanked is not None and len(clashes := np.argwhere(schedule.blanked[cell] & (grid >= 0))):
            slot, block = clashes[0]
            faults.append(f"Cell {cell} transmits in slot {slot}, block {block}, which it must blank.")
    for user, cell in enumerate(network.serving):
        held = owner[cell] == user
        count = int(held.sum())
        if network.demand[user] > 0 and not count:
            faults.append(f"User {user} has demand but no block.")
        for other in np.flatnonzero(network.neighbours[cell]) if schedule.muted[user] else ():
            if len(clashes := np.argwhere(held & (owner[other] >= 0))):
                where = "slot {}, block {}".format(*clashes[0])
                faults.append(f"Cell {other} transmits in {where}, which muted user {user} holds.")
        if solution is None:
            continue
        if solution.muted[user] != schedule.muted[user]:
            faults.append(f"User {user} is muted in only one of the schedule and the solution.")
        due = solution.share[user] * held.size
        if count < 0.95 * due - 1 - 1e-9:
            faults.append(f"User {user} has {count} blocks, but its share is worth {due:.1f}.")
    return faults
