"""Finding the header among titles and export details, and the data between it and any footer."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prm_env.checks import Bools
from prm_env.errors import InputError
from prm_env.tables.grid import Grid
from prm_env.tables.numerals import MISSING, is_number, is_value
from prm_env.tables.report import Report, counted, listing, quoted

_SEARCHED_ROWS = 100
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|k?m|ft|met(er|re)s?|°|deg(rees?)?|rad|db[mwi]?|m?w|[kmg]?(bps|bit/s|hz)|m?s|km/h|%|-|units?"
)
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|average|avg|mean|median|min|max|count):?")


@dataclass(frozen=True)
class Expected:
    """What the caller knows of the table that it wants.

    Attributes:
        known: recognises the usual column names, to tell the header from a title.
        entry: recognises the entries of a matrix, whose columns may be named by other numbers, or not at all.
    """

    known: Callable[[str], bool]
    entry: Callable[[str], bool] | None = None

    def fits(self, grid: Grid) -> bool:
        """Whether these first rows of a sheet look like the table."""
        rows = map(grid.row, range(len(grid.rows)))
        return any(sum(map(self.known, r)) > 1 or (self.entry and any(map(self.entry, r))) for r in rows)


def split_header(name: str, grid: Grid, expected: Expected, report: Report) -> tuple[list[str] | None, Bools]:
    """The column names, or None if there are none, and which rows are data."""
    top = [grid.row(index) for index in range(min(len(grid.rows), _SEARCHED_ROWS))]
    at = _header_row(top, expected)
    data = np.ones(len(grid.rows), dtype=bool)
    if at is None:
        names = None
        start = next((index for index, row in enumerate(top) if any(map(is_number, row)) or _is_void(row)), 0)
    else:
        names, start = [re.sub(r"^[#%] ", "", text) for text in top[at]], at + 1
        below = top[start] if start < len(top) else []
        # Among levels, a row of dashes is a point that heard nothing.
        stated = set(below) - {"", "-" if expected.entry else ""}
        if stated and all(_UNIT.fullmatch(text) for text in below if text):
            units = [text.strip("()[]-") for text in below]
            names = [f"{n} ({unit})" if n and unit else n for n, unit in zip(names, units, strict=True)]
            start += 1
        # Files that were joined end to end repeat their header.
        data &= (grid.codes != grid.codes[at]).any(axis=1)
    data[:start] = False
    if above := (start if at is None else at):
        report.note(f"Skipped {counted(above, 'row')} above the table in {name}.")
    _drop_remarks(name, grid, data, report)
    return names, data


def _header_row(top: list[list[str]], expected: Expected) -> int | None:
    scores = [sum(map(expected.known, set(row))) for row in top]
    if max(scores) > 1:
        return scores.index(max(scores))
    # No usual names to go by: take the fullest row of labels above the first row of values.
    width = sum(map(any, zip(*top[len(top) // 2 :], strict=True)))
    best, most = None, (width / 2, False)
    for index, row in enumerate(top):
        if any(map(expected.entry or is_value, row)):
            # Export details have a label first, and may have a number after it.
            if best is not None or is_number(row[0]):
                break
        elif not _is_void(row) and not all(map(_UNIT.fullmatch, row)):
            # A row without data has no entry either, but its zeros and blanks are no labels.
            labels = len({text for text in row if text.lower() not in MISSING} - {"0"})
            numbered = any(map(is_number, row))
            score = (labels, bool(scores[index]) or not numbered)
            if score > most or (score == most and (best is None or not numbered)):
                best, most = index, score
    return best


def _is_void(row: list[str]) -> bool:
    return all(text.lower() in MISSING or text == "0" for text in row)


def _drop_remarks(name: str, grid: Grid, data: Bools, report: Report) -> None:
    """Take comment lines, and the totals and closing words below the table, out of `data`."""
    lone = (grid.lengths == 1) & (grid.codes.shape[1] > 1)
    for index in np.flatnonzero(lone & data):
        data[index] = not grid.texts[grid.codes[index, 0]].startswith(("#", "//", "```"))
    footer = {}
    for index in np.flatnonzero(data)[::-1][:_SEARCHED_ROWS]:
        first = next(filter(None, grid.row(index)))
        if not (_SUMMARY.fullmatch(first) or (lone[index] and " " in first)):
            break
        footer[index] = first
    # On their own, Max and Min are more likely people.
    if footer and [word.lower() for word in footer.values()] not in (["max"], ["min"]):
        data[list(footer)] = False
        rows = listing(f"row {grid.rows[index]} ({quoted(footer[index])})" for index in sorted(footer))
        report.warn(f"Skipped {rows} at the end of {name}: not data.")


def check_lengths(
    name: str, grid: Grid, names: list[str] | None, data: Bools, *, ragged: bool, skip: bool, report: Report
) -> None:
    """Refuse rows of a text file whose fields do not line up with the header.

    If `ragged`, rows may leave off their last blanks, as loggers and some spreadsheets do.
    If `skip`, a few rows that do not line up are taken out of `data` instead.
    """
    rows, lengths = grid.rows[data], grid.lengths[data]
    if names is None:
        needed = allowed = int(lengths[0])
    else:
        needed = max(index for index, text in enumerate(names) if text) + 1
        above = grid.lengths[: data.argmax()]
        allowed = max(int(above[-1]), needed)
    long = grid.codes[data, allowed:].any(axis=1)
    # With a separator after every row, a split number spills only into the nameless last column.
    long |= (lengths > allowed) & grid.codes[data, needed:].any(axis=1)
    short = lengths < needed
    cut_off = short[-1] and short.sum() == 1
    if (bad := long | (short & (cut_off or not ragged))).any():
        at, few = int((long if long.any() else bad).argmax()), bad.mean() <= 0.5
        problem = f"{name}, row {rows[at]}: {counted(lengths[at], 'field')} for {needed} columns. " + (
            "Put quotes around values that hold the separator, such as decimal commas, and name every column."
            if long.any()
            else "Is the file cut short? Write a separator for every blank."
        )
        if not (skip and few):
            offer = f" Or pass --skip-bad-rows to leave out {counted(bad.sum(), 'such row')}."
            raise InputError(problem + offer * bool(few))
        report.skipped(rows[bad], problem)
        data[np.flatnonzero(data)[bad]] = False
        short &= ~bad
    if short.any():
        report.warn(
            f"{name} has {counted(short.sum(), 'row')} shorter than the header (row {listing(rows[short])}). "
            "Their last columns were taken as blank."
        )
