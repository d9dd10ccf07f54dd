"""Which fields are RSRP, which mean "not heard", and which columns hold levels."""

import re
import shlex
from collections import Counter
from dataclasses import dataclass

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.profile import VOCABULARY, Profile, key, words
from prm_env.radio.constants import watts
from prm_env.tables.numerals import MISSING, readings
from prm_env.tables.report import Report, listing

# A little wider than the range that LTE and NR devices report, -156 to -31 dBm.
SPAN_DBM = (-160.0, -25.0)
SPAN = f"{SPAN_DBM[0]:g} to {SPAN_DBM[1]:g} dBm"
_SILENT_WORDS = MISSING | {"-inf", "-infinity", "-∞", "−∞", "nd", "n/d", "not heard", "no signal", "no data"}
_SILENT_NUMBERS: tuple[float, ...] = (0, -1, -500, -999, -999.9, -999.99, -1000, 999, 9999, 99999)
_SILENT_NUMBERS += tuple(2**bits - 1 for bits in (7, 8, 15, 16, 31, 32))
NAMED = VOCABULARY["levels"]


@dataclass(frozen=True)
class Levels:
    """One column read as RSRP.

    Attributes:
        dbm: NaN where nothing was heard, or the field is wrong.
        wrong: the fields that are neither an RSRP nor a way to write "not heard".
        fillers: how often each number stood for "not heard".
    """

    dbm: Floats
    wrong: Bools
    fillers: Counter[float]

    @property
    def heard(self) -> Bools:
        return ~np.isnan(self.dbm)

    @property
    def all_rsrp(self) -> bool:
        """Whether the column could be a cell's."""
        return bool(self.heard.any() and not self.wrong.any())


@dataclass(frozen=True)
class Links:
    """What every shape of table is read into: `point`, `cell` and `dbm` have an entry for each link heard."""

    point: Ints
    cell: Ints
    dbm: Floats
    cell_ids: list[str]
    point_of_row: Ints  # numbered as they appear
    naming: list[int]  # the columns that name the points
    used: list[int]  # the other columns that were read


def is_negative(text: str) -> bool:
    """Whether a field may be a level, and so is no column's name. Spreadsheets also write (80) and 80-."""
    return bool(re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text)) or any(v < 0 for v in readings(text, ("dbm",)))


def density(dbm: Floats) -> Floats:
    """The received W/Hz of an RSRP, which is the power of one 15 kHz resource element."""
    return watts(dbm) / 15e3


def classify_levels(values: Floats, not_heard: tuple[str, ...]) -> tuple[Bools, Bools]:
    """Which numbers are an RSRP, and which stand for "not heard"."""
    filler = np.isin(values, [*_SILENT_NUMBERS, *(readings(text)[0] for text in not_heard)])
    # Simulators write levels far below the noise. -855, though, is -85.5 without its decimal mark.
    filler |= (values < SPAN_DBM[0]) & ((values >= -300) | (values <= -1600))
    return ~filler & (values >= SPAN_DBM[0]) & (values <= SPAN_DBM[1]), filler


def read_levels(columns: Columns, column: int) -> Levels:
    table, not_heard = columns.table, columns.reading.not_heard
    values = table.numbers(column, SPAN_DBM, ("dbm",))
    heard, filler = classify_levels(values, not_heard)
    silent = filler | table.among(column, _SILENT_WORDS | {text.lower() for text in not_heard})
    return Levels(np.where(heard, values, np.nan), ~(heard | silent), Counter(values[filler].tolist()))


def refuse_wrong(columns: Columns, wrong: dict[int, Bools]) -> None:
    """Refuse the fields, by column, that are no RSRP. One error covers all their rows."""
    table = columns.table
    for column, rows in wrong.items():
        if not rows.any():
            continue
        texts = list(dict.fromkeys(table.text(column)[rows]))
        remedy = "Correct it"
        if len(texts) <= 3:
            flags = " ".join(f"--not-heard {shlex.quote(text)}" for text in texts)
            remedy += f", or pass {flags} if it means that"
        if rows.mean() > 0.2 and "rsrp" not in columns.mapped and column not in columns.every("rsrp"):
            remedy += f", or {columns.propose('ignore', column)} if the column is no cell"
        error = table.error(rows, column, f"cannot be an RSRP, which runs from {SPAN}. {remedy}.")
        vars(error)["rows"] = table.rows[np.logical_or.reduce(list(wrong.values()))]
        raise error


def holds_levels(column: Profile) -> bool:
    """Whether at least half of its distinct values, fillers aside, could be an RSRP."""
    heard, filler = classify_levels(column.numbers, ())
    return 0 < 2 * heard.sum() >= (~filler).sum()


def is_other_measure(name: str) -> bool:
    """Whether a column's name says that it is no RSRP, though its values may look like it."""
    parts = words(name)
    # West of Greenwich, a longitude passes for an RSRP. LON-12, though, is a cell in London.
    coordinate = {"lat", "lon", "lng"}.intersection(parts) and key(name).isalpha()
    return _has(name, "other_measures") or bool(coordinate or re.search("rssi|rscp|rsrq|sinr", key(name)))


def is_no_cell(name: str) -> bool:
    """Whether the name rules out one fixed cell, as `serving` and `best RSRP` do."""
    return is_other_measure(name) or _has(name, "no_cell") or bool(re.fullmatch(NAMED["summary"], key(name)))


def is_measure(name: str) -> bool:
    """Whether the name is only that of a quantity, such as `signal` or `Level (dBm)`, and not of a cell."""
    return bool(re.fullmatch(NAMED["measure"], key(name))) and key(name) not in ("cell", "nr", "lte", "ss")


def _has(name: str, kind: str) -> bool:
    return any(part.rstrip("0123456789") in NAMED[kind] for part in words(name))


def note_levels(name: str, dbm: Floats, fillers: Counter[float], report: Report) -> None:
    """Say what was read, and warn of a lowest value so frequent that it may stand for "not heard"."""
    if not len(dbm):
        raise InputError(f"{name}: no point hears any cell. RSRP runs from {SPAN}.")
    lowest, repeats = dbm.min(), int((dbm == dbm.min()).sum())
    report.note(f"{len(dbm):,} RSRP values from {lowest:g} to {dbm.max():g} dBm per 15 kHz, with fading.")
    if fillers:
        found = listing(f"{value:.10g} ({count:,})" for value, count in fillers.most_common())
        report.note(f"Taken as not heard: {found}.")
    if (lowest <= -140 and repeats > 1) or (lowest < dbm.max() and repeats >= max(10, len(dbm) / 10)):
        report.warn(
            f"The lowest value in {name}, {lowest:g} dBm, occurs {repeats:,} times and was used as measured. "
            f"If it means that a cell was not heard, pass --not-heard {lowest:g} to say so."
        )
