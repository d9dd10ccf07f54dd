"""Tabu search for patterns of high worth (see `stages`): quick, with no promise that they are the best."""

import numpy as np

from prm_env.allocation.optimal.compiled.demands import Demands
from prm_env.checks import Bools, Floats
from prm_env.compiler import entry, inner
from prm_env.kernel.simd import LANES, greater, load, log1p, splat, store, total

# A switched cell stays as it is for so many steps.
_TENURE = 4
# Users worth less than this part of their cell's best are left out of a switch's estimate.
_RIVAL = 0.7


@inner
def sum_interference(demands: Demands, on: Floats, heard: Floats) -> None:
    """Fill `heard` with each user's noise and interference. `on` is 1 or 0 for each column."""
    coupling, width = demands.coupling, len(on)
    for user in range(len(demands.noise)):
        sums = splat(0.0)
        for at in range(0, width, LANES):
            sums += load(coupling, user * width + at) * load(on, at)
        heard[user] = demands.noise[user] + total(sums)


@entry
def improve(demands: Demands, prices: Floats, pattern: Bools, patience: int) -> tuple[float, int]:
    """Switch one cell at a time until `patience` steps bring no gain. `pattern` becomes the best seen.

    Returns:
        The pattern's worth, and the work done.
    """
    coupling, noise, first = demands.coupling, demands.noise, demands.first
    n_users, width = coupling.shape
    n_cells, room = len(pattern), n_users + LANES
    weight, heard, worth = np.zeros(room), np.ones(room), np.empty(room)
    on, change, top = np.zeros(width), np.empty(width), np.empty(width)
    free_at = np.zeros(n_cells, np.int64)
    for user in range(n_users):
        weight[user] = prices[user] * demands.reward[user]
    for cell in range(n_cells):
        on[cell] = pattern[cell]
    sum_interference(demands, on, heard)

    best, best_step, step, work = -1.0, 0, 0, 0
    while True:
        for at in range(0, n_users, LANES):
            store(worth, at, load(weight, at) * log1p(1.0 / load(heard, at)))
        now, work = 0.0, work + n_users * (4 + width // 16) + n_cells * (4 + width // 16)
        change[:] = 0.0
        for cell in range(n_cells):
            own = 0.0
            for user in range(first[cell], first[cell + 1]):
                own = max(own, worth[user])
            change[cell] += own * (1 - 2 * on[cell])
            if not on[cell]:
                continue
            now += own
            top[:] = 0.0
            for user in range(first[cell], first[cell + 1]):
                if worth[user] > _RIVAL * own:
                    work += width
                    for at in range(0, width, LANES):
                        step_in = (1.0 - 2.0 * load(on, at)) * load(coupling, user * width + at)
                        after = weight[user] * log1p(1.0 / greater(step_in + heard[user], noise[user]))
                        store(top, at, greater(load(top, at), after))
            for at in range(0, width, LANES):
                store(change, at, load(change, at) + load(top, at) - own)
        if now > best * (1 + 1e-12):
            best, best_step = now, step
            for cell in range(n_cells):
                pattern[cell] = on[cell] > 0

        chosen, step = -1, step + 1
        for cell in range(n_cells):
            # A switch that changes next to nothing would let the walk idle.
            matters = free_at[cell] <= step and abs(change[cell]) > 1e-3 * now
            allowed = matters or now + change[cell] > best * (1 + 1e-9)
            if allowed and (chosen < 0 or change[cell] > change[chosen]):
                chosen = cell
        if chosen < 0 or step > best_step + patience:
            return best, work
        on[chosen], free_at[chosen] = 1 - on[chosen], step + 1 + _TENURE
        sum_interference(demands, on, heard)
