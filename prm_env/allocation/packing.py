"""Placing the muted users' blocks when rounding to a coarse grid has made some cell's load exceed the grid.

A cell's load adds up all its neighbours' muted blocks, but neighbours that are not adjacent to each other can
use the same ones, so they may still fit. That is graph multicolouring: first fit is tried, then exact search.
"""

import numpy as np

from prm_env.checks import Bools, Ints

# The problem is NP-hard, and more slots are an easy way out, so the exact search is kept short.
MAX_VARIABLES = 6000
MAX_SECONDS = 5.0


def pack(neighbours: Bools, protected: Ints, ordinary: Ints, size: int, *, search: bool) -> Bools | None:
    """(N, size) each cell's region, the blocks that it keeps for its muted users; None if none were found.

    Cell n gets `protected[n]` blocks that no neighbour's region holds, and keeps `ordinary[n]` outside
    its own and its neighbours' regions. Without `search`, only first fit is tried.
    """
    room = size - protected - ordinary
    if ((neighbours * protected).max(axis=1) > room).any():
        return None
    regions = np.zeros((len(neighbours), size), bool)
    for cell in np.argsort(-(protected + neighbours @ protected), kind="stable"):
        free = np.flatnonzero(~regions[neighbours[cell]].any(axis=0))
        regions[cell, free[: protected[cell]]] = True
    blanked = np.array([regions[beside].any(axis=0).sum() for beside in neighbours])
    if (regions.sum(axis=1) == protected).all() and (blanked <= room).all():
        return regions
    return _search(neighbours, protected, room, size) if search else None


def _search(neighbours: Bools, protected: Ints, room: Ints, size: int) -> Bools | None:
    """An integer program in x[n, b], "n's region holds b", and y[n, b], "n blanks b"."""
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    n = len(neighbours)
    if 2 * n * size > MAX_VARIABLES:
        return None
    blanking, reserving = np.nonzero(neighbours & (protected > 0))
    cells = sparse.eye_array(n, format="csr")
    each, total = sparse.eye_array(size), np.ones((1, size))
    nothing = sparse.csr_array((n, n))

    def rule(x: sparse.csr_array, y: sparse.csr_array, over: object) -> sparse.csr_array:
        return sparse.kron(sparse.hstack([x, y]), over, format="csr")

    result = milp(
        np.zeros(2 * n * size),
        integrality=np.repeat([1, 0], n * size),
        bounds=(0, 1),
        constraints=[
            LinearConstraint(rule(cells, nothing, total), protected, protected),
            LinearConstraint(rule(nothing, cells, total), ub=room),
            LinearConstraint(rule(cells, cells, each), ub=1),
            LinearConstraint(rule(cells[reserving], -cells[blanking], each), ub=0),
        ],
        options={"time_limit": MAX_SECONDS},
    )
    return None if result.x is None else result.x[: n * size].reshape(n, size) > 0.5
