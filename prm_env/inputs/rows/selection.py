"""Keeping a part of a table."""

import math

import numpy as np
import pandas as pd

from prm_env.checks import Bools
from prm_env.errors import InputError
from prm_env.inputs.rows.columns import Columns, find_column
from prm_env.inputs.rows.coordinates import guess_position
from prm_env.inputs.rows.mixing import MAX_EXTENT_M, listed, typed_point, value_counts
from prm_env.inputs.rows.positions import Positions, read_positions, refuse_hidden_degrees, require_positions
from prm_env.tables.grid import clean
from prm_env.tables.numerals import readings
from prm_env.tables.report import Report, counted, listing
from prm_env.tables.table import Table


def select(columns: Columns, *, sites: bool) -> tuple[Columns, Positions | None]:
    """The rows that `where`, `area` and `nearest` keep, and their positions, which `sites` must have."""
    name, reading, report = columns.table.name, columns.reading, columns.report
    columns = where(columns)
    positions = require_positions(columns) if sites else read_positions(columns)
    if positions is None or not positions.known.any():
        if reading.area:
            raise columns.missing("positions, which --area needs", "lat lon", *guess_position(columns))
    else:
        keep = np.ones(len(columns.table), dtype=bool)
        if sites:
            refuse_hidden_degrees(columns, positions)
            keep = placed(columns, positions)
        if reading.area:
            keep[keep] = inside(name, positions.take(keep), reading.area, report)
        if reading.nearest:
            keep[keep] = _nearest(columns, positions.take(keep), reading.nearest)
        if not keep.all():
            columns, positions = columns.take(keep), positions.take(keep)
    return columns, positions


def placed(columns: Columns, positions: Positions) -> Bools:
    """The rows with a position. The others are warned of."""
    table = columns.table
    if lost := table.rows[~positions.known].tolist():
        rows = counted(len(lost), "row")
        columns.report.warn(f"Dropped {rows} of {table.name} without a position: {listing(lost)}.")
    return positions.known


def where(columns: Columns) -> Columns:
    """The rows that hold one of the wanted values in every column that `where` names."""
    table, pairs, flag = columns.table, columns.reading.where, columns.flag.replace("column", "where")
    if not pairs:
        return columns
    wanted: dict[int, list[str]] = {}
    for name, value in pairs:
        wanted.setdefault(find_column(table, name), []).append(value)
    keep = np.ones(len(table), dtype=bool)
    for column, values in wanted.items():
        found = np.logical_or.reduce([_equal(table, column, value) for value in values])
        index, texts = table.distinct(column)
        among = np.array([not listed(text).isdisjoint(map(str.lower, values)) for text in texts])[index]
        found = found if found.any() else among
        if not (keep & found).any():
            raise InputError(
                f"{table.name}: {flag} leaves no row with {' or '.join(map(repr, values))} in column "
                f"{table.label(column)}. The rows left hold {value_counts(table.take(keep), column)}."
            )
        if len(shared := pd.unique(texts[index[keep & among & ~found]])):
            columns.report.warn(
                f"Left out rows of {table.name} that list the value among others in "
                f"{table.labels([column])}. Add {columns.where_flags(column, shared[:12])} to keep them."
            )
        keep &= found
    conditions = ", ".join(f"{name}={value}" for name, value in pairs)
    columns.report.note(f"Kept {keep.sum():,} of {counted(len(table), 'row')}, where {conditions}.")
    return columns.take(keep)


def _equal(table: Table, column: int, value: str) -> Bools:
    """As text; or, if no text matches, as a number, since pandas writes 2 as 2.0 next to a blank."""
    found = table.among(column, {clean(value).lower()})
    if found.any() or math.isnan(number := readings(value)[0]):
        return found
    index, texts = table.distinct(column)
    return np.array([number in readings(text) for text in texts])[index]


def inside(name: str, positions: Positions, area: tuple[float, ...], report: Report) -> Bools:
    """The rows inside the box with these two corners."""
    corners, points = np.reshape(area, (2, 2)), positions.points
    keep = ((corners.min(axis=0) <= points) & (points <= corners.max(axis=0))).all(axis=1)
    if not keep.any():
        span = ",".join(f"{value:.7g}" for value in (*np.nanmin(points, axis=0), *np.nanmax(points, axis=0)))
        order = ",".join(positions.roles * 2).upper()
        raise InputError(f"{name}: no row lies inside --area, which takes {order}. The rows span {span}.")
    report.note(f"Kept the {keep.sum():,} of {counted(len(keep), 'row')} of {name} inside the area.")
    return keep


def _nearest(columns: Columns, positions: Positions, count: int) -> Bools:
    """The rows of the `count` sites nearest a point. Rows at one position are one site."""
    name, near, report = columns.table.name, columns.reading.near, columns.report
    point = positions.middle() if near is None else np.array(near)
    _, first, site = np.unique(positions.points, axis=0, return_index=True, return_inverse=True)
    distance = positions.distances_m(point)[first]
    if distance.min() > MAX_EXTENT_M:
        raise InputError(
            f"{name}: the site nearest --near is {distance.min() / 1e3:,.0f} km from it. It takes "
            f"{','.join(positions.roles).upper()}; the list's middle is {typed_point(positions.middle())}."
        )
    chosen = np.argsort(distance, kind="stable")[:count]
    report.note(f"Kept the {len(chosen):,} of {counted(len(first), 'site')} nearest {typed_point(point)}.")
    return np.isin(site.ravel(), chosen)
