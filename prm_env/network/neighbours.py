"""Which cells count as neighbours."""

from typing import Any

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.compiler import entry


def strongest_neighbours(received: Floats, serving: Ints, count: int) -> Bools:
    """For each cell, the `count` cells that its users hear best; then made symmetric.

    Args:
        received: (K, N) long-term received power, in any linear unit.
        serving: (K,) each user's cell.
        count: how many neighbours each cell names.

    A cell's score is its power relative to the serving cell, summed over the served users. Empty
    cells and cells that are never heard are nobody's neighbour.
    """
    n_cells = received.shape[1]
    named = np.zeros((n_cells, n_cells), bool)
    work = np.zeros((n_cells, n_cells)), np.zeros(n_cells)
    _name(np.require(received, float, ["C", "W"]), np.array(serving), min(int(count), n_cells), named, *work)
    return named


@entry
def _name(received: Any, serving: Any, count: int, named: Any, score: Any, used: Any) -> None:
    for k, cell in enumerate(serving):
        used[cell] = 1.0
        if received[k, cell] > 0:
            heard, total, unit = received[k], score[cell], 1 / received[k, cell]
            for other in range(len(heard)):
                total[other] += heard[other] * unit
    for cell in range(len(used)):
        total = score[cell]
        for other in range(len(used)):
            total[other] *= used[other]
        total[cell] = 0.0
        for _ in range(count):
            best, loudest = -1, 0.0
            for other in range(len(used)):
                if total[other] > loudest:
                    best, loudest = other, total[other]
            if best < 0:
                break
            named[cell, best] = named[best, cell] = True
            total[best] = 0.0
