"""Trying many moves or muting sets, and giving up early on those that cannot win."""

from prm_env.checks import Floats, Ints
from prm_env.compiler import entry, inner
from prm_env.kernel.fixed_point import TOLERANCE, Ending
from prm_env.kernel.interference import flip, guess_share
from prm_env.kernel.rules import attempt, undo
from prm_env.kernel.simd import copy
from prm_env.kernel.solvers import refresh, solve
from prm_env.kernel.threads import take_ticket
from prm_env.kernel.workspace import Workspace

FAILED = -1.0  # the score of a solve that did not converge


@inner
def _score(ending: Ending, utility: float) -> float:
    return utility if ending == Ending.CERTIFIED else 0.0 if ending == Ending.ABANDONED else FAILED


@entry
def move_if(ws: Workspace, move: int, floor: float) -> float:
    """Keep a move if the utility is then at least `floor`. Returns that utility, or else 0."""
    score = _score(attempt(ws, move, floor), ws.utility)
    if score <= 0 or score < floor:
        undo(ws, move)
        return min(score, 0.0)
    return score


@entry
def score_all(
    ws: Workspace, moves: Ints, ends: Ints, floor: float, prune: bool, out: Floats, counter: Ints
) -> None:
    """Score each set i: the present state with `moves[ends[i]:ends[i + 1]]` made.

    Threads that call this with one `counter`, and each its own copy of the workspace, share the sets.
    """
    utility, settled, unsettled = ws.utility, ws.settled, ws.unsettled_starts
    copy(ws.share, ws.previous_share)
    copy(ws.heard, ws.previous_heard)
    i = take_ticket(counter)
    while i < len(out):
        for j in range(ends[i], ends[i + 1]):
            flip(ws, moves[j])
            guess_share(ws, moves[j], ws.previous_heard, utility)
        out[i] = _score(solve(ws, floor), ws.utility)
        if prune:
            # The margin keeps whatever could tie with the best, whichever thread finds it first.
            floor = max(floor, out[i] * (1 - 4 * TOLERANCE))
        for j in range(ends[i], ends[i + 1]):
            flip(ws, moves[j])
        copy(ws.previous_share, ws.share)
        i = take_ticket(counter)
    refresh(ws)
    ws.utility, ws.settled, ws.unsettled_starts = utility, settled, unsettled
