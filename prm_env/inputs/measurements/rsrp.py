"""RSRP measurements: from a drive test or a matrix to the points that networks are drawn from."""

import os
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from prm_env.checks import Floats
from prm_env.errors import InputError
from prm_env.inputs.matrices.arrays import is_matrix
from prm_env.inputs.matrices.matrix import Matrix, take_matrix
from prm_env.inputs.matrices.plausibility import smooth_columns
from prm_env.inputs.measured import Measured, Points
from prm_env.inputs.measurements.column_pairs import Pair, generations, lacks_rsrp, of_neighbours
from prm_env.inputs.measurements.levels import (
    SPAN,
    Links,
    classify_levels,
    density,
    holds_levels,
    is_negative,
    note_levels,
)
from prm_env.inputs.measurements.pair_links import pair_links
from prm_env.inputs.measurements.shape import find_pairs
from prm_env.inputs.measurements.wide import release_cell_columns, wide_links
from prm_env.inputs.request import Request
from prm_env.inputs.rows import mixing, names, roles, selection
from prm_env.inputs.rows.columns import Columns, read_columns
from prm_env.inputs.rows.coordinates import find_position
from prm_env.inputs.rows.positions import Positions, read_positions
from prm_env.inputs.rows.unused import refuse_unread_demand, warn_of_groups
from prm_env.tables.report import Report, counted, listing
from prm_env.tables.source import is_frame


def build(request: Request) -> Measured:
    settings = request.settings
    is_table = is_frame(given := settings["rsrp"]) and not settings.get("transpose")
    source = request.file("rsrp") if is_table or isinstance(given, str | os.PathLike) else None
    if source is None or is_matrix(source):
        points = _matrix_points(take_matrix(request, "rsrp", source or settings.pop("rsrp")), request)
    elif settings.pop("transpose", False) or "gain_variable" in settings:
        raise InputError(f"{source.name} is a table, and --transpose and --gain-variable are for matrices.")
    else:
        points = _table_points(read_columns(request, source, roles.MEASUREMENTS, is_negative))
    request.sample_from(len(points))
    return Measured(points, **settings)


def _table_points(columns: Columns) -> Points:
    if "user" not in columns.mapped:
        # A column called `rx` may hold what is received, and not who receives it.
        levels = [at for at in columns.every("user") if holds_levels(columns.profiles[at])]
        columns = columns.without([at for at in levels if columns.profiles[at].numeric])
    pairs, table = find_pairs(columns), columns.table
    shape = ("wide", "long", f"a drive log with {len(pairs)} pairs of columns")[min(len(pairs), 2)]
    columns.report.note(f"Measurements {table.name}: {counted(len(table), 'row')}, {shape}.")
    if columns.reading.area or columns.mapped & {"lat_lon", "lon_lat", "x_y"}:
        columns = find_position(columns)
    if pairs:
        others = of_neighbours(columns, pairs)
        columns = columns.without(others).adopt("cell", pairs[0].cell).adopt("rsrp", pairs[0].level)
        columns = replace(columns, ignored=columns.ignored | others)
        if len(pairs) > 1:
            columns = _located(columns)
    else:
        columns = release_cell_columns(columns)
    refuse_unread_demand(columns)
    columns = _with_rsrp(mixing.find_network(columns))
    return columns.skipping(lambda usable: _points(usable, pairs))


def _located(columns: Columns) -> Columns:
    """With the position found, unless that would take a question. Only pictures and the split use it."""
    with suppress(InputError):
        found = find_position(replace(columns, report=Report()))
        read_positions(found)
        return replace(found, report=columns.report)
    return columns


def _with_rsrp(columns: Columns) -> Columns:
    """Without the rows of 2G and 3G, whose levels are another measure."""
    table = columns.table
    for column in columns.every("radio"):
        legacy = lacks_rsrp(generations(columns, column))
        if legacy.all():
            raise table.error(0, column, "has no RSRP, which only LTE and NR measure. Nor has any other row.")
        if legacy.any():
            columns.report.warn(
                f"Dropped {counted(legacy.sum(), 'row')} of {table.name} on 2G or 3G, whose levels are "
                f"not RSRP: {listing(table.rows[legacy])}."
            )
            columns = columns.take(~legacy)
            table = columns.table
    return columns


def _points(columns: Columns, pairs: list[Pair]) -> Points:
    """Select rows, and keep the points that hear a cell."""
    name, report, whole = columns.table.name, columns.report, columns.table
    columns, positions = selection.select(columns, sites=False)
    mixing.refuse_mixed(columns, None, whole)
    if pairs:
        spare = [at for at, one in columns.unread().items() if one.anonymous]
        warn_of_groups(columns, spare, columns.table.distinct(pairs[0].cell)[0])
    if len(pairs) == 1:
        carriers = sorted(columns.every("carrier"), key=lambda at: not columns.profiles[at].says("arfcn"))
        first = [next(iter(every), None) for every in (carriers, columns.every("radio"))]
        pairs = [replace(pairs[0], carrier=first[0], radio=first[1])]
    table, links = columns.table, pair_links(columns, pairs) if pairs else wide_links(columns)
    read = [*(positions.roles if positions else ()), "demand", *["site"] * (len(pairs) == 1)]
    columns.note(read, links.naming, links.used)
    if pairs:
        named = (f"{table.label(pair.level)} of {table.label(pair.cell)}" for pair in pairs)
        report.note(f"Levels and their cells: {listing(named, 20)}.")
    first_row = np.unique(links.point_of_row, return_index=True)[1]
    sizes = np.bincount(links.point, minlength=len(first_row))
    if not (hears := sizes > 0).all():
        points, rows = counted((~hears).sum(), "point"), listing(table.rows[first_row[~hears]])
        report.warn(f"Dropped {points} of {name} that heard no cell: row {rows}.")
    demand = _demands(columns, links)[hears]
    report.note(
        f"{counted(hears.sum(), 'point')} and {counted(len(links.cell_ids), 'cell')}; "
        f"points that hear one cell only: {(sizes == 1).sum():,}."
    )
    if sizes.max() == 1:
        hint = " If several rows are one point, say which by --column user=NAME." * (len(pairs) == 1)
        report.warn(f"No point of {name} hears two cells, so there is no interference.{hint}")
    if drawn := int(np.isnan(demand).sum()):
        report.note(f"The demands of {counted(drawn, 'point')} are drawn by the seed.")
    xy = _locate(positions, links, report)
    order = np.argsort(links.point, kind="stable")
    return Points(
        starts=np.append(0, np.cumsum(sizes[hears])),
        cells=links.cell[order],
        levels=density(links.dbm[order]),
        received=True,
        n_cells=len(links.cell_ids),
        demand_mbps=demand,
        xy_m=None if xy is None else xy[hears],
        user_ids=names.unique_names(names.row_names(table.take(first_row[hears]), links.naming)),
        cell_ids=tuple(links.cell_ids),
    )


def _demands(columns: Columns, links: Links) -> Floats:
    """Each point's demand, which its rows must agree on."""
    given = columns.values("demand")
    demand = pd.Series(given).groupby(links.point_of_row).first().to_numpy()
    if (differs := ~np.isnan(given) & (given != demand[links.point_of_row])).any():
        problem = "differs from the demand on an earlier row of this point. Give each point one demand."
        raise columns.table.error(differs.argmax(), columns.one("demand"), problem)
    return demand


def _locate(positions: Positions | None, links: Links, report: Report) -> Floats | None:
    """Each point's position in metres. Only pictures use it, so a lost fix does not cost a point."""
    if positions is None or not positions.known.any():
        return None
    points = pd.DataFrame(positions.points).groupby(links.point_of_row).first()
    if lost := int(points[0].isna().sum()):
        report.note(f"Points without a position, drawn beside the point before: {lost:,}.")
    filled = Positions(points.ffill().bfill().to_numpy(), positions.geographic)
    return filled.metres(filled.middle())


def _matrix_points(matrix: Matrix, request: Request) -> Points:
    """From RSRP as a points-by-cells matrix."""
    name, report = matrix.name, request.report
    if matrix.values.dtype.kind == "c":
        raise InputError(f"{name} is complex, and RSRP is in dBm. Channel coefficients go with --gains.")
    dbm = matrix.values.astype(np.float64)
    heard, filler = classify_levels(dbm, request.reading.not_heard)
    if (wrong := ~(heard | filler | np.isnan(dbm))).any():
        row, column = np.argwhere(wrong)[0]
        others = np.flatnonzero(wrong.mean(axis=0) > 0.5)
        remedy = f"Pass --not-heard {dbm[row, column]:.10g} if it means that"
        if wrong.mean() > 0.5:
            remedy = "Gains and losses go with --gains"
        elif column in others:
            remedy = f"Pass {matrix.ignoring(others)} if that is no cell"
        raise InputError(f"{matrix.place(row, column)} cannot be an RSRP, which runs from {SPAN}. {remedy}.")
    smooth = smooth_columns({at: dbm[heard[:, at], at] for at in range(dbm.shape[1])}, len(dbm))
    if smooth := [at for at in smooth if at not in matrix.declared]:
        raise InputError(
            f"{name} has a column that runs as smoothly as a coordinate or a distance does. Pass "
            f"{matrix.ignoring(smooth)} to leave it out, or {matrix.ignoring(smooth, 'cell')} if it is RSRP."
        )
    report.note(f"Measurements {name}: {matrix.size}, in dBm. Both are numbered from 0.")
    note_levels(name, dbm[heard], Counter(dbm[filler & np.isfinite(dbm)].tolist()), report)
    report.note("Demands are drawn by the seed.")
    received = np.where(heard, density(np.where(heard, dbm, -100)), 0)
    return replace(matrix.points(received, report), received=True)
