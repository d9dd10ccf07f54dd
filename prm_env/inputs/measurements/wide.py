"""Wide tables: one row for each point, one column for each cell."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.matrices.plausibility import smooth_columns
from prm_env.inputs.measurements import levels as rsrp
from prm_env.inputs.measurements.column_pairs import named_carrier
from prm_env.inputs.measurements.levels import NAMED, Links, holds_levels, is_other_measure, read_levels
from prm_env.inputs.rows import names
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.profile import key
from prm_env.inputs.rows.questions import Question
from prm_env.tables.numerals import is_number
from prm_env.tables.report import listing
from prm_env.tables.table import Table

Cells = dict[int, tuple[Ints, Floats]]


def release_cell_columns(columns: Columns) -> Columns:
    """Take their roles from columns of RSRP, since a cell may be called North, X or Station."""
    # One column called RSRP, among those of the cells, repeats the serving cell's.
    kept = columns.mapped | {"lat", "lon"} | ({"rsrp"} if len(columns.every("rsrp")) == 1 else set())
    named = columns.every(*(role for role in columns.found if role not in kept))
    cells = {column for column in named if read_levels(columns, column).all_rsrp}
    plane = [columns.one(role) for role in "xy" if role in columns]
    if len(plane) == 2 and (not set(plane) <= cells or columns.unit("x")):
        cells -= set(plane)
    elif len(plane) == 2:
        positions = columns.answer("for positions", x=plane[0], y=plane[1])
        problem = f"{columns.table.name}: the {columns.table.labels(plane)} may be positions or cells"
        raise Question(problem, positions, (columns.propose("cell", *plane), "for cells"))
    return columns.without(cells)


def wide_links(columns: Columns) -> Links:
    """A cell is a column of RSRP of which neither the name nor the values say otherwise."""
    table, report = columns.table, columns.report
    mapped = columns.every("cell") * ("cell" in columns.mapped)
    declared = [at for at in mapped if table.is_frame or holds_levels(columns.profiles[at])]
    taken = {*columns.ignored, *columns.every(*columns.found)} - {*declared}
    cells: Cells = {}
    fillers: Counter[float] = Counter()
    wrong: dict[int, Bools] = {}
    skipped, silent, not_rsrp = list[int](), list[int](), list[int]()
    for column, name in enumerate(table.header):
        if column in taken or not (name or table.codes[:, column].any()):
            continue
        if rsrp.is_no_cell(name) and column not in declared:
            skipped.append(column)
            continue
        levels, bookkeeping = read_levels(columns, column), re.fullmatch(NAMED["bookkeeping"], key(name))
        if not levels.heard.any() or (bookkeeping and name and not levels.all_rsrp):
            (skipped if bookkeeping else not_rsrp if levels.wrong.any() else silent).append(column)
            continue
        if levels.wrong.any():
            wrong[column] = levels.wrong
        if table.is_frame and (rsrp.is_no_cell(name) or rsrp.is_measure(name)):
            columns.warn(column, "is named like no cell, but was read as one")
        cells[column] = np.flatnonzero(levels.heard), levels.dbm[levels.heard]
        fillers += levels.fillers
    for column in _coordinates(columns, cells, declared):
        del cells[column]
        wrong.pop(column, None)
    rsrp.refuse_wrong(columns, wrong)
    if not cells:
        _refuse_no_cells(columns, not_rsrp)
    if not declared:
        _refuse_non_cells(columns, cells)
        _refuse_summaries(columns, cells)
    _refuse_carriers(columns, cells)
    if not_rsrp:
        report.warn(f"No RSRP in {table.labels(not_rsrp)} of {table.name}, so not taken as cells.")
    # Where there are only cells, a point that hears nothing looks like an empty row.
    if table.blanks and not (taken or skipped or not_rsrp):
        report.warn(f"Dropped the empty rows of {table.name}, which heard no cell: {listing(table.blanks)}.")
    if silent:
        report.note(f"Never heard, and left out: {table.labels(silent)}.")
    point, dbm = (np.concatenate(parts) for parts in zip(*cells.values(), strict=True))
    rsrp.note_levels(table.name, dbm, fillers, report)
    cell = np.repeat(np.arange(len(cells)), [len(rows) for rows, _ in cells.values()])
    naming = names.naming_columns(table, columns.every("user") or _named_index(table, skipped))
    return Links(point, cell, dbm, _cell_ids(table, cells), np.arange(len(table)), naming, list(cells))


def _cell_ids(table: Table, cells: Cells) -> list[str]:
    ids: dict[str, None] = {}
    for column in cells:
        # A row of units below the header has been appended to the names.
        name = re.sub(r"\s*[(\[]dBm[)\]]$", "", table.header[column], flags=re.IGNORECASE)
        if not name or name in ids:
            fault = f"an earlier column is called {name!r} too" if name else "has no name"
            remedy = f"Give it a name of its own, or pass --column ignore={column + 1} to leave it out."
            raise InputError(f"{table.name}, column {column + 1}: it holds RSRP, but {fault}. {remedy}")
        ids[name] = None
    return list(ids)


def _coordinates(columns: Columns, cells: Cells, declared: list[int]) -> list[int]:
    """The columns too smooth to be RSRP. Beside a latitude, one is a longitude; of any other, ask."""
    every = columns.profiles
    unnumbered = [at for at in cells if not every[at].says(r"\d")]
    odd = unnumbered * (3 * len(unnumbered) <= len(cells))
    smooth = smooth_columns({at: dbm for at, (_, dbm) in cells.items()}, len(columns.table), odd)
    smooth = [at for at in smooth if at not in declared]
    for at in smooth:
        beside = (one for other, one in enumerate(every) if other not in cells and one.decimals > 2)
        if not (every[at].like_degrees and any(one.like_degrees for one in beside)):
            raise _cell_or_not(columns, smooth, "runs as smoothly as a coordinate or a distance does")
        columns.warn(at, "was taken for a longitude", columns.answer("if it is a cell", cell=at))
    return smooth


def _cell_or_not(columns: Columns, suspects: list[int], why: str) -> Question:
    answers = columns.answer("to drop it", ignore=suspects), columns.answer("for cells", cell=suspects)
    return Question(f"{columns.table.name}: what is in {columns.table.labels(suspects)} {why}", *answers)


def _refuse_non_cells(columns: Columns, cells: Cells) -> None:
    """Refuse columns that hold the level of whichever cell served or ranked there, without its ID."""
    table, every = columns.table, [columns.profiles[at] for at in cells]
    ranks = [at for at, one in zip(cells, every, strict=True) if one.says(NAMED["rank"])]
    suspects = [at for at in cells if rsrp.is_measure(table.header[at])]
    if len(cells) == 1 and not re.search(r"\d|^.{,2}$", every[0].name):
        suspects = list(cells)
    elif any(one.says(r"neigh|^n ?rx") for one in every) or (ranks and "rsrp" in columns):
        suspects = ranks or list(cells)
    elif len(cells) > 1 and len(table) >= (3 if ranks else 20):
        dbm = np.full((len(table), min(len(cells), 4)), -np.inf)
        for at, (rows, levels) in enumerate(list(cells.values())[:4]):
            dbm[rows, at] = levels
        # Cells that keep their order have ranges that hardly overlap. Ranks do overlap.
        overlap = len(cells) > 2 and dbm[:, 2].max() > dbm[:, 0].min()
        ordered = (dbm[:, 1] <= dbm[:, 0]).mean() >= (0.7 if ranks else 1)
        if ordered and (dbm[:, 2:] <= dbm[:, 1:-1]).all() and (ranks or overlap):
            suspects = ranks or list(cells)
    lone = len(suspects) == 1 < len(cells) - 1 and not ranks
    if lone and not any(one.says(f"{key(table.header[suspects[0]])}.") for one in every):
        raise _cell_or_not(columns, suspects, "is named like a measure, and may repeat the serving level")
    if len(beams := [at for at in cells if columns.profiles[at].says("beam|ssb")]) > 1:
        columns.report.warn(
            f"The {table.labels(beams)} of {table.name} were read as cells that interfere, which one "
            "station's beams do not. Keep its strongest beam as one column, or pass --column cell=NAME."
        )
    if suspects:
        raise InputError(
            f"{table.name}: no column names the cells heard in {table.labels(suspects)}, which seems to "
            "hold whichever cell served or ranked there. Export the cells' IDs too. Only if each such column "
            f"is always one and the same cell, pass {columns.propose('cell', *suspects)} to say so."
        )


def _refuse_summaries(columns: Columns, cells: Cells) -> None:
    """Refuse a column that is the strongest or the mean of the others in every row."""
    size = len(columns.table)
    unnumbered = [at for at in cells if len(cells[at][0]) == size and not re.search(r"\d", columns.typed(at))]
    if not unnumbered or len(cells) < 4 or size < 5:
        return
    heard = pd.Series(*(np.concatenate(parts) for parts in list(zip(*cells.values(), strict=True))[::-1]))
    top, mean = heard.groupby(level=0).max(), heard.groupby(level=0).mean()
    tied = (heard == top[heard.index]).groupby(level=0).sum() > 1
    for at in unnumbered:
        dbm = cells[at][1]
        # Evenly spaced levels, as people type them, have their mean in the middle.
        is_mean = size >= 12 and np.abs(dbm - mean).max() <= 0.5 < np.std(dbm)
        if is_mean or (tied.all() and (dbm == top).all()):
            summary = "mean" if is_mean else "strongest"
            raise _cell_or_not(columns, [at], f"repeats the {summary} of the other levels in every row")


def _refuse_carriers(columns: Columns, cells: Cells) -> None:
    """Refuse cells whose names state different carriers."""
    named = {at: name for at in cells if (name := named_carrier(columns.profiles[at])).isdigit()}
    if len(counts := Counter(named.values())) > 1 and not columns.reading.allow_mixed:
        usual = counts.most_common(1)[0][0]
        others = columns.propose("ignore", *(at for at in named if named[at] != usual))
        problem = f"is not one interfering network. Its columns name the carriers {listing(counts)}"
        raise Question(f"{columns.table.name} {problem}", (others, f"to keep {usual}"), ("--allow-mixed", ""))


def _named_index(table: Table, skipped: list[int]) -> list[int]:
    """pandas, R and MATLAB write the rows' names in the first column, without a telling header."""
    has_names = 0 in skipped and key(table.header[0]) in ("", "row", "unnamed0")
    return [0] if has_names and not all(map(is_number, table.text(0)[:100])) else []


def _refuse_no_cells(columns: Columns, not_rsrp: list[int]) -> None:
    if "rsrp" in columns:
        raise columns.missing("column that names the cell of each RSRP", "cell")
    for at, one in columns.unread().items():
        if holds_levels(one) and is_other_measure(one.name) and not one.like_degrees:
            raise columns.missing(f"RSRP: by its name, {columns.table.label(at)} is another measure", "rsrp")
    for column in not_rsrp[::-1]:
        levels = read_levels(columns, column)
        problem = "cannot be an RSRP, and no column holds any. RSRP is in dBm, such as -85."
        raise columns.table.error(levels.wrong.argmax(), column, problem)
    raise columns.missing("RSRP, as a column for each cell or as user, cell and rsrp", "user cell rsrp")
