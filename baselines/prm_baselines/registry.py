"""Policies by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from prm_baselines.annealing import Annealing
from prm_baselines.exhaustive import Exhaustive
from prm_baselines.first_order import FirstOrder
from prm_baselines.greedy import Greedy
from prm_baselines.policy import Policy
from prm_baselines.simple import FixedSplit, NoMuting, Random
from prm_baselines.successive import LimitedSuccessive, Successive, ToggleThenSuccessive
from prm_env import InputError
from prm_env.errors import unknown

_POLICIES: dict[str, Callable[..., Policy]] = {
    "none": NoMuting,
    "fix": FixedSplit,
    "random": Random,
    "successive": Successive,
    "successive-interference": partial(Successive, "interference"),
    "successive-share": partial(Successive, "share"),
    "successive-limited": LimitedSuccessive,
    "successive-toggle": ToggleThenSuccessive,
    "exhaustive": Exhaustive,
    "first-order": FirstOrder,
    "greedy": Greedy,
    "annealing": Annealing,
}
_DUPLEX_ONLY = ("fix", "successive-toggle")


def names(duplex: bool = False) -> tuple[str, ...]:
    """The policies for one kind of environment."""
    return tuple(name for name in _POLICIES if duplex or name not in _DUPLEX_ONLY)


def make(name: str, **options: Any) -> Policy:
    """A baseline policy, as in `make("successive", trigger=False)` or `make("exhaustive", candidates=10)`."""
    if name not in _POLICIES:
        raise unknown("policy", name, _POLICIES)
    known = inspect.signature(_POLICIES[name]).parameters
    for option in options:
        if not known:
            raise InputError(f"The policy {name!r} takes no options, but got {option!r}.")
        if option not in known:
            raise unknown(f"option of {name}", option, known)
    return _POLICIES[name](**options)
