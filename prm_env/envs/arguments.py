"""Checking what every environment takes: a generator or its settings, named parts, and reset options."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np

from prm_env import checks
from prm_env.envs.specs import decode
from prm_env.errors import InputError, unknown
from prm_env.inputs import make_generator
from prm_env.inputs.settings import KNOWN
from prm_env.network import Network

Draw = Callable[[np.random.Generator], Network]
Constructor = TypeVar("Constructor", bound=Callable[..., None])


class UnexpectedKeyword(InputError, TypeError):
    """Also a `TypeError` in Python's own words, by which TorchRL learns which keywords to leave out."""


def keywords(kind: type) -> list[inspect.Parameter]:
    """The keyword-only parameters of a class's constructor."""
    return [one for one in inspect.signature(kind).parameters.values() if one.kind is one.KEYWORD_ONLY]


def takes_settings(init: Constructor, passed_on: Iterable[inspect.Parameter] = ()) -> Constructor:
    """For a constructor that passes `**settings` on to `make_generator`.

    `help` and notebooks list the settings, any other keyword is refused, and what `spec.to_json` made of
    an argument is turned back into it. `passed_on` are further keywords that go through `**settings`.
    """
    *own, rest = inspect.signature(init).parameters.values()
    for one in passed_on:
        if all(one.name != other.name for other in own):
            own.append(one)
    names = [one.name for one in own[1:]]
    settings = [name for name in (*KNOWN, "config") if name not in names]

    @wraps(init)
    def checked(self: object, /, *ordered: Any, **given: Any) -> None:
        for name in given:
            if name not in names + settings:
                raise UnexpectedKeyword(
                    f"{type(self).__name__} got an unexpected keyword argument {name!r}. "
                    f"{unknown('setting', name, names + settings)}"
                )
        init(self, *ordered, **{name: decode(value) for name, value in given.items()})

    listed = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in settings]
    vars(checked)["__signature__"] = inspect.Signature([*own, *listed, rest])
    return cast(Constructor, checked)


def choose_generator(generator: Draw | None, settings: Mapping[str, Any], **implied: Any) -> Draw:
    """The given generator, or else the one that the settings and the environment's `implied` ones make."""
    if generator is None:
        return make_generator(**{**implied, **settings})
    if not callable(generator):
        raise InputError(
            f"generator must be a function from a random generator to a Network, not {generator!r}."
        )
    if given := [name for name, value in settings.items() if value is not None]:
        raise InputError(
            f"Pass either generator=... or {', '.join(given)}; a generator has its own settings."
        )
    return generator


def sized(generator: Draw) -> Any:
    """Something with the generator's `n_users`, `n_cells` and `duplex`: itself, or one network drawn."""
    stated = all(hasattr(generator, name) for name in ("n_users", "n_cells", "duplex"))
    return generator if stated else checks.instance(generator(np.random.default_rng(0)), Network)


def pick(kind: str, choice: Any, named: Mapping[str, Any]) -> Any:
    """An observer, a reward or another callable part, given as itself or by name."""
    if isinstance(choice, type):
        raise InputError(f"{kind} is the class {choice.__name__}; pass an instance of it.")
    return choice if callable(choice) else named[checks.choice(kind, choice, named)]


def forwarded(owner: str, name: str) -> Any:
    """A property that reads and sets the attribute `name` of the attribute `owner`."""
    return property(
        attrgetter(f"{owner}.{name}"), lambda self, value: setattr(getattr(self, owner), name, value)
    )


def reset_options(options: object, known: Collection[str]) -> dict[str, Any]:
    """A copy of the options, all of them known."""
    if not isinstance(options, Mapping | None):
        raise InputError(f'options must be a dict, as in {{"network": network}}, not {options!r}.')
    for name in options or ():
        checks.choice("reset option", name, known)
    # A data set keeps an object among the options as a spec does.
    return {name: decode(value) for name, value in (options or {}).items()}
