"""Solving a workspace: the downlink's fixed point, and both forms of SAFP."""

from prm_env.compiler import entry, inlined, inner, separate
from prm_env.kernel import interference
from prm_env.kernel.fixed_point import MAX_ITERATIONS, TOLERANCE, Ending, iterate
from prm_env.kernel.simd import copy
from prm_env.kernel.workspace import DUPLEX_SOLVER, Workspace

ITERATIONS_PER_ROUND = 10


@inner
def refresh(ws: Workspace) -> float:
    """Evaluate the present shares without iterating, and return the utility that they achieve."""
    interference.sum_loads(ws)
    if ws.uses_safp:
        interference.update_overlap(ws)
    return interference.evaluate(ws, False)[0]


@inlined
def _nested(ws: Workspace) -> bool:
    interference.normalise(ws)
    for _ in range(ws.max_rounds):
        copy(ws.share, ws.outer_share)
        interference.update_overlap(ws)
        if iterate(ws, 0.0, False, MAX_ITERATIONS, False) != Ending.CERTIFIED:
            return False
        change = 0.0
        for k in range(ws.links.n_users):
            change = max(change, abs(ws.share[k] - ws.outer_share[k]))
        if change <= TOLERANCE * ws.budget:
            return True
    return False


@separate(DUPLEX_SOLVER)
def _safp(ws: Workspace) -> None:
    best, ws.unsettled_starts = -1.0, 0
    for z in range(len(ws.starts)):
        for k in range(ws.links.n_users):
            ws.share[k] = ws.starts[z, k] if ws.links.need[k] > 0 else 0.0
        if not ws.nested:
            known = z > 0 and ws.settled
            ending = iterate(ws, 0.0, True, ITERATIONS_PER_ROUND * ws.max_rounds, known)
            if ending == Ending.KNOWN:
                continue
            settled, utility = ending == Ending.CERTIFIED, ws.utility
        else:
            settled = _nested(ws)
            utility = refresh(ws)
        ws.unsettled_starts += not settled
        if utility > best:
            best, ws.settled = utility, settled
            copy(ws.share, ws.best_share)
    copy(ws.best_share, ws.share)
    ws.utility = refresh(ws)


@inner
def solve(ws: Workspace, floor: float) -> Ending:
    """Solve the present state. The downlink starts from the present shares; SAFP never does."""
    ws.iterations = 0
    ws.solver_calls += 1
    if not ws.uses_safp:
        ws.settled = True
        return iterate(ws, floor, False, MAX_ITERATIONS, False)
    _safp(ws)
    return Ending.CERTIFIED if 1e-300 < ws.utility < 1e300 else Ending.EXHAUSTED


@entry
def solve_cold(ws: Workspace) -> bool:
    """Solve afresh for `muted`, `uplink` and any given `overlap_load`. Returns whether that succeeded."""
    ws.n_muted = 0
    for k in range(ws.links.n_users):
        interference.assign_slots(ws, k)
        ws.n_muted += ws.muted[k]
        ws.share[k] = ws.links.need[k]
    interference.spread_overlap(ws)
    return solve(ws, 0.0) == Ending.CERTIFIED
