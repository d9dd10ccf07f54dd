"""How code is compiled, cached and run in parallel."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba import extending, types
from numba.core import event

# Numba notices a change in a cached function's own file only, not in the files of those it calls.
_KERNEL = [Path(__file__), *sorted(Path(__file__).with_name("kernel").glob("*.py"))]
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in _KERNEL))
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
# Callers of an intrinsic omit its first argument, which Numba's annotations do not tell a type checker.
intrinsic: Any = extending.intrinsic


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled functions call."""
    dispatcher: Any = numba.njit(**_OPTIONS | {"no_cpython_wrapper": True})(function)
    # Otherwise Numba compiles a copy of the function for every constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(types.unliteral, kinds)), named)
    return dispatcher


def entry(function: Callable[..., Any], *, parallel: bool = False) -> Any:
    """Compile a function that Python calls, and cache it on disk if any folder is writable."""
    function.__qualname__ += "_" + _SOURCES.hexdigest()[:10]
    try:
        return numba.njit(cache=True, parallel=parallel, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(parallel=parallel, **_OPTIONS)(function)


class _Launches:
    """Numba's fork-safe thread pool takes one parallel call at a time."""

    lock = threading.Lock()

    @classmethod
    def run(cls, function: Any, *arguments: Any) -> Any:
        with cls.lock:
            return function(*arguments)

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()


def parallel_entry(function: Callable[..., Any]) -> Any:
    """An `entry` with a `prange` loop."""
    return partial(_Launches.run, entry(function, parallel=True))


class _Notice(event.Listener):
    """Says once why the first call takes a while."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("prm_env."):
            self.said = True
            print("prm-env: compiling the solver kernel; later runs load it from a cache.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Launches.after_fork)
# GNU OpenMP, Numba's usual choice on Linux, aborts a forked worker whose parent has used it.
if numba.config.THREADING_LAYER == "default":  # type: ignore[attr-defined]
    os.environ["NUMBA_THREADING_LAYER"] = "forksafe"
    numba.config.reload_config()
