"""Which rows of a long table or a drive log are one point."""

from dataclasses import replace

import numpy as np
import pandas as pd

from prm_env.checks import Ints
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.coordinates import has_position, holds_pairs
from prm_env.inputs.rows.profile import IDENTIFIER
from prm_env.tables.numerals import readings

# What differs between the samples of one point.
_OF_A_SAMPLE = r"sampl|repe|\brep\b|rsrq|qual|si?nr|rssi|beam|ssb|port|\bant"


def points_of_log(columns: Columns) -> tuple[Ints, list[int]]:
    """Each row is a point, unless it repeats another's time and position. Also the columns that say so."""
    table, time, places = columns.table, columns.every("time"), _places(columns)
    if time and table.codes[:, time].any(axis=1).all():
        point = _groups(columns, keys := [*columns.every("user")[:1], *time, *places])
        # A date alone is no moment.
        if places or 3 * (point.max() + 1) >= len(table):
            return point, keys
    return np.arange(len(table)), []


def points_of_links(columns: Columns, heard: pd.DataFrame) -> tuple[Ints, list[int]]:
    """Each row's point, and the columns that make it: its user or, if that moves, also time and position."""
    user, places = columns.every("user")[:1], _places(columns)
    columns = _by_value(columns, places)
    table = columns.table
    # Half a position says that the other half is there too, under another name.
    place = places if columns.every("lat", "lon", "x", "y") else []
    if user and (blank := np.isin(np.arange(len(table)), heard.row) & (table.codes[:, user[0]] == 0)).any():
        raise table.error(blank, user[0], "names no user. Fill it in, or remove the row.")
    keys: list[int] = []
    timed = user + columns.every("time")
    for keys in filter(None, (user, timed + place, timed + places)):
        located = np.column_stack([_groups(columns, keys), table.codes[:, place]])
        moves = pd.DataFrame(located[table.codes[:, place].all(axis=1)]).drop_duplicates().duplicated(0).any()
        if not moves and not _repeated(columns, heard, keys):
            break
    else:
        _refuse_false_repeats(columns, heard, keys)
    columns.report.note(f"Rows that agree in {table.labels(keys)} are one point.")
    return _groups(columns, keys), keys


def _by_value(columns: Columns, places: list[int]) -> Columns:
    """The table in which a coordinate that is written in two ways, as 47.37 and 47.370, has one of them."""
    codes = columns.table.codes.copy(order="F")
    for at in places:
        index, texts = columns.table.distinct(at)
        values = np.array([readings(text)[0] for text in texts])[index]
        known = ~np.isnan(values)
        codes[known, at] = pd.Series(codes[known, at]).groupby(values[known]).transform("first")
    return replace(columns, table=replace(columns.table, codes=codes)) if places else columns


def _refuse_false_repeats(columns: Columns, heard: pd.DataFrame, keys: list[int]) -> None:
    """Before samples are averaged: a column under an unknown name may say that they are different points."""
    repeated = _repeated(columns, heard, keys)
    for at, one in columns.unread().items() if repeated > 0.1 or not keys else ():
        if at in keys or one.says(_OF_A_SAMPLE) or one.distinct < 2:
            continue
        shared = 1.3 * (_groups(columns, [*keys, at]).max() + 1) <= len(columns.table)
        if shared and _repeated(columns, heard, [*keys, at]) <= repeated / 3:
            is_user = "user" not in columns and (one.says(IDENTIFIER) or not keys)
            role = {"user": [at]} if is_user else {"time": [*columns.every("time"), at]}
            answer = columns.answer("if it tells points apart", **role)
            raise columns.ask(at, "differs between rows that would be averaged", answer)
    only_dates = keys == columns.every("time") and repeated > 0.5 and _groups(columns, keys).max() < 3
    if not keys or only_dates:
        raise columns.missing("column that says which rows belong to one point", "user")


def _repeated(columns: Columns, heard: pd.DataFrame, keys: list[int]) -> float:
    """The share of levels that are a further, different one for their point and cell."""
    links = heard[["cell", "dbm"]].assign(point=_groups(columns, keys)[heard.row]).drop_duplicates()
    return float(links.duplicated(["point", "cell"]).mean())


def _groups(columns: Columns, keys: list[int]) -> Ints:
    frame = pd.DataFrame(columns.table.codes[:, keys]).assign(all=0)
    return frame.groupby(list(frame), sort=False).ngroup().to_numpy()


def _places(columns: Columns) -> list[int]:
    """The columns of the position, whether or not it is known which is which."""
    unread = {} if has_position(columns) else columns.unread()
    unnamed = [at for at, one in unread.items() if one.like_coordinate or holds_pairs(one)]
    return columns.every("lat", "lon", "x", "y") + unnamed
