"""A hash of everything in memory that a user's policy depends on: globals, attributes, weights and code.

A resumed run replays three stored episodes if this hash is unchanged, and all of them otherwise. Without it,
resuming would either cost as much as starting again, or miss a change that shows on few networks.
"""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

PACKAGES = ("prm_env", "prm_baselines", "prm_agents", "prm_bench")
# What prm-env's own policies and generators are made of. Any other library may be the user's package.
_NEUTRAL = {*PACKAGES, *sys.stdlib_module_names, "numpy", "numba", "scipy", "gymnasium"} - {"__main__"}
MAX_OBJECTS, _TOO_MANY = 10**6, object()


@cache
def is_user_module(module: str) -> bool:
    """Whether a module is the user's: a loose file or a notebook, and no part of an installed package."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        return module == "__main__" or module not in sys.modules
    if module.partition(".")[0] in PACKAGES or Path(file).is_relative_to(sysconfig.get_path("stdlib")):
        return False
    return not any(map(_holds_distributions, Path(file).parents[: module.count(".") + 2]))


@cache
def _holds_distributions(folder: Path) -> bool:
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


def holds_foreign_code(root: Any) -> bool:
    """Whether any function or class among an object's parts may be a user's."""
    return any(
        thing is _TOO_MANY
        or ((inspect.isfunction(thing) or isinstance(thing, type)) and _is_foreign(str(thing.__module__)))
        for thing in _walk(root)
    )


def _is_foreign(module: str) -> bool:
    return module.partition(".")[0] not in _NEUTRAL or is_user_module(module)


def state_digest(root: Any) -> str | None:
    """The SHA-256 of an object and all its parts, or None if they are too many. Data files are left out."""
    digest = hashlib.sha256()
    for thing in _walk(root):
        if thing is _TOO_MANY:
            return None
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            thing = thing.tobytes()
        text = ascii(thing) if isinstance(thing, str | int | float | None) else type(thing).__qualname__
        digest.update(thing if isinstance(thing, bytes) else text.encode())
    return digest.hexdigest()


def _walk(root: Any) -> Iterator[Any]:
    waiting = [root]
    # The objects are kept, so that no new one gets the id of an old one.
    seen: dict[int, Any] = {}
    for _ in range(MAX_OBJECTS):
        if not waiting:
            return
        if isinstance(thing := waiting.pop(), str | bytes | int | float | None):
            yield thing
        elif id(thing) not in seen:
            yield seen.setdefault(id(thing), thing)
            # Of something like a lock or an open file, the type is all that can be known.
            with suppress(Exception):
                waiting += _parts(thing)
    yield _TOO_MANY


def _parts(thing: Any) -> Iterator[Any]:
    if _is_foreign(str(type(thing).__module__)) and not isinstance(thing, type):
        # A user's container or decorator may have code and attributes besides what it holds.
        yield from (type(thing), getattr(thing, "__dict__", None))
    if isinstance(thing, np.ndarray):
        yield thing.tolist() if thing.dtype.hasobject else thing.shape
    elif isinstance(thing, Mapping):
        yield from thing.items()
    elif isinstance(thing, list | tuple):
        yield from thing
    elif isinstance(thing, set | frozenset):
        yield from sorted(thing, key=ascii)
    elif isinstance(thing, CodeType):
        yield from (thing.co_code, thing.co_names, thing.co_consts)
    elif inspect.ismodule(thing):
        yield thing.__name__
    elif inspect.isfunction(thing):
        yield from _function_parts(thing)
    elif inspect.ismethod(thing):
        yield from (thing.__func__, thing.__self__)
    elif isinstance(thing, partial):
        yield from (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, type):
        yield thing.__qualname__
        if is_user_module(thing.__module__):
            yield from (thing.__bases__, {k: v for k, v in vars(thing).items() if k != "__slotnames__"})
        elif _is_foreign(thing.__module__):
            yield [one.__code__ for one in vars(thing).values() if inspect.isfunction(one)]
    elif isinstance(thing, property):
        yield thing.fget
    elif hasattr(type(thing), "detach") and hasattr(type(thing), "numpy"):
        yield thing.detach().cpu().numpy()
    elif wrapped := getattr(thing, "__wrapped__", None):
        yield wrapped
    else:
        # What pickling would store, which also covers slots and objects that have no attributes.
        yield type(thing)
        yield getattr(thing, "__dict__", None) or [
            list(one) if isinstance(one, Iterator) else one for one in thing.__reduce_ex__(4)[1:]
        ]


def _function_parts(function: Any) -> Iterator[Any]:
    yield from (function.__qualname__, function.__defaults__, function.__kwdefaults__, vars(function))
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    if _is_foreign(str(function.__module__)):
        yield function.__code__
    if is_user_module(str(function.__module__)):
        names, scopes = sorted(_names(function.__code__)), [function.__globals__]
        if {"globals", "vars", "eval", "exec"} & set(names):
            names = sorted(name for name in function.__globals__ if not name.startswith("__"))
        # As in `settings.limit`, a name may also be looked up in another module of the user's.
        for scope in scopes:
            for value in (scope[name] for name in names if name in scope):
                yield value
                own = inspect.ismodule(value) and is_user_module(value.__name__)
                if own and all(vars(value) is not seen for seen in scopes):
                    scopes.append(vars(value))


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(one) for one in code.co_consts if isinstance(one, CodeType)))
