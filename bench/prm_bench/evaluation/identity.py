"""Recognising policies and networks again, so that a run never mixes the results of different ones."""

import ast
import hashlib
import inspect
import marshal
import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import prm_env
from prm_baselines.policy import FunctionPolicy
from prm_bench.runner.state_digest import PACKAGES, holds_foreign_code, state_digest
from prm_env.envs.coordinated import PerCell
from prm_env.inputs import describe
from prm_env.stored_settings import Settings, as_settings


def networks_identity(generator: Any, seed: int, stored: Mapping[str, Any]) -> dict[str, Any]:
    """What decides a run's networks, as JSON. `stored` holds the settings of the run that it resumes."""
    sums = fingerprint(generator, seed) if generator else {}
    # Another machine's last bits must not stop it from resuming the run.
    if same_networks(stored.get("fingerprint", {}), sums):
        sums = stored.get("fingerprint", {})
    # A later release resumes a run too, and joins its platforms.
    version = stored.get("prm_env", prm_env.__version__)
    return {"prm_env": version, "scenario": generator and describe(generator), "fingerprint": sums}


def fingerprint(generator: Any, seed: int) -> dict[str, float]:
    """Weighted sums of a network's parts. Compare them with `same_networks`, never exactly.

    A hash of rounded values would change whenever a last bit crossed a rounding boundary.
    """
    network = generator(seed)
    parts: dict[str, Any] = {
        name: np.log(array, out=np.zeros_like(array), where=array > 0)
        for holder in (network, network.cross)
        if holder is not None
        for name, array in vars(holder).items()
        if name.endswith(("gain", "psd", "noise", "demand"))
    }
    parts |= {name: getattr(network, name) for name in ("serving", "neighbours", "uplink", "switchable")}
    parts |= {"bandwidth": math.log(network.bandwidth), "seed": network.seed % 1009}
    # Uneven weights notice a change of order too.
    return {
        name: round(float(np.sum(np.ravel(part) * np.cos(np.arange(np.size(part))))), 4)
        for name, part in parts.items()
    }


def same_networks(first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    """Whether two fingerprints differ by no more than arithmetic does between machines."""
    return first.keys() == second.keys() and all(abs(first[name] - second[name]) < 0.005 for name in first)


def plain(values: dict[str, Any]) -> dict[str, Any]:
    """As JSON: simple values as they are, prm-env's dataclasses field by field, and a hash of the rest."""
    return {key: value if _simple(value) else _structured(value) for key, value in values.items()}


def identity(policy: Any, *others: Any) -> dict[str, Any]:
    """What decides a policy's play, as JSON: its class, its options, and a hash of its code or weights.

    It has a `state_digest` of whatever holds a user's code, however that is wrapped: of the policy, and of
    `others`, such as a reward function. A policy that reads files can add a `digest` string of its own.
    """
    inner = getattr(policy, "borrowed", policy)
    code, options = _unwrap(inner)
    found: dict[str, Any] = {"type": f"{code.__module__}.{code.__qualname__}"}
    if isinstance(digest := getattr(inner, "digest", None), str):
        found["digest"] = digest
    if inner is not policy:
        outer = {key: value for key, value in vars(policy).items() if key != "borrowed" and key[0] != "_"}
        found["borrower"] = Settings(plain(outer), type(policy))
    if _is_shipped(code):
        # An agent's arrays are covered by its digest, and private attributes hold an episode's state.
        options = {key: value for key, value in options.items() if key != "stored" and key[0] != "_"}
    held = [one for one in (policy, *others) if holds_foreign_code(one)]
    found |= {"state_digest": state_digest(held)} if held else {}
    return found | {"options": Settings(plain(options), code), "code": _source_hash(code)}


def decided_by_replay(policy: Any) -> tuple[str, ...]:
    """The parts of its `identity` that can change while its play does not, so that only a replay can tell.

    Shipped classes move and gain attributes between releases, which also changes the hash of their instances.
    """
    code, options = _unwrap(policy)
    if _is_shipped(code):
        exact = is_dataclass(code) and not hasattr(policy, "digest")
        return ("state_digest", "type", "code", *["options"] * (not exact))
    return ("state_digest", *["options"] * (not all(map(_simple, options.values()))))


def shipped(policy: Any) -> bool:
    """Whether prm-env's own code gets the observations, rather than a function or class of the user's."""
    return _is_shipped(_unwrap(policy)[0])


def _is_shipped(code: Any) -> bool:
    return str(code.__module__).partition(".")[0] in PACKAGES


def _unwrap(policy: Any) -> tuple[Any, dict[str, Any]]:
    """The function or class that does the work, and the values that it was given."""
    options: dict[str, Any] = {}
    policy = getattr(policy, "borrowed", policy)
    target = policy.function if isinstance(policy, FunctionPolicy) else policy
    if isinstance(policy, PerCell):
        target = policy.decide
        options = {name: vars(policy)[name] for name in ("view", "batched", "discrete")}
    while isinstance(target, partial):
        options = {f"argument {i}": value for i, value in enumerate(target.args)} | target.keywords | options
        target = target.func
    if inspect.isfunction(target):
        cells = zip(target.__code__.co_freevars, target.__closure__ or (), strict=True)
        defaults = {"defaults": target.__defaults__} if target.__defaults__ else {}
        return target, options | defaults | {name: cell.cell_contents for name, cell in cells}
    owner = target.__self__ if inspect.ismethod(target) else target
    return type(owner), options | getattr(owner, "__dict__", {})


def _simple(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_simple, value))
    return bool(np.isfinite(value)) if isinstance(value, float) else isinstance(value, str | int | None)


def _structured(value: Any) -> Any:
    if is_dataclass(value) and _is_shipped(type(value)) and all(map(_simple, vars(value).values())):
        return {"kind": type(value).__name__} | as_settings(value)
    try:
        return f"md5:{joblib.hash(value)}"
    except Exception:
        return type(value).__name__


def _source_hash(code: Any) -> str:
    """A hash of the file that defines `code`, without its comments and layout."""
    try:
        tree = ast.parse(Path(inspect.getfile(code)).read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        # Two lambdas of one file have the same name.
        line = code.__code__.co_firstlineno if code.__name__ == "<lambda>" else ""
        content = f"{line}{ast.unparse(tree)}".encode()
    except (OSError, TypeError, SyntaxError):
        # A notebook has no file.
        functions = [code] if inspect.isfunction(code) else filter(inspect.isfunction, vars(code).values())
        bodies = [function.__code__ for function in functions]
        constants = [[item for item in body.co_consts if _simple(item)] for body in bodies]
        content = marshal.dumps(([(body.co_code, body.co_names) for body in bodies], constants), 2)
    return hashlib.sha256(content).hexdigest()
