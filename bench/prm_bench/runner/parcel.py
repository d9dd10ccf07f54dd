"""Sending a series to another process."""

import secrets
import sys
from dataclasses import dataclass

import cloudpickle

from prm_bench.runner.series import Row, Series, attempt, failure
from prm_env.errors import InputError

KEPT_OPEN = 128
_opened: dict[str, Series] = {}


@dataclass(frozen=True)
class Parcel:
    """A series, pickled once however many of its seeds a worker gets."""

    name: str
    token: str
    content: bytes
    path: tuple[str, ...]


def pack(series: Series) -> Parcel:
    """The user's own modules travel by value if they can, because a cluster's nodes lack the files."""
    problem = None
    for names in (series.modules, ()):
        modules = [sys.modules[name] for name in names]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return Parcel(series.name, secrets.token_hex(8), cloudpickle.dumps(series), tuple(sys.path))
        except Exception as error:
            problem = error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    raise InputError(f"{series.name} cannot be sent to a worker: {problem}. Run it with one job.")


def attempt_parcel(parcel: Parcel, seed: int) -> Row:
    """`attempt`, in a worker."""
    if parcel.token not in _opened:
        sys.path.extend(folder for folder in parcel.path if folder not in sys.path)
        if len(_opened) >= KEPT_OPEN:
            del _opened[next(iter(_opened))]
        try:
            _opened[parcel.token] = cloudpickle.loads(parcel.content)
        except Exception as error:
            return failure(parcel.name, seed, error)
    return attempt(_opened[parcel.token], seed)
