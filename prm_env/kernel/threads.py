"""Running one compiled function on several threads, which take their work from a shared counter.

The calling thread works too. Numba's own pools do not fit: GNU OpenMP aborts a forked worker
whose parent has used it, and the fork-safe one often runs both of its threads on one core.
`ThreadPoolExecutor` spends longer on a job's bookkeeping than the kernel on a step.
"""

import atexit
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from queue import SimpleQueue
from typing import Any

import numba
from llvmlite import ir
from numba import types

from prm_env.compiler import intrinsic


def _atomic(emit: Callable[[Any, Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, context.make_array(signature.args[0])(context, builder, values[0]).data)

    return intrinsic(lambda _, counter: (types.int64(counter), generate))


# Atomic fetch-and-add: returns the first value of an int64 array, and raises it by 1.
take_ticket = _atomic(lambda builder, data: builder.atomic_rmw("add", data, ir.IntType(64)(1), "acq_rel"))
# That value as it is now. Whatever a thread wrote before taking a ticket is then visible too.
tickets_taken = _atomic(lambda builder, data: builder.load_atomic(data, "acquire", 8))


_LIMIT: ContextVar[int] = ContextVar("threads", default=0)
_ALL: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def thread_count() -> int:
    """`NUMBA_NUM_THREADS`, or what `numba_threads` or `numba.set_num_threads` set. By default, every core."""
    return _LIMIT.get() or (numba.get_num_threads() if _pool_started() else _ALL)


@contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """Set `thread_count` for a while, and the size of Numba's own pool if the user has started it."""
    with ExitStack() as undo:
        undo.callback(_LIMIT.reset, _LIMIT.set(count))
        if _pool_started():
            undo.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(count)
        yield


def _pool_started() -> bool:
    """Numba starts its pool on being asked for the number of threads, and on being told one."""
    try:
        return bool(numba.threading_layer())
    except ValueError:
        return False


@cache
def _worker(process: int, place: int) -> SimpleQueue[Any]:
    """The queue of a new thread. Each process has its own, since threads do not survive a fork."""
    queue: SimpleQueue[Any] = SimpleQueue()

    def serve() -> None:
        for job in iter(queue.get, None):
            job()
            del job

    thread = threading.Thread(target=serve, name=f"prm-env-{place}", daemon=True)
    thread.start()
    atexit.register(thread.join)
    atexit.register(queue.put, None)  # which runs first
    return queue


def _unless_dropped(job: Callable[[], Any], lock: threading.Lock, errors: list[Exception]) -> None:
    if lock.acquire(blocking=False):
        try:
            job()
        except Exception as error:
            errors.append(error)
        finally:
            lock.release()


def share_work(jobs: Sequence[Callable[[], bool | None]], meanwhile: Callable[[], Any] | None = None) -> None:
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
        # Also after Ctrl-C: the jobs write to arrays that the caller is about to read.
        for lock in locks:
            lock.acquire(blocking=not done)
    if errors:
        raise errors[0]
