"""The runner's unit of work, and how one measurement is made wherever it runs."""

import random
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from prm_env.kernel.threads import numba_threads

_pools = cache(ThreadpoolController)


@dataclass(frozen=True)
class Series:
    """One measurement, repeated for each seed.

    Attributes:
        name: unique in its run.
        measure: from a seed to JSON values. It must depend on nothing but the seed.
        seeds: what to measure.
        settings: JSON that decides the results. A run resumes only if it is unchanged, but for the
            key "about", which only describes them.
        modules: further modules to send to a worker. The user's loose files are sent anyway.
        may_differ: keys of `settings` that can change while the results do not. With it, resuming measures
            some stored rows again before it trusts them: all of them if such a key differs, or is None.
        defines_task: other series are judged against it and are never measured again, so it cannot be redone.
    """

    name: str
    measure: Callable[[int], dict[str, Any]]
    seeds: Sequence[int]
    settings: dict[str, Any] = field(default_factory=dict)
    modules: tuple[str, ...] = ()
    may_differ: tuple[str, ...] | None = None
    defines_task: bool = False


@dataclass(frozen=True)
class Row:
    """The values of one series at one seed, or the error that prevented them."""

    series: str
    seed: int
    values: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    trace: str | None = None


def attempt(series: Series, seed: int) -> Row:
    """Measure once. An exception becomes part of the row, so that it costs no other result."""
    try:
        # On one thread of Numba and BLAS, neither results nor times depend on a worker's cores.
        with numba_threads(1), _pools().limit(limits=1):
            return Row(series.name, seed, series.measure(seed))
    except (Exception, SystemExit) as error:
        return failure(series.name, seed, error)


def failure(name: str, seed: int, error: BaseException) -> Row:
    trace = "".join(traceback.format_exception(error))
    return Row(name, seed, error=f"{type(error).__name__}: {error}", trace=trace)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed `random`, `numpy.random` and torch, if loaded, for a while, for policies that draw from them."""
    python, numpy = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))
    torch = sys.modules.get("torch")
    try:
        with torch.random.fork_rng(devices=[]) if torch else nullcontext():
            if torch:
                torch.default_generator.manual_seed(seed)
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
