"""Running one compiled function on several threads, which take their work from a shared counter.

The calling thread works too. Numba's own pools do not fit: GNU OpenMP aborts a forked worker
whose parent has used it, and the fork-safe one often runs both of its threads on one core.
`ThreadPoolExecutor` does not keep a job's place on one thread, whose cache holds that job's boards.
"""

import atexit
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from queue import SimpleQueue
from typing import Any

import numba
from numba import types

from prm_env.compiler import intrinsic


@intrinsic
def claim(_: Any, counter: Any) -> Any:
    """The first value of an int64 array, which is raised by 1 in the same atomic step."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.int64, 1), "acq_rel")

    return types.int64(counter), generate


@intrinsic
def peek(_: Any, counter: Any) -> Any:
    """That value as it is now. Whatever a thread wrote before its `claim` is then visible too."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(
            context.make_array(counter)(context, builder, values[0]).data, "acquire", 8
        )

    return types.int64(counter), generate


def thread_count() -> int:
    """`NUMBA_NUM_THREADS`, or what `numba.set_num_threads` set. By default, every core."""
    try:
        numba.threading_layer()
    except ValueError:  # Nobody has set a number, and asking Numba for it would start its pool.
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


@contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """Set `thread_count` for a while."""
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)


@cache
def _worker(process: int, place: int) -> SimpleQueue[Any]:
    """The queue of a new thread. Each process has its own, since threads do not survive a fork."""
    queue: SimpleQueue[Any] = SimpleQueue()

    def serve() -> None:
        for job in iter(queue.get, None):
            job()
            del job

    def stop() -> None:
        queue.put(None)
        thread.join()

    thread = threading.Thread(target=serve, name=f"prm-env-{place}", daemon=True)
    thread.start()
    atexit.register(stop)
    return queue


def _unless_dropped(job: Callable[[], Any], lock: threading.Lock, errors: list[Exception]) -> None:
    if lock.acquire(blocking=False):
        try:
            job()
        except Exception as error:
            errors.append(error)
        finally:
            lock.release()


def together(jobs: Sequence[Callable[[], bool | None]], meanwhile: Callable[[], None] | None = None) -> None:
    """Run `meanwhile` and then the first job here, and each other job on its own thread.

    The jobs must draw on one supply of work: one that has not started by the end is dropped. The first
    returns True if it has seen all the work done, which saves sleeping until the others report.
    """
    locks, done = [threading.Lock() for _ in jobs[1:]], None
    errors: list[Exception] = []
    try:
        for place, lock in enumerate(locks, 1):
            _worker(os.getpid(), place).put(partial(_unless_dropped, jobs[place], lock, errors))
        if meanwhile:
            meanwhile()
        done = jobs[0]()
    finally:
        # Also after Ctrl-C: the jobs borrow arrays that the caller may be about to drop.
        for lock in locks:
            lock.acquire(blocking=not done)
    if errors:
        raise errors[0]
