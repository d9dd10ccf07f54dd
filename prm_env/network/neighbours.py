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
        count: how many neighbours each cell picks.

    A cell's score is its power relative to the serving cell, summed over the served users. Empty
    cells and cells that are never heard are nobody's neighbour.
    """
    n_cells = received.shape[1]
    return _pick_strongest(np.ascontiguousarray(received, float), np.array(serving), min(int(count), n_cells))


@entry
def _pick_strongest(received: Any, serving: Any, count: int) -> Any:
    n_cells = received.shape[1]
    named, score = np.zeros((n_cells, n_cells), np.bool_), np.zeros((n_cells, n_cells))
    # The last place of `best` takes the cell that a better one pushes out.
    used, best = np.zeros(n_cells), np.zeros(count + 1, np.int64)
    for k, cell in enumerate(serving):
        used[cell] = 1.0
        if received[k, cell] > 0:
            heard, total, unit = received[k], score[cell], 1 / received[k, cell]
            for other in range(len(heard)):
                total[other] += heard[other] * unit
    for cell in range(n_cells if count else 0):
        total, found, least = score[cell], 0, 0.0
        total[cell] = 0.0
        for other in range(n_cells):
            if total[other] * used[other] > least:
                at = found
                while at and total[best[at - 1]] < total[other]:
                    best[at] = best[at - 1]
                    at -= 1
                best[at], found = other, min(found + 1, count)
                if found == count:
                    least = total[best[count - 1]]
        for other in best[:found]:
            named[cell, other] = named[other, cell] = True
    return named
