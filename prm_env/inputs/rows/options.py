"""How to read a table and which part of it to keep, from Python, TOML or the command line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.errors import InputError, unknown

Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Reading:
    """The settings that describe a table. Each accepts the command line's text as well.

    Attributes:
        where: (column, value) pairs. A row must match one value of every column named.
        area: two opposite corners, as latitude and longitude or as x and y.
        nearest, near: keep this many sites around this point, or around the middle of the list.
        allow_mixed: take several operators, radio types or carriers, or far-flung sites, as one network,
            and keep stacked antennas apart.
        columns, user_columns: (role, column) pairs, for the main table and for the user file.
        user_where: as `where`, for the user file.
        sheet, user_sheet: the sheet of a workbook, likewise.
        encoding, decimal: for files that leave them unclear.
        not_heard: further values that mean that a cell was not heard.
        skip_bad_rows: leave out and list the rows that cannot be used, instead of refusing the file.
    """

    where: Pairs = ()
    area: tuple[float, ...] | None = None
    nearest: int | None = None
    near: tuple[float, ...] | None = None
    allow_mixed: bool = False
    columns: Pairs = ()
    user_columns: Pairs = ()
    sheet: str | None = None
    user_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    not_heard: tuple[str, ...] = ()
    skip_bad_rows: bool = False
    user_where: Pairs = ()

    def __post_init__(self) -> None:
        listed = (name for name in vars(self) if name.endswith(("where", "columns")))
        vars(self).update(
            {name: pairs(name, getattr(self, name)) for name in listed},
            area=_coordinates("area", self.area, "LAT,LON,LAT,LON or X,Y,X,Y", 4),
            near=_coordinates("near", self.near, "LAT,LON or X,Y", 2),
            allow_mixed=checks.flag("allow_mixed", self.allow_mixed),
            skip_bad_rows=checks.flag("skip_bad_rows", self.skip_bad_rows),
            sheet=None if self.sheet is None else str(self.sheet),
            user_sheet=None if self.user_sheet is None else str(self.user_sheet),
            decimal={".": "point", ",": "comma"}.get(str(self.decimal), self.decimal),
            not_heard=tuple(str(value).strip() for value in _several(self.not_heard)),
        )
        if self.nearest is not None:
            checks.count("nearest", self.nearest, 1)
        elif self.near is not None:
            raise InputError("--near needs --nearest N, the number of sites to keep around that point.")
        if self.decimal not in (None, "point", "comma"):
            raise unknown("decimal mark", self.decimal, ("point", "comma"))
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, UnicodeError):
            raise InputError(f"Unknown encoding {self.encoding!r}. Try utf-8, cp1252 or gbk.") from None

    def of(self, prefix: str) -> "Reading":
        """The options of a second table, in which `user_sheet` has become `sheet`, and so on."""
        names = [name for name in ("columns", "where", "sheet") if hasattr(self, f"{prefix}_{name}")]
        return replace(self, **{name: getattr(self, f"{prefix}_{name}") for name in names})


READING = tuple(field.name for field in fields(Reading))


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set | np.ndarray) else [value]


def pairs(name: str, given: Any) -> Pairs:
    """(key, value) pairs from a mapping, or from texts such as KEY=VALUE."""
    form = "COLUMN=VALUE" if name.endswith("where") else "ROLE=NAME"
    if isinstance(given, Mapping):
        given = [(key, value) for key, values in given.items() for value in _several(values)]
    found = [item.split("=", 1) if isinstance(item, str) else _several(item) for item in _several(given)]
    for pair in found:
        if len(pair) != 2:
            raise InputError(f"{name} takes {form}, not {'='.join(map(str, pair))!r}.")
    return tuple(sorted({(str(key).strip(), str(value).strip()) for key, value in found}))


def _coordinates(name: str, given: Any, form: str, size: int) -> tuple[float, ...] | None:
    if given is None:
        return None
    try:
        values = tuple(map(float, given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError):
        values = ()
    if len(values) != size or not all(map(math.isfinite, values)):
        raise InputError(f"{name} takes {size} numbers, {form}, not {given!r}.")
    return values
