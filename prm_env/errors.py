"""The errors that prm-env raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument or a file is wrong. The message says what, where, and what would be right."""


class ConvergenceError(RuntimeError):
    """A solver could not certify its answer."""


def unknown(kind: str, name: object, known: Iterable[str], also: Iterable[str] = ()) -> InputError:
    """The error for a name that is not among the known ones, with the nearest of them or `also` as a hint."""
    names = list(known)
    nearest = get_close_matches(str(name), [*names, *also], n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")
