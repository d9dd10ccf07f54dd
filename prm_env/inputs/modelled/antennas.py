"""Azimuths, heights, tilts and powers under names that are not the usual ones.

A column whose name and values both fit is read. Where only the values fit, it is named in a question or a
warning, since a default would silently take its place.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from prm_env.checks import Ints
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.profile import PCI, VOCABULARY, Profile
from prm_env.inputs.rows.questions import Answer, Question

TILTS = ("mechanical_tilt", "electrical_tilt")
_NAMED = VOCABULARY["antennas"]
_HINTS, _PART = _NAMED["hints"], _NAMED["tilt_parts"]
_TILT, _ANGLE, _OTHER = _NAMED["tilt"], _NAMED["angle"], _NAMED["other"]


def find_antennas(columns: Columns) -> Columns:
    """Give their roles to the columns whose names hold a telling word."""
    for role, (stem, span) in _HINTS.items():
        named = _named(columns, stem) if role not in columns else {}
        if role == "power":
            named = _powers(columns, named)
        if not named:
            continue
        (at, one), *others = named.items()
        if others:
            answers = [(columns.propose(role, each), "") for each in named]
            raise columns.ask(at, f"is one of several that may hold the {role} of a row's sector", *answers)
        adopted = columns.adopt(role, at)
        if not (one.within(*span) or (one.numeric and adopted.unit(role))):
            raise columns.ask(at, f"may hold the {role}, but in no clear unit", *_answers(columns, role, at))
        if role == "power" and np.nanmedian(adopted.values(role)) > span[1]:
            answer = columns.propose(role, at), "if it is fed to the antenna"
            raise columns.ask(at, "holds a power so high that it may include the antenna's gain", answer)
        columns = adopted
    return _find_tilts(columns)


def _named(columns: Columns, stem: str) -> dict[int, Profile]:
    named = {at: one for at, one in columns.unread().items() if one.says(stem) and not one.says(_OTHER)}
    return {at: one for at, one in named.items() if any(t.lstrip("-+")[:1].isdigit() for t in one.texts)}


def _powers(columns: Columns, named: dict[int, Profile]) -> dict[int, Profile]:
    """Those that may be a cell's transmit power. Negative ones are received, and 0 and 1 are a switch."""
    named = {at: one for at, one in named.items() if not (one.within(-200, -11) or one.within(0, 1))}
    named = {at: one for at, one in named.items() if not one.says(f"{_ANGLE}|half|hpbw")}  # a beam's width
    other = {at: why for at in named for why, stem in _NAMED["other_powers"].items() if named[at].says(stem)}
    if other and len(other) == len(named):
        at, why = other.popitem()
        raise columns.ask(at, f"holds a power that {why}. Convert it in a column called power, to use it")
    return {at: one for at, one in named.items() if at not in other}


def _answers(columns: Columns, role: str, at: int) -> list[Answer]:
    """The ways to read a column in this role that its values allow, the likeliest first."""
    one, spec = columns.profiles[at], columns.roles[role]
    units = _NAMED["power_units"] if role == "power" and not one.within(*_HINTS[role][1]) else []
    return [
        (columns.propose(role + ending, at), f"if it is the {role} in {unit}")
        for ending, unit, span in (*units, ("", spec.unit, spec.span))
        if one.within(*span)
    ]


def _find_tilts(columns: Columns) -> Columns:
    """Find the tilt, as one column or as the sum of two, and ask about any further one."""
    if "tilt" in columns.mapped:
        return columns.without(columns.every(*TILTS))
    if columns.mapped >= set(TILTS):
        return columns.without(columns.every("tilt"))
    # Tilt (mechanical) and a second usual name were taken for the whole tilt.
    wholes = sorted(columns.every("tilt"), key=lambda at: not columns.profiles[at].says("total"))
    named = [at for at in wholes if columns.profiles[at].says("|".join(_PART.values()))]
    columns, spare = columns.adopt("tilt", *[at for at in wholes if at not in named][:1]), []
    for at, one in _named(columns, _TILT).items():
        role = next((role for role, stem in _PART.items() if one.says(stem)), "tilt")
        if role in columns or not one.within(-25, 25):
            spare.append(at)
        else:
            units = columns.units | ({role: "deg"} if at in named else {})
            columns = replace(columns.adopt(role, at), units=units)
    parts = [role for role in TILTS if role in columns]
    if "tilt" in columns and parts:
        whole, added = columns.values("tilt"), np.nansum([columns.values(role) for role in parts], axis=0)
        if not np.allclose(whole, added, atol=0.51):
            spare.insert(0, columns.one(parts[0]))
        columns = columns.without(columns.every(*TILTS))
    read = columns.every("tilt")
    if len(parts) < 2 and not any(columns.profiles[at].says("total|sum") for at in read):
        for at in spare:
            again = read and np.array_equal(*columns.table.codes[:, [at, read[0]]].T)
            if columns.profiles[at].numbers.any() and not again:
                raise _ask_tilt(columns, at)
    return columns


def _ask_tilt(columns: Columns, at: int, *others: int) -> Question:
    if not columns.profiles[at].within(-250, 250):
        return columns.ask(at, "may hold a tilt, but not all in degrees. Convert it, for it to count")
    # Base stations keep their tilts in tenths of a degree.
    unit, shown = ("", "") if columns.profiles[at].within(-25, 25) else ("_tenths", " in tenths of a degree")
    read = columns.every("tilt", *TILTS)
    answers = [] if read else [(columns.propose(f"tilt{unit}", at), f"if it is the tilt{shown}")]
    for other in read[:1] or others:
        # Only the sum counts, but the flags should say which is which where the names do.
        is_first = columns.profiles[at].says(_PART[TILTS[0]]) or columns.profiles[other].says(_PART[TILTS[1]])
        own, its = TILTS if is_first else TILTS[::-1]
        both = [columns.propose(own + unit, at), columns.propose(its, other)][:: 1 if is_first else -1]
        answers.insert(0, (" ".join(both), f"to add it{shown} to {columns.table.label(other)}"))
    return columns.ask(at, f"may hold {'a second' if read else 'the'} tilt", *answers)


def check_defaults(columns: Columns, sites: Ints) -> list[int]:
    """Name each unused column whose values fit a role that a default would fill. `sites` is each row's site.

    That is an error in a list that describes its antennas, if the column's name suggests nothing else.
    Otherwise it is a warning, and the columns warned of are returned.
    """
    tilts = columns.every("tilt", *TILTS)
    described = len(columns.every("azimuth", "height", "power") + tilts)
    stems = "|".join(stem for stem, _ in _HINTS.values())
    # A whole tilt of a degree or two may be the mechanical part alone.
    slight = "tilt" in columns and "tilt" not in columns.mapped and columns.profiles[tilts[0]].within(0, 4)
    like_tilts, warnings, by_sector = [], {}, False
    for at, one in columns.unread().items():
        # A `power limit` is not read for its name, but may be the power all the same.
        hedged = one.says(f"{stems}|{_TILT}") and one.says("limit|class|offset")
        other = one.says(f"{_OTHER}|{stems}|{PCI}") or (one.unrelated and not one.says(r"elev|\balt"))
        if not one.within(-5, 530) or (other and not hedged) or one.like_degrees:
            continue
        values = pd.to_numeric(pd.Series(columns.table.text(at)).str.replace(",", "."), errors="coerce")
        by_site, unexplained = values.groupby(sites), one.anonymous or one.says(_ANGLE)
        spans, usual = by_site.max() - by_site.min(), values.median()
        spread = spans[by_site.count() > 1].median()
        # Rows, sites or sectors that are merely counted.
        counted = values.is_monotonic_increasing or (spread >= 1 and (spans + 1 == by_site.count()).all())
        counted = counted and one.whole and one.distinct > max(2, np.ptp(one.numbers))
        if counted or (not unexplained and values.isna().mean() > 0.5):
            continue
        repeats = 2 * one.distinct <= len(values)
        fits = {
            "azimuth": one.within(-5, 360) and spread >= 90,
            "power": one.within(20, 53) and usual >= 36,
            "height": one.within(3, 120) and usual >= 15 and not spread > 20,
        }
        roles = [role for role, fit in fits.items() if fit and role not in columns]
        sure = roles and unexplained and (described or fits["azimuth"] or (fits["power"] and repeats))
        other_unit = one.within(10, 530) and described and repeats and not one.unrelated
        if roles := roles or ["power"] * bool(other_unit and "power" not in columns):
            answers = [answer for role in roles for answer in _answers(columns, role, at)]
            problem = f"is not read, but its values fit the {' or '.join(roles)}"
            warnings[at] = columns.ask(at, problem, *answers)
            if sure:
                raise warnings[at]
        lacking = "tilt" not in columns or (slight and usual >= 3)
        if one.within(-5, 16) and values.max() >= 2 and lacking and len(tilts) < 2 and described:
            warnings[at] = _ask_tilt(columns, at)
            like_tilts += [at] * unexplained
            by_sector |= unexplained and (spread > 0 or one.says(_ANGLE))
    if like_tilts and (tilts or described + by_sector > 2):
        raise _ask_tilt(columns, *like_tilts)
    for warning in warnings.values():
        columns.report.warn(str(warning))
    return list(warnings)
