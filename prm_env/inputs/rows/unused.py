"""Checks of the columns that were not read. They go by the values, so they hold in any language."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from prm_env.checks import Floats, Ints
from prm_env.inputs.rows.columns import Columns, find_column
from prm_env.inputs.rows.mixing import FEW, largest_part, value_counts
from prm_env.inputs.rows.profile import VOCABULARY, Profile

# Dates and lengths are amounts, and no names of groups.
_AMOUNT = re.compile(r"^[\d\W_TZ]{6,}$|\d ?(k?m|ft|feet|met(er|re)s?)\b")
_LOADS = VOCABULARY["loads"]


def warn_of_groups(columns: Columns, among: Iterable[int], owner: Ints, xy: Floats | None = None) -> None:
    """Warn of the columns that split the rows into a few groups. `owner` is each row's site or cell."""
    table, chosen = columns.table, {find_column(columns.table, name) for name, _ in columns.reading.where}
    owners, found = len(np.unique(owner)), []
    for at in sorted(set(among) - chosen) if not columns.reading.allow_mixed else ():
        one, codes = columns.profiles[at], table.codes[:, at]
        is_code = one.whole and one.anonymous and one.within(0, np.inf)
        is_name = not one.numeric and not all(map(_AMOUNT.search, one.texts))
        if not 2 <= one.distinct <= min(FEW, 2 * len(table) / 3) or not (is_code or is_name):
            continue
        pairs = len(np.unique(owner * len(table.texts) + codes))
        names_owners = pairs == owners == one.distinct
        names_sectors = pairs == len(table) >= 2 * owners and ("azimuth" in columns or len(one.texts[0]) < 3)
        # A cell has one operator and one technology, though a site may have several.
        possible = pairs == owners if xy is None else not _regions(codes, xy)
        if possible and not (names_owners or names_sectors):
            flags = largest_part(columns, at)
            found.append(f"{table.label(at)} has {value_counts(table, at)}; {flags} picks one")
    if found:
        columns.report.warn(
            f"{table.name} was read as one network, but it may mix operators, technologies or kinds of cell. "
            f"Column {'. Column '.join(found)}. {columns.flag} ignore=NAME rules a column out."
        )


def _regions(codes: np.ndarray, xy: Floats) -> bool:
    """Whether the groups lie apart, as towns do: a site's nearest neighbour is nearly always of its group."""
    places = np.unique(np.column_stack([xy, codes]), axis=0)
    nearest = KDTree(places[:, :2]).query(places[:, :2], 2)[1] % len(places)
    alike = pd.Series(np.equal(*places[nearest, 2].T)).groupby(places[:, 2])
    return bool(alike.mean().min() > 0.85 and alike.size().min() > 5)


def amounts(columns: Columns) -> dict[int, Profile]:
    """The unread columns of numbers from 0 up, but for those that count the rows."""
    return {at: one for at, one in columns.unread().items() if one.within(0, np.inf) and not one.counts_rows}


def named_loads(columns: Columns, role: str) -> list[int]:
    """The unread columns whose names say that they hold the downlink's "load" or "resource_use"."""

    def fits(one: Profile) -> bool:
        # Not by `says`, which would join the words of "setup RB" into a PRB.
        named = any(re.search(_LOADS[role], text) for text in (one.name.lower(), " ".join(one.tokens)))
        # A resource use that is written oddly must be refused, or a volume would take its place.
        return named and (one.numeric or (role != "load" and any(text[0].isdigit() for text in one.texts)))

    return [at for at, one in columns.unread().items() if fits(one) and not one.says(_LOADS["neither"])]


def refuse_unread_demand(columns: Columns) -> None:
    """Ask about a rate that is said to be wanted. A measured throughput is no demand."""
    for at, one in columns.unread().items() if "demand" not in columns else ():
        if one.says(r"demand|bedarf|(requ|target|offered).*(rate|bps|through|load)") and one.within(0, 1e12):
            answer = columns.propose("demand", at), "if it is, in Mbit/s or the unit that its name ends in"
            raise columns.ask(at, "may be the demand", answer)
