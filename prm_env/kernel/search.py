"""Trying many moves or muting sets, and giving up early on those that cannot win."""

from typing import Any

from prm_env.compiler import entry, inner
from prm_env.kernel.fixed_point import ABANDONED, CERTIFIED, TOLERANCE
from prm_env.kernel.interference import flip, guess_share
from prm_env.kernel.rules import attempt, undo
from prm_env.kernel.simd import copy
from prm_env.kernel.solvers import refresh, solve
from prm_env.kernel.threads import claim

FAILED = -1.0


@inner
def _score(outcome: int, utility: float) -> float:
    return utility if outcome == CERTIFIED else 0.0 if outcome == ABANDONED else FAILED


@entry
def move_if(b: Any, move: int, floor: float) -> float:
    """Keep a move if the utility is then at least `floor`. Returns that utility, or else 0."""
    score = _score(attempt(b, move, floor), b.status[0].utility)
    if score <= 0 or score < floor:
        undo(b, move)
        return min(score, 0.0)
    return score


@entry
def score_all(b: Any, moves: Any, ends: Any, floor: float, prune: bool, out: Any, counter: Any) -> None:
    """Score each set i: the board's state with `moves[ends[i]:ends[i + 1]]` made.

    Threads that call this with one `counter`, and each its own copy of the board, share the sets.
    """
    status = b.status[0]
    utility, settled, unsettled = status.utility, status.settled, status.unsettled_starts
    copy(b.share, b.previous_share)
    heard = b.port_price  # idle while solving
    copy(b.heard, heard)
    while True:
        i = claim(counter)
        if i >= len(out):
            break
        for j in range(ends[i], ends[i + 1]):
            flip(b, moves[j])
            guess_share(b, moves[j], heard, utility)
        out[i] = _score(solve(b, floor), status.utility)
        if prune:
            # The margin keeps whatever could tie with the best, whichever thread finds it first.
            floor = max(floor, out[i] * (1 - 4 * TOLERANCE))
        for j in range(ends[i], ends[i + 1]):
            flip(b, moves[j])
        copy(b.previous_share, b.share)
    refresh(b)
    status.utility, status.settled, status.unsettled_starts = utility, settled, unsettled
