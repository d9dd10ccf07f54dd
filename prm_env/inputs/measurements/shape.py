"""Which shape a table of measurements has: wide, long, or a drive log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from prm_env.errors import InputError
from prm_env.inputs.measurements.column_pairs import NEIGHBOUR, Pair, name_overlap, of_neighbours
from prm_env.inputs.measurements.levels import holds_levels, is_measure, is_no_cell, is_other_measure
from prm_env.inputs.measurements.pairing import (
    MAX_PAIRS,
    Pairing,
    false_ids,
    finest_id,
    follows_level,
    with_networks,
)
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.mixing import network_role
from prm_env.inputs.rows.profile import IDENTIFIER, PCI, Profile
from prm_env.inputs.rows.questions import Question

# Further levels of a cell that has its own: at one antenna port, or on another reference signal.
_SAME_CELL = r"csi|\b(rx|tx|ant|antenna|port) \d"
_NO_ID = "No ID in {}, which repeats a level or the serving cell."
_SENT = r"\b(tx|ul|pu[sc]ch) (power|pwr)"


def find_pairs(columns: Columns) -> list[Pair]:
    """The table's pairs, the serving cell's first; none if it is wide."""
    levels, cells = (sorted(columns.every(role)) * (role in columns.mapped) for role in ("rsrp", "cell"))
    if len(levels) == len(cells) > 1:
        if false := false_ids(columns, pairs := list(map(Pair, levels, cells))):
            raise InputError(f"{columns.table.name}: {_NO_ID.format(columns.table.labels(false))}")
        return with_networks(columns, pairs)
    if columns.table.is_frame:
        return [Pair(columns.one("rsrp"), columns.one("cell"))] if levels and cells else []
    if any(holds_levels(columns.profiles[at]) for at in cells):
        return []
    ids = _id_columns(columns)
    levels = _level_columns(columns, ids)
    ids = ids or columns.every("site") * (len(levels) == 1)
    if not levels or not ids:
        return []
    pairs, false = _pair(columns, levels, ids)
    if false and not pairs:
        # The neighbours' only would-be IDs are none, so no option could bring their levels in.
        levels, lost, every = levels[:1], levels[1:], columns.profiles
        ids = [at for at in ids if name_overlap(every[levels[0]], every[at]) >= 0 and every[at].distinct > 1]
        ids = [at for at in ids if not follows_level(columns, at, levels[0])]
        problem = f"{columns.table.name}: {_NO_ID.format(columns.table.labels(false))}"
        left_out = f" The levels in {columns.table.labels(lost)} name no cell, and were left out."
        columns.report.warn(problem + left_out * bool(lost))
    if not (pairs := pairs or _long(columns, levels, ids)):
        return []
    if "rsrp" not in columns.mapped:
        _refuse_unpaired(columns, [at for at in levels if at not in {pair.level for pair in pairs}], pairs)
    own = set(ids) - of_neighbours(columns, pairs)
    pairs[0] = replace(pairs[0], cell=finest_id(columns, pairs[0].cell, own, alone=len(pairs) == 1))
    return with_networks(columns, pairs) if len(pairs) > 1 else pairs


def _pair(columns: Columns, levels: list[int], ids: list[int]) -> tuple[list[Pair], list[int]]:
    """The pairs of a drive log, if it is one, and the columns that were tried and do not behave like IDs."""
    false: list[int] = []
    while 1 < len(levels) <= MAX_PAIRS:
        pairing = Pairing(columns, levels, [at for at in ids if at not in false])
        found = false_ids(columns, pairs := pairing.pairs())
        if not set(found) - set(false):
            if not pairing.two_pools(pairs):
                return pairs, false
            if false:
                break
            problem = "has no ID of a neighbour, so these seem IDs of different kinds. Export its PCI too"
            alone = columns.answer("for the serving cell alone", ignore=[pair.level for pair in pairs[1:]])
            raise Question(f"{columns.table.name}: {columns.table.labels([pairs[0].cell])} {problem}", alone)
        false += found
    return [], false or [at for at in ids if len(levels) == 1 and follows_level(columns, at, levels[0])]


def _level_columns(columns: Columns, ids: list[int]) -> list[int]:
    """In the order of the file, but for the serving cell's, which comes first."""
    every, named, unread = columns.profiles, columns.every("rsrp"), columns.unread()
    found = [at for at, one in unread.items() if holds_levels(one) and not is_other_measure(one.name)]
    found = [at for at in found if not (every[at].like_coordinate or every[at].says(_SENT))]
    further = [at for at in found if every[at].says(_SAME_CELL) and not every[at].says(NEIGHBOUR)]
    # Beside `sector_2`, though, `rx_2` is that sector's.
    own = {every[at].tokens[-1] for at in ids if every[at].says(r"\d$")}
    further = [at for at in further if len(every[at].tokens) != 2 or every[at].tokens[-1] not in own]
    if named or len(further) < len(found):
        found = [at for at in found if at not in further]
    if "rsrp" in columns.mapped:
        return named + found
    return sorted(named + found, key=lambda at: (every[at].says(NEIGHBOUR), at not in named, at))


def _id_columns(columns: Columns) -> list[int]:
    def fits(one: Profile) -> bool:
        fractions = one.numeric and not (one.whole and one.within(-1, 1e19))
        if holds_levels(one) or network_role(one) or fractions:
            return False
        return not one.unrelated or one.says(rf"{PCI}|(\b|cell)id\b")

    found = [*columns.every("cell"), *(at for at, one in columns.unread().items() if fits(one))]
    if not ("cell" in columns or "user" in columns.mapped):
        # A column called `id` or `name` is taken for the user's, but may be the cell's.
        found += [at for at in columns.every("user") if columns.profiles[at].says(r"^(id|name)\b")]
    return sorted(found)


def _long(columns: Columns, levels: list[int], ids: list[int]) -> list[Pair]:
    """The one pair of a long table, if that is what it is."""
    every, table, rsrp = columns.profiles, columns.table, columns.every("rsrp")
    if rsrp and "cell" in columns:
        return [Pair(columns.one("rsrp"), columns.one("cell"))]
    named = [at for at in ids if every[at].says(IDENTIFIER) and at not in columns.every("user", "site")]
    if len(levels) > 1 and not all(at in rsrp or is_no_cell(every[at].name) for at in levels):
        # Several columns of levels are cells, unless one point has several rows.
        keys = columns.every("user", "time", "lat", "lon")
        rows = pd.DataFrame(table.codes[:, [*keys, *named[:1]]]).drop_duplicates()
        if not (keys and named and rows.duplicated(list(range(len(keys)))).mean() > 0.3):
            return []
    level = next((at for at in levels if at in rsrp or is_measure(every[at].name)), levels[0])
    sure = [at for at in named if every[at].says(PCI) or len(named) == 1]
    if "cell" in columns or sure:
        return [Pair(level, columns.one("cell") if "cell" in columns else sure[0])]
    filled = [at for at in ids if (table.codes[:, at] > 0).mean() > 0.9]
    likely = [at for at in filled if 1 < every[at].distinct < len(table)]
    if not likely:
        return []
    cell = min([at for at in likely if at in named] or likely, key=lambda at: _unlike_cells(columns, at))
    answer = columns.answer(f"if {table.label(cell)} does", cell=cell, rsrp=level)
    raise columns.missing(f"column known to name the cell of each level in {table.label(level)}", "", answer)


def _unlike_cells(columns: Columns, column: int) -> tuple[float, ...]:
    """A sort key, lowest for the likeliest column of cells: one that changes from row to row of a point."""
    codes, every = columns.table.codes, columns.profiles
    keys = {*columns.every("time", "lat", "lon"), *(at for at, one in enumerate(every) if one.like_degrees)}
    keys = (keys or {*columns.every("user")}) - {column}
    twice = pd.DataFrame(codes[:, [*keys, column]]).duplicated().mean() if keys else 0
    return round(twice, 2), np.mean(np.diff(codes[:, column]) == 0) > 0.4, every[column].distinct


def _refuse_unpaired(columns: Columns, levels: list[int], pairs: list[Pair]) -> None:
    """A further column of RSRP holds a signal or interference, which must not be left out unnoticed."""
    if len(levels) == len(pairs) > 1:
        # A total such as RSSI is the stronger of the two.
        both, every = [[pair.level for pair in pairs], levels], columns.profiles
        both.sort(key=lambda group: np.median(np.concatenate([every[at].numbers for at in group])))
        weaker = columns.answer("if the weaker are the RSRP", ignore=both[1])
        stronger = columns.answer("if the stronger are", ignore=both[0])
        raise Question(f"{columns.table.name} has two levels for each cell", weaker, stronger)
    for at in levels:
        one, (level, cell) = columns.profiles[at], (pairs[0].level, pairs[0].cell)
        if len(pairs) > 1 or one.says(NEIGHBOUR):
            raise columns.ask(at, "holds RSRP too, but no column was found that names its cell")
        if not is_no_cell(one.name):
            wide = columns.propose("ignore", level, cell), "if each further column of RSRP is a cell"
            long = columns.propose("rsrp", level), "to read that column alone"
            problem = f"has a cell and an RSRP on each row, but {columns.table.labels([at])} holds RSRP too"
            raise Question(f"{columns.table.name} {problem}", *([wide, long] if levels[1:] else [long, wide]))
