"""The rules of an episode, for one board or for many at once."""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.typed import List

from prm_env.compiler import entry, inlined, inner
from prm_env.kernel.board import HANDLE
from prm_env.kernel.features import observe
from prm_env.kernel.fixed_point import CERTIFIED
from prm_env.kernel.interference import flip, guess_share
from prm_env.kernel.simd import copy
from prm_env.kernel.solvers import refresh, solve
from prm_env.kernel.threads import claim, peek

MAX_REFUSALS = 5  # masked actions in a row that end an episode
LOOK = -1
SPINS = 400_000  # about 0.1 ms of waiting awake for the others' last boards, which a sleep would cost too
SOLVED, TAKEN_BACK, STOPPED, REFUSED, OVER, FAILED = range(6)


@inner
def undo(b: Any, move: int) -> None:
    """Restore the state before `attempt(b, move, …)`, without solving."""
    status = b.status[0]
    flip(b, move)
    copy(b.previous_share, b.share)
    refresh(b)
    status.utility, status.iterations = status.previous_utility, 0
    status.settled, status.unsettled_starts = status.previous_settled, status.previous_unsettled_starts


@inlined
def attempt(b: Any, move: int, floor: float) -> int:
    """Make a move and solve, remembering the state before it."""
    status = b.status[0]
    status.previous_utility = status.utility
    status.previous_settled, status.previous_unsettled_starts = status.settled, status.unsettled_starts
    copy(b.share, b.previous_share)
    flip(b, move)
    guess_share(b, move, b.heard, status.utility)
    return solve(b, floor)


@inlined
def _act(b: Any, action: int) -> int:
    status = b.status[0]
    if status.finished:
        return OVER
    if not b.allowed[action]:
        status.refusals += 1
        status.finished = status.refusals >= MAX_REFUSALS
        return REFUSED
    status.refusals = 0
    if action == len(b.allowed) - 1:
        status.finished = 1
        return STOPPED
    last, status.last_move = status.last_move, -1
    if last >= 0:
        b.allowed[last] = False
    if action == last:
        undo(b, action)
        return TAKEN_BACK
    if attempt(b, action, 0.0) != CERTIFIED:
        undo(b, action)
        return FAILED
    b.spent[action], status.last_move = True, action
    return SOLVED


@entry
def step(b: Any, action: int, out: Any) -> tuple[int, float, float, bool, int]:
    """Play an action, unless it is `LOOK`, and observe into `out` unless it is empty.

    Returns what happened, the utility before and after, whether the episode is over, and its solver calls.
    """
    status = b.status[0]
    before = status.utility
    outcome = _act(b, action) if action != LOOK else OVER
    if len(out):
        observe(b, out)
    return outcome, before, status.utility, status.finished != 0, status.calls


@cache
def direct_step() -> Any:
    """`step` without Numba's look-up of its argument types, which takes a microsecond."""
    return step.compile((HANDLE, types.int64, types.float32[::1]))


def new_counters(threads: int) -> Any:
    """For `step_all`, a cache line each: a part's boards taken by anyone and by others; last, all done."""
    return np.zeros((threads + 1, 8), np.int64)


@entry
def step_all(boards: Any, actions: Any, out: Any, masks: Any, results: Any, counters: Any, me: int) -> bool:
    """`step` on every board whose action is not negative; its five results fill a row of `results`.

    Threads that call this with the same `counters` share the boards. Each begins with its own part, which
    its core has cached from the last step, and then takes from the far end of the others'.
    Returns whether all are done.
    """
    n, threads = len(actions), len(counters) - 1
    for turn in range(threads):
        part = (me + turn) % threads
        first, end = part * n // threads, (part + 1) * n // threads
        for own in range(first, end):
            if claim(counters[part]) >= end - first:
                break
            i = end - 1 - claim(counters[part][1:]) if turn else own
            if actions[i] >= 0:
                b, row, mask = boards.getitem_unchecked(i), results[i], masks[i]
                row[0], row[1], row[2], row[3], row[4] = step(b, actions[i], out[i])
                allowed = b.allowed
                for a in range(len(mask)):
                    mask[a] = allowed[a]
            claim(counters[threads])
    spins = SPINS if me == 0 else 0
    while spins and peek(counters[threads]) < n:
        spins -= 1
    return peek(counters[threads]) == n


# Called from Python, the typed list's own methods would be compiled anew in every process.
@entry
def new_list(b: Any, size: int) -> Any:
    boards = List.empty_list(HANDLE)
    for _ in range(size):
        boards.append(b)
    return boards


@entry
def put(boards: Any, i: int, b: Any) -> None:
    boards[i] = b
