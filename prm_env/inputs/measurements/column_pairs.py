"""A pair of columns in a log: one of RSRP, and one that names the cell measured in each row.

A long table has one pair, a drive log has several, and a wide table has none.
"""

import re
from dataclasses import dataclass

import numpy as np

from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.mixing import GENERATIONS, generation, kinds_in
from prm_env.inputs.rows.profile import Profile
from prm_env.tables.grid import Texts
from prm_env.tables.numerals import MISSING

NEIGHBOUR = r"neigh|nachbar|\bn(br?|gh?br?)\b|\bn ?cell|^n ?rx|^n \d|second|detect"
# What phones write for an ID that they do not know.
_NO_ID = (MISSING - {"na"}) | {"-1", "65535", "268435455", "2147483647", "9223372036854775807"}


@dataclass(frozen=True)
class Pair:
    """The columns of a level, of its cell's ID and, if any, of that cell's site, carrier and radio."""

    level: int
    cell: int
    site: int | None = None
    carrier: int | None = None
    radio: int | None = None

    def carriers(self, columns: Columns) -> Texts:
        """Each row's carrier; "" where the pair states none."""
        if self.carrier is None:
            return np.full(len(columns.table), named_carrier(columns.profiles[self.level]), dtype=object)
        kind, kinds = kinds_in(columns.table, self.carrier, "carrier")
        return np.array([*kinds, ""], dtype=object)[kind]

    def radios(self, columns: Columns) -> Texts:
        """Each row's radio type, likewise."""
        named = _named_generation(columns.profiles[self.level])
        if self.radio is None or named:
            return np.full(len(columns.table), named, dtype=object)
        return generations(columns, self.radio)


def cell_ids(columns: Columns, column: int) -> Texts:
    """Each row's ID, "" if it has none. 037 and 37.0, as pandas writes it beside a blank, are 37."""
    index, texts = columns.table.distinct(column)
    plain = (re.sub(r"^(-?)0*(\d+)(\.0+)?$", r"\1\2", text) for text in texts)
    return np.array(["" if text.lower() in _NO_ID else text for text in plain], dtype=object)[index]


def generations(columns: Columns, column: int) -> Texts:
    """Each row's radio type, 2G to 5G; "" where it is not known."""
    index, texts = columns.table.distinct(column)
    return np.array([generation(text) or "" for text in texts], dtype=object)[index]


def lacks_rsrp(radios: Texts) -> np.ndarray:
    return (radios == "2G") | (radios == "3G")


def named_carrier(column: Profile) -> str:
    """The carrier in a name such as `RSRP 1 (EARFCN 6300)`. An SCell is on another than the serving cell."""
    name = " ".join(column.tokens)
    found = re.search(r"(?:arfcn|\bfreq|\bch(?:an|annel)?) (\d{3,})|\b(s ?cell|scc)\b", name)
    return found[1] or "secondary" if found else ""


def _named_generation(column: Profile) -> str:
    name = " ".join(token for token in column.tokens if token not in ("edge", "utran"))
    found = [key for key, kinds in GENERATIONS.items() if re.search(rf"\b({kinds})\b", name)]
    return found[0] if len(found) == 1 else ""


def _marks(column: Profile) -> list[int]:
    """The numbers in a name, which tell the pairs apart. The 5 of 5G is none."""
    return list(map(int, re.findall(r"\d+", re.sub(r"\b[2-5] g\b", "", " ".join(column.tokens)))))


def name_overlap(level: Profile, other: Profile) -> int:
    """How many words two names share; -1 if they speak of different pairs or radio types."""
    if _marks(level) != _marks(other) or len({_named_generation(level), _named_generation(other)} - {""}) > 1:
        return -1
    shared = len(set(level.tokens) & set(other.tokens) - {"cell"})
    return shared + other.says(NEIGHBOUR) * (1 if level.says(NEIGHBOUR) else -1)


def of_neighbours(columns: Columns, pairs: list[Pair]) -> set[int]:
    """The columns that describe a neighbour, and so say nothing of the row as a whole."""
    serving, *others = pairs
    every = columns.profiles
    found = {at for pair in others for at in vars(pair).values() if at is not None}
    for at, one in enumerate(every if others else ()):
        own = name_overlap(every[serving.level], one)
        numbered = own < 0 and re.search(r"\d\W*$", one.name)
        closer = any(name_overlap(every[pair.level], one) > max(own, 0) for pair in others)
        if numbered or closer or one.says(NEIGHBOUR):
            found.add(at)
    return found - set(vars(serving).values())
