"""Naming cells and users by the file's own IDs."""

from collections import Counter
from collections.abc import Sequence
from itertools import product

import pandas as pd

from prm_env.tables.table import Table


def naming_columns(table: Table, own: list[int], groups: Sequence[int] = ()) -> list[int]:
    """The column that tells the rows apart; or a pair, such as site and sector; or the best there is."""
    frame = pd.DataFrame(table.codes[:, [*own, *groups]], columns=[*own, *groups])
    frame = frame.loc[:, ~frame.columns.duplicated()]
    singles = [[column] for column in frame]
    for columns in (*singles, *map(list, product(groups, own))):
        if frame[columns].all(axis=None) and not frame[columns].duplicated().any():
            return columns
    return max(singles, key=lambda columns: frame[columns[0]].nunique(), default=[])


def row_names(table: Table, columns: list[int]) -> list[str]:
    """Each row's ID as typed. A row without one is named by its place in the data, as in #12."""
    parts = zip(*(table.text(column) for column in columns), strict=True) if columns else [()] * len(table)
    return ["/".join(filter(None, texts)) or f"#{at}" for texts, at in zip(parts, table.places, strict=True)]


def unique_names(names: Sequence[str]) -> tuple[str, ...]:
    """The names, with /1, /2 and so on after those that repeat."""
    total = Counter(names)
    last: Counter[str] = Counter()
    result = []
    for name in names:
        unique = name
        while total[unique] > (unique == name):
            last[name] += 1
            unique = f"{name}/{last[name]}"
        result.append(unique)
    return tuple(result)
