"""The usual names and units of columns, which `roles.toml` lists."""

import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import mul
from pathlib import Path
from typing import Any

import numpy as np

Convert = Callable[[Any], Any]


@dataclass(frozen=True)
class Role:
    """What a column can hold.

    Attributes:
        names: its usual names, the most telling first.
        unit: the unit in which it is read, as messages show it.
        units: how to convert from each unit that a column's name may end in.
        span: the values that it can take.
        several: whether more than one column may have this role.
    """

    names: tuple[str, ...]
    unit: str = ""
    units: Mapping[str, Convert] = field(default_factory=dict)
    span: tuple[float, float] = (-math.inf, math.inf)
    several: bool = False


def from_spreadsheet(days: Any) -> Any:
    """The Unix time of a spreadsheet's date, which counts days from the end of 1899."""
    return (days - 25_569) * 86_400


_LISTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
_UNITS: dict[str, dict[str, Convert]] = {
    kind: {unit: partial(mul, factor) for unit, factor in factors.items()}
    for kind, factors in _LISTED["scales"].items()
}
_UNITS["spreadsheet"] = {"spreadsheet": from_spreadsheet}
_UNITS["power"] = {
    "dbm": lambda value: value,
    "tenths": lambda value: value / 10,
    "dbw": lambda value: value + 30,
    "mw": lambda value: 10 * np.log10(value),
    **dict.fromkeys(("w", "watt", "watts"), lambda value: 10 * np.log10(value) + 30),
}


def _role(names: str = "", prefixes: str = "", further: str = "", units: Any = (), **rest: Any) -> Role:
    stems, starts = (text.format_map(_LISTED["words"]).split() for text in (names, prefixes))
    usual = (*(start + stem for start in ("", *starts) for stem in stems), *further.split())
    rest["span"] = tuple(rest.get("span", Role.span))
    return Role(usual, units={unit: to for kind in units for unit, to in _UNITS[kind].items()}, **rest)


def _group(name: str) -> dict[str, Role]:
    return {role: _role(**listed) for role, listed in _LISTED[name].items()}


# Both coordinates in one field. They are found by their values, and named only to settle the order.
PAIRS = {"lat_lon": ("lat", "lon"), "lon_lat": ("lon", "lat"), "x_y": ("x", "y")}
POSITION = _group("position") | dict.fromkeys(PAIRS, Role(()))
NETWORK, COUNTERS, TRACE = _group("network"), _group("counters"), _group("trace")
SITES = POSITION | _group("sites") | NETWORK
USERS = POSITION | _group("users")
MEASUREMENTS = USERS | _group("measurements") | NETWORK


def frame_names(roles: Mapping[str, Role]) -> dict[str, str]:
    """The role of each name that a DataFrame's column may have: `height` or `height_ft`, for instance."""
    plain = {"cell", "sector", "hour", "volume", "time", "bits", "bytes"}
    stems = {name: role for role, spec in roles.items() for name in (role, *plain.intersection(spec.names))}
    return stems | {f"{name}_{unit}": role for name, role in stems.items() for unit in roles[role].units}
