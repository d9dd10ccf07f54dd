"""Policies as the command line names them: `NAME[,OPTION=VALUE...]`."""

import contextlib
import importlib
import inspect
import json
import os
import re
import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import prm_agents
import prm_baselines
from prm_baselines import Policy, as_policy
from prm_baselines.models import model_of, model_policy
from prm_baselines.policy import ADAPTERS
from prm_baselines.registry import make_for
from prm_env import Problem, environment_id, find_problem, problems
from prm_env.errors import InputError, unknown

TUNED_FILE, TUNED_FORMAT = "tuned.json", "prm-tuned"
_TUNED_PARTS: dict[str, Any] = {"policy": str, "options": dict, "tuned_on": str, "task": dict}
_OPTION = re.compile(r"\s*([A-Za-z_][\w-]*)\s*=(.*)", re.DOTALL)
_OWN = re.compile(r"(.+\.py|[\w.]+):([\w.]+)")


def resolve(spec: str, duplex: bool = False, problem: Problem | None = None) -> Policy:
    """The policy that a piece of text names, for a problem; or for the downlink or duplex, without one.

    - `greedy`, `annealing,budget=2000`, `successive,trigger=false`: a baseline and its options.
    - `agent`: the shipped agent for this problem. Others go by their names.
    - `runs/mine`: a trained agent's folder, or either of its files. Or the folder of `prm tune`.
    - `first-order,demand=files`: a policy that the problem borrows from another, with the options of both.
    - `module:name` or `file.py:name`: a policy, its class, a model, or a function of observation and mask.
    """
    problem = problem or find_problem(environment_id(duplex))
    (name, options), baselines, agents = parse(spec), prm_baselines.names(problem), prm_agents.names(problem)
    if name in baselines:
        return make_for(problem, name, options)
    if name == "agent" and agents:
        return _agent(agents[0], options)
    if name.endswith((".zip", ".pt", ".pth", ".pkl")) and not os.path.isdir(name):
        raise InputError(
            f"Loading {name} could run code from it, so prm does not. If you trust it, load it in a file of "
            "your own, with model = PPO.load(...), and pass -p file.py:model."
        )
    if name and Path(name, TUNED_FILE).is_file():
        stored = tuned_file(name)
        if stored["policy"] not in baselines:
            raise InputError(
                f"{name} holds options of {stored['policy']}, which does not play {problem.name}."
            )
        return make_for(problem, stored["policy"], stored["options"] | options)
    if name and os.path.exists(name) and not name.endswith(".py"):
        # Absolute, so that a folder called `downlink` is not taken for the shipped agent.
        return _agent(Path(name).absolute(), options)
    if name in agents:
        return _agent(name, options)
    source, adapt = ADAPTERS.get(problem.name, (problem.name, as_policy))
    if name in prm_baselines.names(source) + prm_agents.names(source):
        outer = {key: options.pop(key) for key in inspect.signature(adapt).parameters if key in options}
        make = prm_baselines.make if name in prm_baselines.names(source) else None
        return adapt(make(name, **options) if make else _agent(name, options), **outer)
    if others := [one for one in problems() if name in prm_baselines.names(one) + prm_agents.names(one)]:
        raise InputError(f"The policy {name!r} plays {' and '.join(others)}; this problem is {problem.name}.")
    if own := _OWN.fullmatch(name):
        return _own(own[1], own[2], options)
    if name.endswith(".py"):
        raise InputError(f"Say which policy in the file to play, as in {name}:my_policy.")
    if "/" in name or os.sep in name or name.endswith((".json", ".safetensors")):
        raise InputError(f"There is no trained agent at {name}.")
    error = unknown("policy", name, (*baselines, *prm_agents.in_all(problem)))
    raise InputError(f"{error} Or give a trained agent's path, or module:name. Options follow a comma.")


def tuned_file(folder: str) -> dict[str, Any]:
    """What `prm tune` left in a folder."""
    path = Path(folder, TUNED_FILE)
    with contextlib.suppress(ValueError, KeyError, TypeError):
        stored = json.loads(path.read_bytes())
        if (stored["format"], stored["version"]) == (TUNED_FORMAT, 1):
            return {key: kind(stored[key]) for key, kind in _TUNED_PARTS.items()}
    raise InputError(f"{path} is damaged, or was written by a later prm-env.")


def parse(spec: str) -> tuple[str, dict[str, Any]]:
    """A spec's name and options. The values are as in `parse_value`."""
    parts = [spec] if os.path.exists(spec) else spec.split(",")
    options: dict[str, Any] = {}
    while len(parts) > 1 and (option := _OPTION.fullmatch(parts[-1])):
        key = option[1].replace("-", "_")
        if key in options:
            raise InputError(f"{spec!r} gives the option {key} twice.")
        options = {key: parse_value(option[2].strip()), **options}
        parts.pop()
    name = ",".join(parts).strip()
    if len(parts) > 1 and not os.path.exists(name):
        raise InputError(f"Cannot read the policy {spec!r}. Write NAME,OPTION=VALUE: annealing,budget=2000.")
    return name, options


def split(specs: Iterable[str]) -> list[str]:
    """Specs from comma-separated lists of them: `greedy,annealing,budget=50` holds two."""
    found: list[str] = []
    for text in specs:
        first = len(found)
        for part in [text] if os.path.exists(text) else text.split(","):
            if len(found) > first and _OPTION.fullmatch(part):
                found[-1] += "," + part.strip()
            elif part.strip():
                found.append(part.strip())
    return found


def keywords(pairs: Sequence[str]) -> dict[str, Any]:
    """KEY=VALUE texts as keyword arguments, with values as in `parse`."""
    for pair in pairs:
        if not _OPTION.fullmatch(pair):
            raise InputError(f"Write KEY=VALUE, as in load_mbps=2.5, not {pair!r}.")
        if pair.partition("=")[0].strip() == "generator":
            raise InputError(
                f"--set cannot take {pair}. Scenario options, such as --users, make the networks."
            )
    # A value in JSON may hold commas, which otherwise part one setting from the next.
    in_json = [pair.split("=", 1) for pair in pairs if pair.split("=", 1)[1].lstrip()[:1] in ("[", "{")]
    plain = [pair for pair in pairs if pair.split("=", 1) not in in_json]
    found = parse(",".join(["--set", *plain]))[1]
    for key, text in in_json:
        if (key := key.strip().replace("-", "_")) in found:
            raise InputError(f"--set gives {key} twice.")
        found[key] = parse_value(text.strip())
    return found


def parse_value(text: str) -> Any:
    """A number, true, false, a list such as `3+5+9`, a list or object in JSON, or else the text itself."""
    if text[:1] in ("[", "{"):
        with contextlib.suppress(ValueError):
            return json.loads(text)
    if re.fullmatch(r"\d+(\+\d+)+", text):
        return [int(item) for item in text.split("+")]
    if text.lower() in ("true", "false"):
        return json.loads(text.lower())
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def _agent(source: str | Path, options: dict[str, Any]) -> Policy:
    _check_options("the agent", prm_agents.load, (source,), options)
    return as_policy(prm_agents.load(source, **options))


def _own(where: str, name: str, options: dict[str, Any]) -> Policy:
    found: Any = _import(where)
    for attribute in name.split("."):
        if not hasattr(found, attribute):
            raise InputError(f"{where} has nothing called {name!r}.")
        found = getattr(found, attribute)
    if isinstance(found, type):
        _check_options(name, found, (), options)
        try:
            return as_policy(found(**options))
        except Exception as error:
            raise InputError(f"Cannot make {where}:{name}: {type(error).__name__}: {error}") from error
    if model_of(found) is not None:
        return model_policy(found, **options)
    if callable(found) and not isinstance(found, Policy):
        _check_options(f"{name}(observation, mask)", found, (None, None), options)
        return as_policy(partial(found, **options) if options else found)
    if options:
        raise InputError(f"{where}:{name} is already made, so it takes no options. Name its class instead.")
    return as_policy(found)


def _check_options(name: str, function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"Cannot call {name}: {error}.") from None
    except ValueError:
        # A compiled function may have no signature to check.
        return


def _import(where: str) -> ModuleType:
    folder, name = os.getcwd(), where
    if where.endswith(".py"):
        if not os.path.isfile(where):
            raise InputError(f"There is no file {where}.")
        folder, name = str(Path(where).absolute().parent), Path(where).stem
    # An installed command does not look in the current folder. Last, so that nothing there hides a library.
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise InputError(f"Cannot import {where}: {type(error).__name__}: {error}") from error
    file = getattr(module, "__file__", None)
    if where.endswith(".py") and not (file and os.path.samefile(file, where)):
        raise InputError(f"{where} has the name of another module, {file or name}. Rename it.")
    return module
