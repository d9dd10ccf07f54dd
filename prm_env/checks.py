"""Argument checks that name the argument, the offending entry and what would be right."""

import math
import sys
from collections.abc import Callable, Collection, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prm_env.errors import InputError, unknown

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Rng = np.random.Generator
T = TypeVar("T")


def count(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not least <= float(value) <= most:
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {span}, not {value!r}.")
    return float(value)


def _finite(value: Any) -> bool:
    # A whole number past the largest float would make `isfinite` raise.
    return abs(value) <= sys.float_info.max if isinstance(value, int) else math.isfinite(value)


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be above 0, not {value!r}.")
    return checked


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def choice(kind: str, value: object, known: Collection[str]) -> str:
    """One of the known names."""
    if not isinstance(value, str) or value not in known:
        raise unknown(kind, value, known)
    return value


def instance(value: object, kind: type[T]) -> T:
    """An object of one of prm-env's own classes."""
    if not isinstance(value, kind):
        raise InputError(f"Expected a prm_env.{kind.__name__}, not {type(value).__name__}.")
    return value


def fields(record: object, check: Callable[..., Any], **limits: Sequence[float]) -> None:
    """Replace a dataclass's fields by `check(name, value, *limits)`. None passes where it is the default."""
    for name, span in limits.items():
        if (value := getattr(record, name)) is not None or getattr(type(record), name) is not None:
            vars(record)[name] = check(name, value, *span)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself, made read-only."""
    array.setflags(write=False)
    return array


def as_array(name: str, value: Any) -> NDArray[Any]:
    """The value as an array, not necessarily a copy."""
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be an array, but its rows differ in length.") from None


def real_array(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Floats:
    """A private float copy. One number stands for a whole vector of `shape`."""
    try:
        given = np.asarray(value)
        if given.dtype.kind == "c":
            raise TypeError("it is complex; a power gain is abs(h)**2")
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from None
    if shape is not None and array.shape != shape:
        if array.ndim or len(shape) > 1:
            raise InputError(f"{name} must have shape {shape}, not {array.shape}.")
        array = np.full(shape, array)
    return array


def magnitudes(name: str, value: ArrayLike, shape: tuple[int, ...] | None, *, zero: bool) -> Floats:
    """A read-only copy of finite values above zero, or from zero up if `zero`."""
    array = real_array(name, value, shape)
    if array.size and not ((array.min() >= 0 if zero else array.min() > 0) and array.max() < np.inf):
        good = np.isfinite(array) & ((array >= 0) if zero else (array > 0))
        where = np.argwhere(~good)[0]
        bad = array[tuple(where)]
        problem = "NaN" if np.isnan(bad) else f"negative ({bad:g})" if bad < 0 else f"{bad:g}"
        raise InputError(
            f"{name}{where.tolist()} is {problem}; it must be finite and "
            f"{'at least' if zero else 'above'} 0, in linear units rather than dB."
        )
    return frozen(array)


def flags(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Bools:
    """A read-only copy of booleans, which may be written as 0 and 1."""
    array = np.array(as_array(name, value), order="C")
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}.")
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} must hold only true and false.")
    return frozen(array.astype(bool, copy=False))


def indices(name: str, value: ArrayLike, size: int) -> Ints:
    """A read-only copy of a vector of whole numbers in `range(size)`."""
    array = as_array(name, value)
    if array.ndim != 1:
        raise InputError(f"{name} must be a vector of indices, not an array of shape {array.shape}.")
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array == np.round(array)).all())
    if not whole:
        raise InputError(f"{name} must hold whole numbers, not {array[:3].tolist()}.")
    if array.size and (array.min() < 0 or array.max() >= size):
        bad = array[(array < 0) | (array >= size)][0]
        raise InputError(f"{name} holds the index {bad}; indices run from 0 to {size - 1}.")
    return frozen(array.astype(np.int64))


def user_mask(name: str, users: Any, n_users: int) -> Bools:
    """A read-only mask from None (nobody), a bool mask or user indices."""
    if isinstance(users, set | frozenset):
        users = sorted(users)
    given = np.atleast_1d(as_array(name, () if users is None else users))
    if given.dtype == bool:
        return flags(name, given, (n_users,))
    chosen = indices(name, given, n_users)
    if len(chosen) == n_users and chosen.max() <= 1 and len(set(chosen.tolist())) < n_users:
        raise InputError(f"{name} looks like a mask of 0 and 1. Pass it as bool, or pass user indices.")
    mask = np.zeros(n_users, dtype=bool)
    mask[chosen] = True
    return frozen(mask)
