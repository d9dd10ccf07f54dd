"""The normalised fixed-point iteration, with Anderson acceleration and a fallback that always converges."""

from typing import Any

from prm_env.compiler import inner
from prm_env.kernel.board import MEMORY
from prm_env.kernel.interference import evaluate, normalise, update_overlap
from prm_env.kernel.simd import LANES, copy, greater, if_positive, load, most, splat, sqrt, store, total

TOLERANCE = 1e-6
MAX_ITERATIONS = 200_000
STALL = 8  # accelerated iterations without a narrower certificate before falling back
# Iterations are rough until upper / lower bound is below this, when the next one is likely the last.
# With C live, its rounding errors are larger.
EXACT_BELOW, EXACT_BELOW_LIVE = 1 + 4e-6, 1 + 3e-5
ROUGH_ITERATIONS = 40
# Fast SAFP steps half-way to T(w), and three quarters of the way between these iterations. Long first
# strides would take all starts to the same fixed point.
BOLD_FROM, BOLD_UNTIL = 2, 12
# It is accelerated only this close to a fixed point, so as not to change which one a start reaches.
NEARLY_SETTLED = 1.05
KNOWN_WITHIN = 0.3  # shares this close to a fixed point, for every user, are nearly always bound for it
CERTIFIED, ABANDONED, EXHAUSTED, KNOWN = range(4)


@inner
def _damp(b: Any, bold: bool) -> None:
    """w ← √(w·T(w)), which has the plain iteration's fixed point and cannot oscillate; twice if `bold`."""
    for i in range(0, len(b.share), LANES):
        requirement = load(b.requirement, i)
        half_way = sqrt(load(b.share, i) * requirement)
        store(b.share, i, sqrt(half_way * requirement) if bold else half_way)


@inner
def _remember(b: Any, row: int, depth: int) -> None:
    """Store the image T(w) and the relative residual, both free of scale, and their inner products."""
    size, images, residuals = len(b.share), b.images, b.residuals
    shares, requirements = splat(0.0), splat(0.0)
    for i in range(0, size, LANES):
        shares += load(b.share, i)
        requirements += load(b.requirement, i)
    unit = 1 / total(requirements)
    utility = total(shares) * unit
    for i in range(0, size, LANES):
        ratio = load(b.residual, i)
        store(images, row * size + i, load(b.requirement, i) * unit)
        store(residuals, row * size + i, if_positive(ratio, ratio * utility - 1.0, 0.0))
    for other in range(depth):
        product = splat(0.0)
        for i in range(0, size, LANES):
            product += load(residuals, row * size + i) * load(residuals, other * size + i)
        b.gram[row * MEMORY + other] = b.gram[other * MEMORY + row] = total(product)


@inner
def _mix(b: Any, row: int, depth: int) -> bool:
    """Set w to the combination of images whose residuals cancel best. False if there is none."""
    system, width = b.factor, MEMORY + 1
    for i in range(depth):
        for j in range(depth):
            system[i * width + j] = b.gram[i * MEMORY + j]
        system[i * width + i] *= 1 + 1e-10
        system[i * width + MEMORY] = 1.0
    # Gauss-Jordan without pivoting, which a positive definite matrix allows.
    for i in range(depth):
        if not system[i * width + i] > 0:
            return False
        inverse = 1 / system[i * width + i]
        pivot = load(system, i * width) * inverse
        for j in range(depth):
            store(
                system,
                j * width,
                pivot if j == i else load(system, j * width) - pivot * system[j * width + i],
            )
    weight = 0.0
    for i in range(depth):
        weight += system[i * width + MEMORY]
    if not 0 < weight < 1e300:
        return False
    size, unit = len(b.share), 1 / weight
    for i in range(0, size, LANES):
        mixed = splat(0.0)
        for j in range(depth):
            mixed += load(b.images, j * size + i) * (system[j * width + MEMORY] * unit)
        store(b.share, i, greater(mixed, load(b.images, row * size + i) * 0.1))
    return True


@inner
def _near_best(b: Any) -> bool:
    excess = splat(0.0)
    for i in range(0, len(b.share), LANES):
        share, best = load(b.share, i), load(b.best_share, i)
        excess = greater(excess, greater(share - best, best - share) - best * KNOWN_WITHIN)
    return most(excess) <= 0


@inner
def iterate(b: Any, floor: float, live_overlap: bool, limit: int, known: bool) -> int:
    """Iterate from the board's shares until the certificate closes to the tolerance.

    Args:
        floor: give up once the upper bound is below this.
        live_overlap: update C at every iteration, as the fast form of SAFP does.
        limit: the most iterations.
        known: `best_share` is a fixed point; stop on the way to it.

    The board is left with shares on the budget, their evaluation and their utility. Those are exact
    unless the outcome is ABANDONED or KNOWN.
    """
    status = b.status[0]
    narrowest, stalled, remembered, damped, patience = 1e308, 0, 0, 0, 4
    rough = b.rough_usable != 0 and 1e-4 < b.budget < 1e4
    # More than the rounding error of a float32 sum over all sources.
    margin = 1 + 1.2e-7 * (len(b.source_cell) + 8)
    for iteration in range(limit):
        normalise(b)
        if live_overlap:
            update_overlap(b)
        rough &= iteration < min(limit - 1, ROUGH_ITERATIONS)
        lower, upper = evaluate(b, rough)
        if rough and (upper <= lower * (1 + TOLERANCE) or lower <= 1e-300):
            rough = False
            lower, upper = evaluate(b, rough)
        status.utility = lower
        status.iterations += 1
        if upper <= lower * (1 + TOLERANCE):
            # Bounds out of range mean that T(w) has left floating point for every user.
            return CERTIFIED if lower > 1e-300 and upper < 1e300 else EXHAUSTED
        if known and not remembered and _near_best(b):
            return KNOWN
        if upper * (margin if rough else 1.0) < floor:
            return ABANDONED
        if iteration == limit - 1:
            break
        width = upper / lower
        rough &= width > (EXACT_BELOW_LIVE if live_overlap else EXACT_BELOW)
        approaching = live_overlap and not remembered and width > NEARLY_SETTLED
        if damped or approaching:
            _damp(b, approaching and BOLD_FROM <= iteration < BOLD_UNTIL)
            damped, narrowest = max(damped - 1, 0), 1e308
            continue
        if width < narrowest:
            narrowest, stalled = width, 0
            copy(b.share, b.safe_share)
        else:
            stalled += 1
        row, depth = remembered % MEMORY, min(remembered + 1, MEMORY)
        _remember(b, row, depth)
        remembered += 1
        if stalled >= STALL or not _mix(b, row, depth):
            # Ever longer runs of the safe iteration, from the best point seen.
            if narrowest < 1e308:
                copy(b.safe_share, b.share)
            stalled, remembered, damped, patience = 0, 0, patience, 2 * patience
    return EXHAUSTED
