"""Solving a board: the downlink's fixed point, and both forms of SAFP."""

from typing import Any

from prm_env.compiler import entry, inlined, inner
from prm_env.kernel.board import FAST_SAFP, FIXED_POINT
from prm_env.kernel.fixed_point import CERTIFIED, EXHAUSTED, KNOWN, MAX_ITERATIONS, TOLERANCE, iterate
from prm_env.kernel.interference import (
    evaluate,
    normalise,
    place,
    spread_overlap,
    sum_loads,
    update_overlap,
)
from prm_env.kernel.simd import copy

ITERATIONS_PER_ROUND = 10


@inner
def refresh(b: Any) -> float:
    """Evaluate the board's shares as they are, with C(w), and return the utility they achieve."""
    sum_loads(b)
    if b.algorithm != FIXED_POINT:
        update_overlap(b)
    return evaluate(b, False)[0]


@inlined
def _nested(b: Any) -> bool:
    normalise(b)
    for _ in range(b.max_rounds):
        copy(b.share, b.outer_share)
        update_overlap(b)
        if iterate(b, 0.0, False, MAX_ITERATIONS, False) != CERTIFIED:
            return False
        change = 0.0
        for k in range(b.n_users):
            change = max(change, abs(b.share[k] - b.outer_share[k]))
        if change <= TOLERANCE * b.budget:
            return True
    return False


@inlined
def _safp(b: Any) -> None:
    status, best = b.status[0], -1.0
    status.unsettled_starts = 0
    for z in range(len(b.starts)):
        for k in range(b.n_users):
            b.share[k] = b.starts[z, k] if b.need[k] > 0 else 0.0
        if b.algorithm == FAST_SAFP:
            known = z > 0 and status.settled != 0
            outcome = iterate(b, 0.0, True, ITERATIONS_PER_ROUND * b.max_rounds, known)
            if outcome == KNOWN:
                continue
            settled, utility = outcome == CERTIFIED, status.utility
        else:
            settled = _nested(b)
            utility = refresh(b)
        status.unsettled_starts += not settled
        if utility > best:
            best, status.settled = utility, settled
            copy(b.share, b.best_share)
    copy(b.best_share, b.share)
    status.utility = refresh(b)


@inner
def solve(b: Any, floor: float) -> int:
    """Solve the board's state. The downlink starts from the board's shares; SAFP never does."""
    b.status[0].iterations = 0
    b.status[0].calls += 1
    if b.algorithm == FIXED_POINT:
        b.status[0].settled = 1
        return iterate(b, floor, False, MAX_ITERATIONS, False)
    _safp(b)
    return CERTIFIED if 1e-300 < b.status[0].utility < 1e300 else EXHAUSTED


@inner
def restart(b: Any) -> None:
    """Take up the board's `muted` and `uplink`, with cold shares."""
    b.status[0].n_muted = 0
    for k in range(b.n_users):
        place(b, k)
        b.status[0].n_muted += b.muted[k]
        b.share[k] = b.need[k]


@entry
def solve_cold(b: Any, frozen_overlap: bool) -> int:
    """Solve from nothing; if `frozen_overlap`, with C computed from the board's `overlap_load`."""
    restart(b)
    if frozen_overlap:
        spread_overlap(b)
    return solve(b, 0.0)
