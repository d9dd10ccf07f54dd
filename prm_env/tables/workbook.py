"""Reading the sheets of an xlsx workbook as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from prm_env.errors import InputError, unknown
from prm_env.tables.grid import Grid, build_grid, typed_text
from prm_env.tables.report import Report, listing
from prm_env.tables.source import SeveralSheets, Source

_EMPTY_ROWS = re.compile(rb'(?:<row r="[^<>]*+>(?:(?<=/>)|(?:<c [^<>]*+(?<=/)>)*+</row>)){100,}+')


def read_workbook(source: Source, sheet: str | None, fits: Callable[[Grid], bool], report: Report) -> Grid:
    """The fields of the named sheet, or of the only one whose first rows `fits` accepts."""
    try:
        source = _without_empty_rows(source)
        with warnings.catch_warnings():
            # About styles and extensions that would be lost on saving, which never happens here.
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(_open(source, values=True)) as book:
                title = _choose(source, book, sheet, fits)
                if len(book.worksheets) > 1:
                    report.note(f"Read the sheet {title!r} of {source.name}.")
                return build_grid(source.name, _records(source, book[title]))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a malformed workbook.
        raise InputError(f"{source.name} is a damaged workbook ({error}). Save it as xlsx or CSV.") from None


def _without_empty_rows(source: Source) -> Source:
    """Formatting a whole column may store a million empty rows, and openpyxl would parse each."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive, zipfile.ZipFile(out, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            xml = archive.read(name)
            if (end := xml.rfind(b"</sheetData>")) > 0:
                # A value, a formula and inline text all end in one of these.
                last = max(xml.rfind(tag, 0, end) for tag in (b"</v>", b"</f>", b"</is>"))
                tail = xml.find(b"<row ", max(last, 0), end)
                xml = _EMPTY_ROWS.sub(b"", xml[:tail] + xml[end:] if tail > 0 else xml)
            copy.writestr(name, xml)
    return replace(source, content=out.getvalue())


def _open(source: Source, *, values: bool) -> Any:
    file = io.BytesIO(source.content)
    book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        # Some programs declare a wrong size, and openpyxl would then stop early.
        sheet.reset_dimensions()
    return book


def _choose(source: Source, book: Any, wanted: str | None, fits: Callable[[Grid], bool]) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        for title in titles:
            if title.strip().casefold() == wanted.strip().casefold():
                return title
        raise InputError(f"{source.name}: {unknown('sheet', wanted, titles)}")
    tops = {
        sheet.title: build_grid(source.name, (list(map(_text, row)) for row in islice(sheet.rows, 100)))
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    filled = [title for title, top in tops.items() if len(top.rows)]
    found = [title for title in filled if fits(tops[title])] or filled or titles[:1]
    if len(found) > 1:
        named = listing(map(repr, found), 50)
        raise SeveralSheets(f"{source.name} has several sheets that may hold the table: {named}", found)
    return found[0]


def _records(source: Source, sheet: Any) -> Iterator[list[str]]:
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        xml = archive.read(sheet._worksheet_path)
    # openpyxl's streaming mode knows nothing of merged cells, such as one position for three sectors.
    merged: dict[int, list[tuple[int, int]]] = {}
    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, _, bottom = range_boundaries(reference.decode())
        merged.setdefault(top, []).append((left - 1, bottom))
    has_formulas = re.search(rb"<(\w+:)?f[ >]", xml)
    formulas = _open(source, values=False)[sheet.title].values if has_formulas else repeat(())
    del xml

    carried: dict[int, tuple[str, int]] = {}
    for number, (cells, written) in enumerate(zip(sheet.rows, formulas, strict=False), start=1):
        record = list(map(_text, cells))
        for column, formula in enumerate(written):
            # A formula that no spreadsheet has yet worked out must not pass for a blank.
            if formula is not None and cells[column].value is None and cells[column].data_type == "n":
                record[column] = str(formula)
        carried = {column: entry for column, entry in carried.items() if entry[1] >= number}
        for column, (text, _) in carried.items():
            record += [""] * (column + 1 - len(record))
            record[column] = text
        carried |= {left: (record[left], end) for left, end in merged.get(number, ()) if left < len(record)}
        yield record


def _text(cell: Any) -> str:
    """A cell as it was typed. The number 7 in the format 000 is the ID 007."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return typed_text(value)
