"""Sending a series to another process."""

import secrets
import sys
from dataclasses import dataclass

import cloudpickle

from prm_bench.runner.series import Row, Series, attempt, failure
from prm_bench.runner.state_digest import is_user_module
from prm_env.errors import InputError

MAX_CACHED = 128
_unpickled: dict[str, Series] = {}


@dataclass(frozen=True)
class PickledSeries:
    """A series, pickled once however many of its seeds a worker gets."""

    name: str
    token: str
    content: bytes
    path: tuple[str, ...]


def pickle_series(series: Series) -> PickledSeries:
    """Pickle a series, with the user's modules if possible, since a cluster's nodes lack the files."""
    problem = None
    # Only the parts that the series uses are pickled, however deep inside it they are.
    own = [name for name, one in [*sys.modules.items()] if hasattr(one, "__file__") and is_user_module(name)]
    for names in ({*own, *series.modules}, ()):
        modules = {sys.modules[name].__name__: sys.modules[name] for name in names}.values()
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return PickledSeries(
                series.name, secrets.token_hex(8), cloudpickle.dumps(series), tuple(sys.path)
            )
        except Exception as error:
            problem = error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    raise InputError(f"{series.name} cannot be sent to a worker: {problem}. Run it with one job.")


def attempt_pickled(pickled: PickledSeries, seed: int) -> Row:
    """Measure one seed in a worker, which unpickles each series only once."""
    if pickled.token not in _unpickled:
        sys.path.extend(folder for folder in pickled.path if folder not in sys.path)
        if len(_unpickled) >= MAX_CACHED:
            del _unpickled[next(iter(_unpickled))]
        try:
            _unpickled[pickled.token] = cloudpickle.loads(pickled.content)
        except Exception as error:
            return failure(pickled.name, seed, error)
    return attempt(_unpickled[pickled.token], seed)
