"""The normalised fixed-point iteration, with Anderson acceleration and a fallback that always converges."""

from enum import Enum, auto

from numba import typeof
from numba.extending import as_numba_type

from prm_env.compiler import inner, separate
from prm_env.kernel.interference import evaluate, normalise, update_overlap
from prm_env.kernel.simd import LANES, copy, greater, if_positive, load, most, splat, sqrt, store, total
from prm_env.kernel.workspace import MEMORY, SOLVER, Workspace

TOLERANCE = 1e-6
MAX_ITERATIONS = 200_000
STALL = 8  # accelerated iterations that bring the utility's bounds no closer, before falling back
# Iterations use float32 until upper / lower bound is below this, when the next one is likely the last.
# Rounding errors are larger where the overlap factors are "live", that is updated at every iteration.
EXACT_BELOW, EXACT_BELOW_LIVE = 1 + 4e-6, 1 + 3e-5
ROUGH_ITERATIONS = 40
# Fast SAFP steps half-way to T(w), and three quarters of the way between these iterations. Long first
# steps would take all starts to the same fixed point.
LONG_STEPS_FROM, LONG_STEPS_UNTIL = 2, 12
# It is accelerated only this close to a fixed point, so as not to change which one a start reaches.
NEARLY_SETTLED = 1.05
KNOWN_WITHIN = 0.3  # shares that are all within this fraction of a fixed point nearly always converge to it


class Ending(Enum):
    """Why an iteration stopped."""

    CERTIFIED = auto()  # the bounds on the utility met
    ABANDONED = auto()  # the upper bound fell below the floor
    EXHAUSTED = auto()  # out of iterations, or out of floating point's range
    KNOWN = auto()  # on its way to a fixed point that an earlier start found


as_numba_type.register(Ending, typeof(Ending.CERTIFIED))


@inner
def _damp(ws: Workspace, long_step: bool) -> None:
    """w ← √(w·T(w)), which has the same fixed point and cannot oscillate; twice if `long_step`."""
    for i in range(0, len(ws.share), LANES):
        requirement = load(ws.requirement, i)
        half_way = sqrt(load(ws.share, i) * requirement)
        store(ws.share, i, sqrt(half_way * requirement) if long_step else half_way)


@inner
def _remember(ws: Workspace, row: int, depth: int) -> None:
    """Extend Anderson's history by T(w) and its relative residual, both normalised, and update `gram`."""
    size, images, residuals = len(ws.share), ws.images, ws.residuals
    shares, requirements = splat(0.0), splat(0.0)
    for i in range(0, size, LANES):
        shares += load(ws.share, i)
        requirements += load(ws.requirement, i)
    unit = 1 / total(requirements)
    utility = total(shares) * unit
    for i in range(0, size, LANES):
        ratio = load(ws.shortfall, i)
        store(images, row * size + i, load(ws.requirement, i) * unit)
        store(residuals, row * size + i, if_positive(ratio, ratio * utility - 1.0, 0.0))
    for other in range(depth):
        product = splat(0.0)
        for i in range(0, size, LANES):
            product += load(residuals, row * size + i) * load(residuals, other * size + i)
        ws.gram[row * MEMORY + other] = ws.gram[other * MEMORY + row] = total(product)


@inner
def _mix(ws: Workspace, row: int, depth: int) -> bool:
    """Anderson's step: set w to the mix of past T(w) with the least residual. False if there is none."""
    system, width = ws.system, MEMORY + 1
    for i in range(depth):
        for j in range(depth):
            system[i * width + j] = ws.gram[i * MEMORY + j]
        system[i * width + i] *= 1 + 1e-10
        system[i * width + MEMORY] = 1.0
    # Gauss-Jordan without pivoting, which a positive definite matrix allows.
    for i in range(depth):
        if not system[i * width + i] > 0:
            return False
        inverse = 1 / system[i * width + i]
        pivot = load(system, i * width) * inverse
        for j in range(depth):
            eliminated = load(system, j * width) - pivot * system[j * width + i]
            store(system, j * width, pivot if j == i else eliminated)
    weight = 0.0
    for i in range(depth):
        weight += system[i * width + MEMORY]
    if not 0 < weight < 1e300:
        return False
    size, unit = len(ws.share), 1 / weight
    for i in range(0, size, LANES):
        mixed = splat(0.0)
        for j in range(depth):
            mixed += load(ws.images, j * size + i) * (system[j * width + MEMORY] * unit)
        store(ws.share, i, greater(mixed, load(ws.images, row * size + i) * 0.1))
    return True


@inner
def _near_best(ws: Workspace) -> bool:
    excess = splat(0.0)
    for i in range(0, len(ws.share), LANES):
        share, best = load(ws.share, i), load(ws.best_share, i)
        excess = greater(excess, greater(share - best, best - share) - best * KNOWN_WITHIN)
    return most(excess) <= 0


@separate(SOLVER)
def iterate(ws: Workspace, floor: float, live_overlap: bool, limit: int, known: bool) -> Ending:
    """Iterate from the shares until the lower and the upper bound on the utility are within `TOLERANCE`.

    Args:
        floor: give up once the upper bound is below this.
        live_overlap: update the overlap factors at every iteration, as the fast form of SAFP does.
        limit: the most iterations.
        known: `best_share` is a fixed point already found; stop once the shares come near it.

    The workspace is left with shares scaled to the budget, their evaluation and their utility. Those are
    exact unless the outcome is ABANDONED or KNOWN.
    """
    narrowest, stalled, remembered, damped, patience = 1e308, 0, 0, 0, 4
    rough = ws.links.rough_usable and 1e-4 < ws.budget < 1e4
    # More than the rounding error of a float32 sum over all sources.
    margin = 1 + 1.2e-7 * (ws.links.n_sources + 8)
    for iteration in range(limit):
        normalise(ws)
        if live_overlap:
            update_overlap(ws)
        rough &= iteration < min(limit - 1, ROUGH_ITERATIONS)
        lower, upper = evaluate(ws, rough)
        if rough and (upper <= lower * (1 + TOLERANCE) or lower <= 1e-300):
            rough = False
            lower, upper = evaluate(ws, rough)
        ws.utility = lower
        ws.iterations += 1
        if upper <= lower * (1 + TOLERANCE):
            # Bounds out of range mean that T(w) has left floating point for every user.
            return Ending.CERTIFIED if lower > 1e-300 and upper < 1e300 else Ending.EXHAUSTED
        if known and not remembered and _near_best(ws):
            return Ending.KNOWN
        if upper * (margin if rough else 1.0) < floor:
            return Ending.ABANDONED
        if iteration == limit - 1:
            break
        width = upper / lower
        rough &= width > (EXACT_BELOW_LIVE if live_overlap else EXACT_BELOW)
        approaching = live_overlap and not remembered and width > NEARLY_SETTLED
        if damped or approaching:
            _damp(ws, approaching and LONG_STEPS_FROM <= iteration < LONG_STEPS_UNTIL)
            damped, narrowest = max(damped - 1, 0), 1e308
            continue
        if width < narrowest:
            narrowest, stalled = width, 0
            copy(ws.share, ws.safe_share)
        else:
            stalled += 1
        row, depth = remembered % MEMORY, min(remembered + 1, MEMORY)
        _remember(ws, row, depth)
        remembered += 1
        if stalled >= STALL or not _mix(ws, row, depth):
            # Fall back on damped steps from the best point seen, twice as many each time.
            if narrowest < 1e308:
                copy(ws.safe_share, ws.share)
            stalled, remembered, damped, patience = 0, 0, patience, 2 * patience
    return Ending.EXHAUSTED
