"""Finding the coordinates of a table that has no two columns with their usual names."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.profile import Profile
from prm_env.inputs.rows.questions import Answer
from prm_env.inputs.rows.roles import PAIRS
from prm_env.tables.geojson import to_degrees
from prm_env.tables.grid import typed_text
from prm_env.tables.numerals import MISSING, degrees, is_point, pair

_STEMS = {"lat": r"\blat\b|latit|breite", "lon": r"\blong?\b|\blng\b|longit|la?e?nge\b|langengrad"}
NORTHWARD, EASTWARD = r"\b[nsy]\b|north|south|nord|\blat", r"\b[ewx]\b|east|west|\bost|\blo?ng?"


def has_position(columns: Columns) -> bool:
    return any(first in columns and second in columns for first, second in PAIRS.values())


def find_position(columns: Columns) -> Columns:
    """Give their roles to coordinates in one field, under longer names, or spread over several columns."""
    for order in PAIRS:
        if order in columns:
            return _split(columns, columns.one(order), order)
    if not has_position(columns):
        for role, stem in _STEMS.items():
            named = [at for at, one in columns.unread().items() if one.says(stem) and _is_angle(one)]
            # Of degrees, minutes and seconds, the first.
            named = [at for at in named if not columns.profiles[at].says(r"\b(min|sec)")]
            columns = columns.adopt(role, *named) if named and role not in columns else columns
    if has_position(columns):
        return _join_parts(_join_parts(columns, "lat"), "lon")
    fields = [at for at, one in columns.unread().items() if holds_pairs(one)]
    # A geometry states its order, and a register that has one often repeats it as a plain pair.
    for start in ("point", "{"):
        fields = [at for at in fields if start in columns.profiles[at].texts[0].lower()] or fields
    if len(fields) > 1:
        raise columns.ask(fields[1], f"holds positions, and so does {columns.table.label(fields[0])}")
    return _split(columns, fields[0], _order(columns, fields[0])) if fields else columns


def holds_pairs(column: Profile) -> bool:
    return 0 < 2 * sum(map(is_point, column.texts[:20])) >= len(column.texts[:20])


def _is_angle(column: Profile) -> bool:
    return column.within(-180, 360) or not math.isnan(degrees(column.texts[0], "nsew"))


def _implausible(lat: float, lon: float) -> bool:
    """Whether a place is polar, or lies where Europe does when its coordinates are exchanged."""
    return not -56 < lat < 72 or (-11 < lat < 20 and 41 < lon < 66)


def _order(columns: Columns, column: int) -> str:
    """Which coordinate comes first: by the format, the values or the name; else latitude, as in ISO 6709."""
    one = columns.profiles[column]
    pairs = [found for found in map(pair, one.texts) if found]
    signed = np.array([[degrees(part, "nsew") for part in found] for found in pairs])
    angles = np.abs(signed)
    is_degrees = (angles <= 180).all(axis=1)
    if is_degrees.mean() < 0.5 or not (angles % 1).any():
        return "x_y"
    first, second = np.median(angles[is_degrees], axis=0)
    side = re.search("[nsew]", pairs[0][0].lower())
    geometry = any("point" in text.lower() or text.startswith("{") for text in one.texts)
    if geometry or first > 90 or second > 90 or side:
        return "lon_lat" if geometry or first > 90 or (side and side[0] in "ew") else "lat_lon"
    if one.says(r"lo?ng?.*lat|\bx ?y\b") or one.says(r"lat.*lo?n|geo ?point"):
        return "lon_lat" if one.says(r"lo?ng?.*lat|\bx ?y\b") else "lat_lon"
    other = columns.answer("if the longitude comes first", lon_lat=column)
    usual = columns.answer("if not", lat_lon=column)
    if one.texts[0].startswith("[") or _implausible(*np.median(signed[is_degrees], axis=0)):
        raise columns.ask(column, "holds two coordinates, in an order that nothing settles", other, usual)
    columns.warn(column, "was read as latitude, then longitude", other, usual, needed=True)
    return "lat_lon"


def _split(columns: Columns, column: int, order: str) -> Columns:
    index, texts = columns.table.distinct(column)
    # What is no pair stays as it is, for the error to quote.
    parts = [pair(text) or ("" if text.lower().endswith("empty") else text,) * 2 for text in texts]
    if (srid := re.match(r"srid=(\d+)", columns.profiles[column].texts[0].lower())) and order == "x_y":
        points = to_degrees(columns.table.name, int(srid[1]), parts)
        parts, order = [(typed_text(lon), typed_text(lat)) for lon, lat in points], "lon_lat"
    columns = columns.adopt(order, column).without(columns.every("lat", "lon", "x", "y"))
    for role, own in zip(PAIRS[order], zip(*parts, strict=True), strict=True):
        columns = _added(columns, role, column, index, list(own))
    return columns


def _added(columns: Columns, role: str, origin: int, index: np.ndarray, texts: list[str]) -> Columns:
    return columns.with_column(role, f"{role} of {' '.join(columns.profiles[origin].tokens)} *", index, texts)


def _join_parts(columns: Columns, role: str) -> Columns:
    """Degrees whose minutes, seconds or hemisphere have columns of their own."""
    if role not in columns:
        return columns
    table, column = columns.table, columns.every(role)[0]
    own = {at: one for at, one in columns.unread().items() if one.says(_STEMS[role] + rf"|^{role}")}
    units = (r"min|\bm\b", r"sec|\bs\b") if columns.profiles[column].whole else ()
    fine = [[at for at, one in own.items() if one.says(unit) and one.numeric][:1] for unit in units]
    sides = [at for at, one in own.items() if {text.upper() for text in one.texts} <= set("NSEW")][:1]
    signed = any(text[0] == "-" for text in columns.profiles[column].texts)
    if signed or not any(table.among(at, {"s", "w"}).any() for at in sides):
        sides = []
    if not sides and not any(fine):
        return columns
    marks = {column: "°"} | {at[0]: mark for at, mark in zip(fine, "'\"", strict=False) if at}
    marks |= dict.fromkeys(sides, "")
    parts = (np.where(table.among(at, MISSING), "", table.text(at) + mark) for at, mark in marks.items())
    texts = list(map("".join, zip(*parts, strict=True)))
    columns = columns.adopt("part", *columns.every("part"), *marks)
    return _added(columns, role, column, np.arange(len(table)), texts)


def guess_position(columns: Columns, among: Sequence[int] = ()) -> list[Answer]:
    """Flags for two neighbouring columns whose values are degrees or projected metres, if there are any."""
    every = columns.unread() | {at: columns.profiles[at] for at in columns.every("lat", "lon", "x", "y")}
    every = {at: every[at] for at in among or every}
    angles = sorted(at for at, one in every.items() if one.like_degrees or (among and one.within(-180, 180)))
    metres = sorted(at for at, one in every.items() if one.within(1e4, 1e7) and one.anonymous)
    if not (angles[1:] or metres[1:]):
        metres = [at for axis in "xy" for at, one in every.items() if one.numeric and axis in one.tokens][:2]
    for found, roles in ((angles, ("lat", "lon")), (metres, ("y", "x"))):
        pairs = [two for two in pairwise(found) if two[1] - two[0] == 1 or len(found) == 2]
        if pairs:
            # Latitude is usually written first, but so is x.
            north, east = max(pairs, key=lambda two: every[two[0]].decimals)[:: 1 if found is angles else -1]
            named = every[north].says(EASTWARD) or every[east].says(NORTHWARD)
            place = (float(np.median(every[at].numbers)) for at in (north, east))
            free = found is angles and not (every[north].says(NORTHWARD) or every[east].says(EASTWARD))
            if named or (free and _implausible(*place) and every[east].within(-90, 90)):
                north, east = east, north
            orders = [(north, east), (east, north)]
            orders = [(a, b) for a, b in orders if found is metres or every[a].within(-90, 90)]
            cases = ((f"if {columns.table.label(a)} runs north", a, b) for a, b in orders)
            return [columns.answer(case, **{roles[0]: a, roles[1]: b}) for case, a, b in cases]
    return []
