"""How code is compiled and cached.

| Decorator | Called from | Machine code is made |
| --- | --- | --- |
| `entry` | Python, or compiled code | at its first call |
| `inner`, `inlined` | compiled code | anew inside every `entry` or `separate` above it |
| `separate` | compiled code | once, by `link` |

Beyond `numba.extending`, the project relies on Numba's `get_call_template`, `JITCodeLibrary`, `Compiler`,
`AttributeTemplate`, `FunctionCache`, `CFunc` and code-generation context. That is why `pyproject.toml` bounds
Numba from above.
"""

import ctypes
import gc
import hashlib
import inspect
import re
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn, TypeVar, get_type_hints

import numba
from llvmlite import binding, ir
from numba import extending, types
from numba.core import caching, ccallback, codegen, compiler, event
from numba.core.compiler_lock import global_compiler_lock

from prm_env.errors import InputError

NOTICE_AFTER = 2.0  # CPU seconds; a shorter compilation is not worth a word
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_DISABLED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_UNLINKED: dict[str, list[Any]] = defaultdict(list)
_LINKED: list[Any] = []  # keeps the pointers and their code alive
Function = TypeVar("Function", bound=Callable[..., Any])  # so that a type checker sees the arguments
extending.as_numba_type.register(tuple[float, float], types.UniTuple(types.float64, 2))  # for Numba 0.61


def _refuse(*_: object) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but this part of prm-env is written in vector instructions that Python "
        "cannot run. Unset it, or use prm_env.reference, which solves the same model in plain NumPy."
    )


def intrinsic(definition: Callable[..., Any]) -> Any:
    """A function that emits its own machine code. Callers omit its first argument."""
    return _refuse if _DISABLED else extending.intrinsic(definition)


class _CodeForCallers(codegen.JITCodeLibrary):
    """Numba would optimise and assemble a function, with all below it, although only callers' copies run."""

    def _optimize_final_module(self) -> None:
        whole = self._shared_module = self._final_module
        for function in whole.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        # All that is left to load is where Numba keeps the function's Python objects, as for `print`.
        kept = [str(variable) for variable in whole.global_variables if "NumbaEnv" in variable.name]
        self._final_module = binding.parse_assembly("\n".join(kept))


class _InnerCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _CodeForCallers(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    if _DISABLED:
        return function
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}
    dispatcher = numba.njit(**options)(function)
    # Otherwise Numba compiles a copy of the function for every constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(types.unliteral, kinds)), named)
    return dispatcher


def inlined(function: Function) -> Function:
    """An `inner` that is pasted into its callers, where a call would cost too much."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if any folder is writable."""
    return _cached(numba.njit(**_OPTIONS)(_stamped(function)), function)


def separate(part: str) -> Callable[[Function], Function]:
    """Compile a large function once for all its callers, with the types in its annotations.

    They reach it through a pointer that is null until `link(part)`. The function cannot raise.
    """

    def decorate(function: Function) -> Function:
        *kinds, result = map(extending.as_numba_type, get_type_hints(function).values())
        symbol, pointer = f"prm_env_{_stamped(function).__qualname__}", ctypes.c_void_p()
        binding.add_symbol(symbol, ctypes.addressof(pointer))
        _UNLINKED[part].append((pointer, function, (kinds, result)))

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            kind = ir.FunctionType(context.get_value_type(result), list(map(context.get_value_type, kinds)))
            known = builder.module.globals.get(symbol)
            variable = known or ir.GlobalVariable(builder.module, kind.as_pointer(), symbol)
            return builder.call(builder.load(variable), values)

        def call(*_: Any) -> Any:
            return result(*kinds), generate

        # An intrinsic's first parameter is not the caller's.
        parameters = [*inspect.signature(function).parameters.values()]
        vars(call)["__signature__"] = inspect.Signature([parameters[0].replace(name="_"), *parameters])
        return intrinsic(call)

    return decorate


def link(part: str) -> None:
    """Load or compile a part's `separate` functions."""
    if _DISABLED:
        _refuse()
    if _UNLINKED[part]:
        with global_compiler_lock, _PROGRESS.compiling(part):
            for pointer, function, signature in list(_UNLINKED[part]):
                code = _cached(ccallback.CFunc(function, signature, {}, {"error_model": "numpy"}), function)
                code.compile()
                pointer.value = code.address
                _LINKED.append((_UNLINKED[part].pop(0), code))


@cache
def _digest(file: Path) -> str:
    """A hash of the file's folder, of the modules that it imports by `from`, and so on through compiled ones.

    Numba notices a change in a cached function's own file only, not in the functions and constants it uses.
    """
    parts = [path.read_bytes() for path in sorted(file.parent.glob("*.py"))]
    for name in re.findall(r"^from (prm_[\w.]+) import", file.read_text("utf-8"), re.MULTILINE):
        imported = Path(inspect.getfile(sys.modules[name]))
        source = imported.read_bytes()
        parts.append(_digest(imported).encode() if f"from {__name__} import".encode() in source else source)
    return hashlib.sha256(b"".join(parts)).hexdigest()[:10]


def _stamped(function: Function) -> Function:
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    return function


class _Cache(caching.FunctionCache):
    """Numba's cache of one function. A damaged file means compiling again, and a failed write a warning."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            # The index is written first, and may now name a data file that holds older code.
            with suppress(OSError):
                self.flush()
            warnings.warn(
                f"Cannot cache compiled code in {self.cache_path} ({getattr(error, 'strerror', error)}), so "
                "every run compiles it. Make room there, or set NUMBA_CACHE_DIR to another folder.",
                stacklevel=1,
            )


def _cached(compiled: Any, function: Any) -> Any:
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:
        _PROGRESS.outlook = "in every run, until NUMBA_CACHE_DIR names a folder that can be written"
    return compiled


class _Progress(event.Listener):
    """Says what takes so long, and adds a dot every second. Numba's lock lets in one thread at a time."""

    def __init__(self) -> None:
        self.outlook = "once; later runs load it from a cache"
        self._open: list[ExitStack] = []
        self._part, self._due, self._said = "", 0.0, False

    @contextmanager
    def compiling(self, part: str) -> Iterator[None]:
        began, collects = time.monotonic(), gc.isenabled()
        self._part, self._due, self._said = part, time.thread_time() + NOTICE_AFTER, False
        gc.disable()  # it would search Numba's millions of live objects over and over
        try:
            yield
        finally:
            self._part = ""
            if collects:
                gc.enable()
            if self._said:
                print(f" {time.monotonic() - began:.0f} s", file=sys.stderr)

    def on_start(self, started: event.Event) -> None:
        self._open.append(ExitStack())
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self._part and module.startswith(("prm_env.", "prm_baselines.", "prm_agents.")):
            self._open[-1].enter_context(self.compiling(module.rpartition(".")[0]))

    def on_end(self, ended: event.Event) -> None:
        if self._part and time.thread_time() > self._due:
            notice = f"prm-env: compiling {self._part} ({self.outlook}) ."
            print("." if self._said else notice, end="", file=sys.stderr, flush=True)
            self._due, self._said = time.thread_time() + 1, True
        self._open.pop().close()


_PROGRESS = _Progress()
event.register("numba:compile", _PROGRESS)
