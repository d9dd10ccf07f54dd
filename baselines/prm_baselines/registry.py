"""Policies by name, and the problems that each plays."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from prm_baselines import tuned
from prm_baselines.policy import ANY_PROBLEM, ByProblem, Policy, as_policy
from prm_env import InputError, Network, Problem, find_problem
from prm_env.aliases import present_keywords
from prm_env.errors import unknown
from prm_env.traffic import TrafficConfig

BenchmarkOptions = Callable[[Any, Mapping[str, Any]], Mapping[str, Any] | str]


@dataclass(frozen=True)
class _Entry:
    factory: Callable[..., Any]
    in_all: BenchmarkOptions | None


_POLICIES: dict[str, dict[str, _Entry]] = {}


def register(
    name: str,
    factory: Callable[..., Any],
    problems: str | Problem | Iterable[str | Problem] | None = None,
    *,
    in_all: BenchmarkOptions | None = None,
    replace: bool = False,
) -> None:
    """Make a policy known to `make`, `names` and the benchmark.

    Args:
        name: letters, digits, hyphens and underscores. Other problems may have their own policy of this name.
        factory: from keyword options to a `Policy`, or to a function of observation and mask.
        problems: the ones it plays, as names, environment IDs or records; by default every one.
        in_all: decides its part in a benchmark of "all" policies. It gets the benchmark's generator and
            environment arguments, and returns either the policy's options or, as text, a reason to skip it.
        replace: allow a name that one of these problems already has.
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]*", name) or name in ("all", "agent"):
        raise InputError(f'A name has letters, digits, - and _, and is not "all" or "agent"; got {name!r}.')
    if not callable(factory):
        raise InputError(f"factory must be a class or a function that makes the policy, not {factory!r}.")
    listed = [problems] if isinstance(problems, str | Problem) else problems
    keys = [ANY_PROBLEM] if listed is None else [find_problem(one).name for one in listed]
    if not keys:
        raise InputError(f"{name!r} plays no problem. Name some, or leave problems out for every one.")
    taken = set(_POLICIES.get(name, ()))
    if taken and not replace and (taken & set(keys) or ANY_PROBLEM in (*taken, *keys)):
        raise InputError(f"There is a policy called {name!r} already. Rename yours, or pass replace=True.")
    kept = {} if listed is None else _POLICIES.get(name, {})
    _POLICIES[name] = kept | dict.fromkeys(keys, _Entry(factory, in_all))


def _entries(problem: Any) -> dict[str, _Entry]:
    key = find_problem(problem).name
    found = {name: entries.get(key) or entries.get(ANY_PROBLEM) for name, entries in _POLICIES.items()}
    return {name: entry for name, entry in found.items() if entry}


def names(duplex: bool | str | Problem = False, *, problem: str | Problem | None = None) -> tuple[str, ...]:
    """The names of a problem's policies: `names("tdd")` or `names(problem="tdd")`; by default the downlink's.

    `duplex=True` is short for `problem="duplex"`.
    """
    if not isinstance(duplex, str | Problem):
        duplex = "duplex" if duplex else "downlink"
    return tuple(_entries(problem or duplex))


def in_all(
    problem: Problem, generator: Any, arguments: Mapping[str, Any]
) -> dict[str, Mapping[str, Any] | str]:
    """Each policy's options in a benchmark of "all" policies, or the reason to skip it. See `register`."""
    entries = _entries(problem)
    return {name: one.in_all(generator, arguments) if one.in_all else {} for name, one in entries.items()}


def make(name: str, **options: Any) -> Policy:
    """A baseline policy, as in `make("successive", trigger=False)` or `make("exhaustive", candidates=10)`.

    Where problems have different policies of this name, the result plays whichever it meets. Without
    options, a baseline under traffic takes those of the nearest tuned set in each episode on a real link.
    With any option, the others are its problem's defaults.
    """
    policy = make_as_stated(name, options)
    for one in () if options else getattr(policy, "policies", {name: policy}).values():
        if any(_family(one) == known.family for known in tuned.SETS.values() if known.link):
            vars(one)["_bare"] = name, _options_of(one), _options_of(one)
    return policy


def take_tuned_options(policy: Any, traffic: TrafficConfig, network: Network) -> tuned.TunedSet | None:
    """Give a policy that `make` made of a bare name the options of the nearest tuned set, and return that.

    A policy whose options have been changed since keeps them.
    """
    name, defaults, present = vars(policy).get("_bare", (None, None, None))
    if present != _options_of(policy):
        return None
    if chosen := tuned.nearest(traffic, network, _family(policy)):
        fresh = _construct(name, _entries(chosen.problem)[name].factory, dict(chosen.options.get(name, {})))
    present = _options_of(fresh) if chosen and type(fresh) is type(policy) else defaults
    vars(policy).update(present, _bare=(name, defaults, present))
    return chosen


def _family(policy: Any) -> str:
    """For one of ours, the package that holds it."""
    package, _, rest = type(policy).__module__.partition(".")
    return rest.partition(".")[0] if package == "prm_baselines" else ""


def _options_of(policy: Any) -> dict[str, Any]:
    return {key: value for key, value in vars(policy).items() if key[0] != "_"}


def make_as_stated(name: str, options: dict[str, Any]) -> Policy:
    """`make`, with the problem's defaults for all that `options` leave open."""
    if name not in _POLICIES:
        raise unknown("policy", name, _POLICIES)
    made: dict[_Entry, Policy | InputError] = {}
    for entry in dict.fromkeys(_POLICIES[name].values()):
        try:
            made[entry] = _construct(name, entry.factory, options)
        except InputError as error:
            made[entry] = error
    first = next(iter(made.values()))
    if isinstance(first, InputError) and all(isinstance(one, InputError) for one in made.values()):
        raise first
    if len(made) == 1 and not isinstance(first, InputError):
        return first
    found = {key: made[entry] for key, entry in _POLICIES[name].items()}
    return ByProblem({key: str(one) if isinstance(one, InputError) else one for key, one in found.items()})


def make_for(problem: Problem, name: str, options: dict[str, Any]) -> Policy:
    """`make`, where an error in the options is told as this problem's policy of that name sees it."""
    _construct(name, _entries(problem)[name].factory, options)
    return make(name, **options)


def _construct(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> Policy:
    known, options = inspect.signature(factory).parameters, present_keywords(factory, options)
    if not any(one.kind is one.VAR_KEYWORD for one in known.values()):
        for option in options:
            if not known:
                raise InputError(f"The policy {name!r} takes no options, but got {option!r}.")
            if option not in known:
                raise unknown(f"option of {name}", option, known)
    return as_policy(factory(**options))
