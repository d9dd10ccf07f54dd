"""Running one compiled function on several threads, which take their work from a shared counter.

The calling thread works too. Numba's own pools do not fit: GNU OpenMP aborts a forked worker
whose parent has used it, and the fork-safe one often runs both of its threads on one core.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numba
from numba import types

from prm_env.compiler import intrinsic


@intrinsic
def claim(_: Any, counter: Any) -> Any:
    """The value of a one-element int64 array, which is raised by 1 in the same atomic step."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), generate


def thread_count() -> int:
    """`NUMBA_NUM_THREADS`, or what `numba.set_num_threads` set. By default, every core."""
    try:
        numba.threading_layer()
    except ValueError:  # Nobody has set a number, and asking Numba for it would start its pool.
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "prm-env")  # type: ignore[attr-defined]


def together(jobs: Sequence[Callable[[], None]], meanwhile: Callable[[], None] | None = None) -> None:
    """Run `meanwhile` and then the first job here, and each other job on a thread.

    The jobs must draw on one supply of work: one that has not started by the end is dropped.
    """
    futures = [_pool(os.getpid()).submit(job) for job in jobs[1:]]
    try:
        if meanwhile:
            meanwhile()
        jobs[0]()
    finally:
        # Also after Ctrl-C: the jobs borrow arrays that the caller may be about to drop.
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
