"""Whether a column behaves like a cell's ID, whatever it is called."""

import pandas as pd

from prm_env.inputs.measurements.column_pairs import Pair, cell_ids
from prm_env.inputs.measurements.levels import read_levels
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.profile import PCI


def false_ids(columns: Columns, pairs: list[Pair]) -> list[int]:
    """The columns that these pairs take for IDs, but that repeat their level or the serving cell."""
    found = [pair.cell for pair in pairs if follows_level(columns, pair.cell, pair.level)]
    return found + [pair.cell for pair in pairs[1:] if _moves_with(columns, pair.cell, pairs[0].cell)]


def follows_level(columns: Columns, column: int, level: int) -> bool:
    """Whether it is the level on another scale, as Android's ASU is the level plus 140."""
    if not (columns.profiles[column].within(-1, 255) and columns.profiles[column].distinct > 7):
        return False
    values = pd.Series(pd.to_numeric(cell_ids(columns, column), errors="coerce"))
    return bool(abs(values.corr(pd.Series(read_levels(columns, level).dbm), min_periods=8)) > 0.99)


def _moves_with(columns: Columns, column: int, cell: int) -> bool:
    """Whether it describes the same cell as `cell`: it changes only at handovers, and names no other."""
    own, serving = cell_ids(columns, column), cell_ids(columns, cell)
    changes, handovers = own[1:] != own[:-1], serving[1:] != serving[:-1]
    if not changes.any() or not 2 <= handovers.sum() <= len(own) / 3:
        return False
    others = pd.Series(own).isin(serving) & (own != serving) & (own != "")
    return bool(handovers[changes].mean() > 0.75 and others.mean() < 0.2 and changes.sum() > 1)


def finest_id(columns: Columns, cell: int, ids: set[int], *, alone: bool) -> int:
    """The column that tells the most cells apart. Only a pair that is `alone` may take another's place."""
    table, every = columns.table, columns.profiles
    own = [*columns.every("site")[:1], *columns.every("carrier"), cell]
    free = alone and "cell" not in columns.mapped and not every[cell].says(PCI)
    suspects = []
    for at in sorted(ids - set(own), key=lambda at: (not every[at].says(PCI), at)):
        known, is_pci = cell_ids(columns, at) != "", every[at].says(PCI)
        rows = pd.DataFrame({one: table.codes[:, one] for one in (*own, at)})[known].drop_duplicates()
        # The serving cell's PCI, repeated on every row of a point, goes with many cells.
        reused, shared = rows.duplicated(own).any(), rows.duplicated([*columns.every("carrier"), at]).mean()
        # Long tables often give neighbours a PCI and no other ID.
        if free and is_pci and ((known & (cell_ids(columns, cell) == "")).any() or (reused and shared < 0.5)):
            return at
        finer = shared == 0 and 3 * len(rows) <= known.sum()
        if reused and finer and free and known.all() and every[at].says(r"cell|\b[en]?cg?id?\b"):
            return at
        if reused and (finer or _moves_with(columns, at, cell)):
            suspects.append((not finer, at))
    for coarse, at in sorted(suspects)[:1]:
        roles = {"cell": cell, "site": at} if coarse else {"cell": at}
        answer = columns.answer("if they are several", **roles) if alone else ("--area", "for one part")
        columns.warn(at, f"tells apart rows that {table.label(cell)} makes one cell", answer)
    return cell
