"""Settings as a run stores them, and whether stored ones still mean the same.

A run stores `as_settings(...)` of its dataclasses as JSON, and resumes if `differences` finds none. A setting
that the stored run lacks means its default, and the old names in `prm_env.aliases` mean the present ones.
"""

import hashlib
import inspect
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from prm_env.aliases import is_renamed, present_keywords
from prm_env.network.parts import Validated

_UNDECLARED = object()


class Settings(dict[str, Any]):
    """JSON values that remember the classes or functions whose keywords they are. `|` keeps those."""

    def __init__(self, values: Any = (), *owners: Any) -> None:
        super().__init__(values)
        self.owners = owners

    def __or__(self, other: Any) -> "Settings":  # type: ignore[override]
        return Settings({**self, **other}, *self.owners, *getattr(other, "owners", ()))

    def __ror__(self, other: Any) -> "Settings":  # type: ignore[override]
        return Settings({**other, **self}, *self.owners)


def as_settings(value: Any) -> Any:
    """A value as JSON types: a dataclass field by field, and an array, layout or network by its SHA-256."""
    if isinstance(value, Settings):
        return value
    if isinstance(value, Validated | np.ndarray):
        digest = hashlib.sha256()
        _feed(digest, value)
        return f"sha256:{digest.hexdigest()}"
    if is_dataclass(value) and not isinstance(value, type):
        return Settings({name: as_settings(part) for name, part in _stated(value).items()}, type(value))
    if isinstance(value, Mapping):
        return {str(name): as_settings(part) for name, part in value.items()}
    if isinstance(value, tuple | list):
        return [as_settings(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def differences(stored: Any, present: Any, name: str = "settings") -> list[str]:
    """How the present settings differ from the stored JSON, as in "delay_ms was 20 and is now 40".

    A setting that one side lacks has its default there. Where no class declares one, that is None or off.
    """
    owners, present = getattr(present, "owners", ()), as_settings(present)
    if isinstance(stored, dict) and isinstance(present, dict):
        for owner in owners:
            stored = present_keywords(owner, stored)
        found = []
        declared = [one for owner in filter(is_dataclass, owners) for one in fields(owner)]
        remarks = {one.name for one in declared if not one.compare}
        for key in (key for key in {**stored, **present} if key not in remarks):
            if key in stored and key in present:
                found += differences(stored[key], present[key], key)
            elif (default := _default(owners, key)) is not _UNDECLARED:
                found += differences(stored.get(key, default), present.get(key, default), key)
            elif stored.get(key) or present.get(key):
                found += differences(stored.get(key), present.get(key), key)
        return found
    if stored == "dict" and isinstance(present, dict):
        return []  # all that version 0.1.0 kept of a generator's dictionary
    if isinstance(stored, list) and isinstance(present, list) and len(stored) == len(present):
        return [change for pair in zip(stored, present, strict=True) for change in differences(*pair, name)]
    old, new = json.dumps(stored), json.dumps(present)
    texts = isinstance(stored, str) and isinstance(present, str)
    if stored == present or old == new or (texts and is_renamed(stored, present)):
        return []
    old, new = (text if len(text) <= 24 else f"{text[:24]}..." for text in (old, new))
    return [f"{name} was {old} and is now {new}"]


def _default(owners: tuple[Any, ...], name: str) -> Any:
    for owner in owners:
        if is_dataclass(owner) and name in {field.name for field in fields(owner)}:
            try:
                # An instance has the default as its own checks leave it, such as 20.0 for 20.
                return as_settings(getattr(owner(), name))  # type: ignore[operator]
            except (TypeError, ValueError):
                if callable(factory := owner.__dataclass_fields__[name].default_factory):
                    return as_settings(factory())
        parameter = inspect.signature(owner).parameters.get(name)
        if parameter and parameter.default is not parameter.empty:
            return as_settings(parameter.default)
    return _UNDECLARED


def _stated(value: Any) -> dict[str, Any]:
    """A digest cannot tell a new field from a changed one, so a field that joins one has `omit_default`."""
    parts = ((field, getattr(value, field.name)) for field in fields(value) if field.compare)
    return {f.name: part for f, part in parts if not (f.metadata.get("omit_default") and part is f.default)}


def _feed(digest: Any, value: Any) -> None:
    if is_dataclass(value):
        for part in _stated(value).values():
            _feed(digest, part)
    elif isinstance(value, np.ndarray):
        # Single precision, because the last bits of a projection or an exponential differ between machines.
        digest.update(repr(value.shape).encode())
        digest.update(np.ascontiguousarray(value, "<f4" if value.dtype.kind == "f" else None).data)
    else:
        digest.update(repr(value).encode())
