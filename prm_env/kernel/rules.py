"""The rules of an episode, for one or for many at once."""

from enum import Enum
from functools import cache
from typing import Any

from numba import types

from prm_env.checks import Floats, Ints
from prm_env.compiler import entry, inlined, inner
from prm_env.kernel.features import observe
from prm_env.kernel.fixed_point import Ending
from prm_env.kernel.interference import flip, guess_share
from prm_env.kernel.record import finder
from prm_env.kernel.simd import copy
from prm_env.kernel.solvers import refresh, solve
from prm_env.kernel.threads import take_ticket, tickets_taken
from prm_env.kernel.workspace import Workspace

MAX_REFUSALS = 5  # masked actions in a row that end an episode
NO_ACTION = -1
SPINS = 400_000  # about 0.1 ms of busy-waiting for the other threads, which is what a sleep would cost
_workspace_at = finder(Workspace)


class Outcome(Enum):
    """What an action did. The values only carry it out of compiled code."""

    SKIPPED = 0  # there was no action
    SOLVED = 1  # a move was made
    TAKEN_BACK = 2  # the last move was played again
    STOPPED = 3
    REFUSED = 4  # the action was masked
    OVER = 5  # the episode had already ended
    FAILED = 6  # the move could not be solved, so it was not made


@inner
def undo(ws: Workspace, move: int) -> None:
    """Restore the state before `attempt(ws, move, …)`, without solving."""
    flip(ws, move)
    copy(ws.previous_share, ws.share)
    refresh(ws)
    ws.utility, ws.iterations = ws.previous_utility, 0
    ws.settled, ws.unsettled_starts = ws.previous_settled, ws.previous_unsettled_starts


@inlined
def attempt(ws: Workspace, move: int, floor: float) -> Ending:
    """Make a move and solve, remembering the state before it."""
    ws.previous_utility = ws.utility
    ws.previous_settled, ws.previous_unsettled_starts = ws.settled, ws.unsettled_starts
    copy(ws.share, ws.previous_share)
    flip(ws, move)
    guess_share(ws, move, ws.heard, ws.utility)
    return solve(ws, floor)


@inlined
def _act(ws: Workspace, action: int) -> Outcome:
    if action == NO_ACTION:
        return Outcome.SKIPPED
    if ws.finished:
        return Outcome.OVER
    if not ws.allowed[action]:
        ws.refusals += 1
        ws.finished = ws.refusals >= MAX_REFUSALS
        return Outcome.REFUSED
    ws.refusals = 0
    if action == len(ws.allowed) - 1:
        ws.finished = True
        return Outcome.STOPPED
    last, ws.last_move = ws.last_move, -1
    if last >= 0:
        ws.allowed[last] = False
    if action == last:
        undo(ws, action)
    elif attempt(ws, action, 0.0) == Ending.CERTIFIED:
        ws.spent[action], ws.last_move = True, action
    else:
        undo(ws, action)
        return Outcome.FAILED
    ws.utilities[ws.n_utilities] = ws.utility
    ws.n_utilities += 1
    return Outcome.TAKEN_BACK if action == last else Outcome.SOLVED


@entry
def step(ws: Workspace, action: int, out: Any) -> tuple[int, float, float, bool, int]:
    """Play an action, and observe into `out` unless it is empty.

    Returns the outcome's value, the utility before and after, whether it is over, and the solver calls.
    """
    before = ws.utility
    outcome = _act(ws, action)
    if len(out):
        observe(ws, out)
    return outcome.value, before, ws.utility, ws.finished, ws.solver_calls


@cache
def direct_step() -> Any:
    """`step` without Numba's look-up of its argument types, which takes a microsecond."""
    return step.compile((Workspace._numba_type_, types.int64, types.float32[::1]))  # type: ignore[attr-defined]


@entry
def step_all(
    addresses: Ints, actions: Ints, out: Any, masks: Any, results: Floats, counters: Ints, me: int
) -> bool:
    """`step` on each workspace that has an action; its five results fill a row of `results`.

    Threads that call this with the same `counters` share the work. Each begins with its own part, which
    its core has cached from the last step, and then takes from the far end of the others'. A part's row of
    `counters` counts the steps claimed from it: in all, and by other threads. The last row counts finished
    steps. Returns whether all are finished.
    """
    n, threads = len(actions), len(counters) - 1
    for turn in range(threads):
        part = (me + turn) % threads
        first, end = part * n // threads, (part + 1) * n // threads
        for own in range(first, end):
            if take_ticket(counters[part]) >= end - first:
                break
            i = end - 1 - take_ticket(counters[part][1:]) if turn else own
            if actions[i] != NO_ACTION:
                ws, row, mask = _workspace_at(addresses[i]), results[i], masks[i]
                row[0], row[1], row[2], row[3], row[4] = step(ws, actions[i], out[i])
                for a in range(len(mask)):
                    mask[a] = ws.allowed[a]
            take_ticket(counters[threads])
    spins = SPINS if me == 0 else 0
    while spins and tickets_taken(counters[threads]) < n:
        spins -= 1
    return tickets_taken(counters[threads]) == n
