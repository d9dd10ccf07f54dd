"""An environment's `spec` as JSON, with our own networks, generators and observers among its arguments.

Each becomes `{"prm_object": "module:Name", "version": 1, "fields": {...}}`. An array becomes
`{"prm_object": "array", "version": 1, "npy": "<base64>"}`, and a DataFrame rows of text. Reading builds only
frozen dataclasses of `prm_env` and `prm_agents`, through their own checks.
"""

import base64
import copy
import inspect
import io
import os
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from importlib import import_module
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from prm_env.errors import InputError
from prm_env.tables.source import is_frame
from prm_env.traffic.variation import plain_variation

TAG, VERSION = "prm_object", 1
LOADS = ("load_mbps", "utilisation", "files")  # each of these arguments sets the load


class DefaultLoad(float):
    """A load that an ID registers. Gymnasium passes it on like a user's, so its type tells them apart."""


def without_default_load(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, less a `DefaultLoad` if the user has set the load in another way."""
    own = {key: one for key, one in arguments.items() if not isinstance(one, DefaultLoad)}
    return own if any(own.get(key) is not None for key in LOADS) else dict(arguments)


class Spec(EnvSpec):
    """An `EnvSpec` whose `to_json` keeps our objects, and which equals what `from_json` makes of that."""

    @classmethod
    def of(cls, spec: EnvSpec | None) -> "Spec | None":
        if spec is None:
            return None
        return cls(**{field.name: getattr(spec, field.name) for field in fields(spec) if field.init})

    def to_json(self) -> str:
        return EnvSpec.to_json(_portable(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(_portable(self)) == vars(_portable(other))


def encode(value: Any) -> Any:
    """The value in JSON's types. What is not ours is left for Gymnasium to write or to refuse."""
    if isinstance(value, np.ndarray):
        np.save(file := io.BytesIO(), value, allow_pickle=False)
        return {TAG: "array", "version": VERSION, "npy": base64.b64encode(file.getvalue()).decode()}
    if is_frame(value):
        from prm_env.tables.grid import frame_text

        return {TAG: "frame", "version": VERSION, "text": frame_text(value)}
    if _is_our_class(type(value)):
        parts = {field.name: encode(getattr(value, field.name)) for field in fields(value) if field.init}
        return {TAG: _name(type(value)), "version": VERSION, "fields": parts}
    if _is_our_reward(value):
        return {TAG: _name(value), "version": VERSION}
    if isinstance(value, dict):
        return {key: encode(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [encode(part) for part in value]
    if isinstance(value, np.generic | Enum):
        return value.value if isinstance(value, Enum) else value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def decode(value: Any, *, inside: bool = False) -> Any:
    """The argument that `encode` was given. Any other value is returned as it is."""
    if isinstance(value, list) and inside:
        return tuple(decode(part, inside=True) for part in value)
    if not isinstance(value, dict):
        return value
    if TAG not in value:
        return {key: decode(part, inside=inside) for key, part in value.items()}
    name = value[TAG]
    if value.get("version") != VERSION:
        raise InputError(
            f"The spec holds a {name} of version {value.get('version')!r}; this release reads {VERSION}."
        )
    try:
        if name == "array":
            return np.load(io.BytesIO(base64.b64decode(value["npy"])), allow_pickle=False)
        if name == "frame":
            return import_module("pandas").DataFrame(value["text"][1:], columns=value["text"][0])
        module, _, attribute = name.partition(":")
        found: Any = _is_ours(module) and getattr(import_module(module), attribute)
        if _is_our_reward(found):
            return found
        if not _is_our_class(found):
            raise ValueError("it is no network, generator, observer or setting of prm-env")
        return found(**decode(value["fields"], inside=True))
    except (AttributeError, EOFError, ImportError, KeyError, MemoryError, TypeError, ValueError) as error:
        raise InputError(f"The spec's {name} cannot be rebuilt: {str(error).rstrip('.')}.") from None


def _portable(spec: EnvSpec) -> EnvSpec:
    plain = copy.copy(spec)
    ranges = {"vary": plain_variation(spec.kwargs["vary"])} if spec.kwargs.get("vary") else {}
    plain.kwargs = encode(without_default_load(spec.kwargs | ranges))
    return plain


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("prm_env", "prm_agents")


def _is_our_class(kind: Any) -> bool:
    frozen = isinstance(kind, type) and is_dataclass(kind) and vars(kind).get("__dataclass_params__")
    return bool(frozen and frozen.frozen and _is_ours(kind.__module__))


def _is_our_reward(value: Any) -> bool:
    return inspect.isfunction(value) and _is_ours(value.__module__) and value.__module__.endswith(".rewards")


def _name(thing: Any) -> str:
    """By its package if that exports it, since the public name outlives a move."""
    package = thing.__module__.partition(".")[0]
    exported = getattr(sys.modules[package], thing.__name__, None) is thing
    return f"{package if exported else thing.__module__}:{thing.__name__}"
