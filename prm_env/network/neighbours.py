"""Which cells count as neighbours."""

import numpy as np

from prm_env.checks import Bools, Floats, Ints


def strongest_neighbours(received: Floats, serving: Ints, count: int) -> Bools:
    """For each cell, the `count` cells that its users hear best; then made symmetric.

    Args:
        received: (K, N) long-term received power, in any linear unit.
        serving: (K,) each user's cell.
        count: how many neighbours each cell names.

    A cell's score is its power relative to the serving cell, summed over the served users. Empty
    cells and cells that are never heard are nobody's neighbour.
    """
    n_users, n_cells = received.shape
    own = received[np.arange(n_users), serving]
    relative = received / np.where(own > 0, own, np.inf)[:, None]
    slots = (serving * n_cells)[:, None] + np.arange(n_cells)
    score = np.bincount(slots.ravel(), relative.ravel(), n_cells**2).reshape(n_cells, n_cells)
    score[:, np.bincount(serving, minlength=n_cells) == 0] = 0
    np.fill_diagonal(score, 0)
    named = np.zeros((n_cells, n_cells), dtype=bool)
    named[np.arange(n_cells)[:, None], np.argsort(-score, axis=1, kind="stable")[:, :count]] = True
    named &= score > 0
    return named | named.T
