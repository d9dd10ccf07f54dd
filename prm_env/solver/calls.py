"""Counts solver calls, whoever makes them, so that a planner's own are part of its cost."""

import copyreg
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from prm_env.network import Network


@dataclass(eq=False)
class CallCount:
    """The solver calls of one `counting_calls` block so far, or None if they cannot be known."""

    calls: int | None = 0


class _Thread(threading.local):
    calls = 0
    plays = False  # whether it has begun an episode or a count of its own


_THREAD, _LOCK = _Thread(), threading.Lock()
_ENCLOSING: ContextVar[tuple[CallCount, ...]] = ContextVar("counts", default=())  # outermost first
_OPEN: list[tuple[CallCount, ...]] = []  # the same, for every block that is open on any thread
_ON_MAIN: list[CallCount] = []  # the blocks that the main thread has open


def solver_calls() -> int:
    """How many muting sets this thread has had the kernel solve, abandoned ones included."""
    return _THREAD.calls


@contextmanager
def counting_calls() -> Iterator[CallCount]:
    """Count the block's solver calls, and those of the threads that work for it.

    A thread works for the block whose context it runs in. One that is in none works for the only block
    that is open. Where there are several, or it also plays episodes of its own, or the block forks or
    sends a network to another process, the count is None and a warning says why.
    """
    count = CallCount()
    begin_episode()
    counts = (*_ENCLOSING.get(), count)
    token = _ENCLOSING.set(counts)
    on_main = threading.current_thread() is threading.main_thread()
    with _LOCK:
        _OPEN.append(counts)
        _ON_MAIN.extend([count] * on_main)
        before = {other: other.calls for other in _ON_MAIN if other not in counts}
    try:
        yield count
    finally:
        with _LOCK:
            _OPEN.remove(counts)
            if on_main:
                _ON_MAIN.remove(count)
            elif count.calls != 0:
                # A block that solved nothing all the while may have been waiting for this one.
                _give_up(other for other in _ON_MAIN if before.get(other, -1) == other.calls)
        _ENCLOSING.reset(token)
    if count.calls is None:
        warnings.warn(
            "The solver calls are unknown: some may have been made in another process, or by a thread that "
            "could be working for another episode. Play one episode at a time, or give a pool of threads its "
            "jobs as pool.submit(contextvars.copy_context().run, job, ...).",
            RuntimeWarning,
            stacklevel=3,
        )


def begin_episode() -> None:
    """Note that this thread plays episodes, so that its calls outside a block may be its own."""
    _THREAD.plays = True


def record_calls(calls: int) -> None:
    _THREAD.calls += calls
    if not (_OPEN and calls):
        return
    with _LOCK:
        counts = _ENCLOSING.get()
        # A thread can keep the context of a block that has ended.
        if counts not in _OPEN and threading.current_thread() is not threading.main_thread():
            counts = tuple(block[-1] for block in _OPEN)
            if _THREAD.plays or counts not in _OPEN:  # they are not all nested in one another
                _give_up(counts)
        for count in counts:
            if count.calls is not None:
                count.calls += calls


def _give_up(counts: Iterable[CallCount]) -> None:
    for count in counts:
        count.calls = None


def _pickled(network: Network) -> Any:
    """A network that is pickled while there are other processes may be solved in one of them."""
    if _OPEN and sys._getframe(1).f_globals.get("__name__") != "copy":
        starting = multiprocessing.context.get_spawning_popen()
        if starting or multiprocessing.active_children() or "ray" in sys.modules:
            # A pool pickles its jobs on a thread of its own, which is in no block.
            _give_up(_ENCLOSING.get() or [block[-1] for block in _OPEN[:]])
    return network.__reduce_ex__(2)


copyreg.pickle(Network, _pickled)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _give_up(_ENCLOSING.get()))
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)
