"""The one table reader: CSV, TSV, gzip, zip, xlsx, GeoJSON, KML and KMZ become a `Table` of text."""

import io
import re
import zipfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.tables import header, numerals
from prm_env.tables.delimited import read_delimited
from prm_env.tables.geojson import read_geojson
from prm_env.tables.grid import Grid, Texts, build_grid
from prm_env.tables.kml import read_kml
from prm_env.tables.report import Report, counted, listing, quoted
from prm_env.tables.source import DAMAGED, FORMATS, Source, decode

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"\xd4\xc3\xb2\xa1": "a packet capture. Export its packets as CSV",
    b"\n\r\r\n": "a packet capture. Export its packets as CSV",
    b"PAR1": "Parquet",
}
# SUMO's floating car data, GPX tracks, and ns-2 and BonnMotion scripts.
_MOBILITY = re.compile(r"(?m)<(fcd-export|netstate|timestep|gpx|routes)\b|^\$node_\(\d+\) set [XY]_")
MOBILITY_ADVICE = "Users move by the simulator's own model, so give a table of their positions at one time"


class BadRows(InputError):
    """An error that leaving out some rows would end. `rows` are their numbers, as messages show them."""

    rows: Ints


@dataclass(frozen=True)
class Table:
    """Named columns of text. Nothing becomes a number until a reader asks, so IDs stay as typed.

    Attributes:
        name: the file, as the user gave it.
        header: the column names; "" where a column has none.
        texts, codes, rows: as in `Grid`, for the data rows.
        places: each row's place in the data, from 1. Titles and blank rows do not move it.
        decimal: the decimal mark, if the user named it.
        separator: of a text file; "" otherwise.
        row_word: what messages call a row.
        blanks: the numbers of the rows below the header that hold separators and nothing else.
        is_frame: whether it was a DataFrame, about whose columns nothing is guessed.
    """

    name: str
    header: tuple[str, ...]
    texts: Texts
    codes: NDArray[np.int32]
    rows: Ints
    places: Ints
    decimal: str | None = None
    separator: str = ""
    row_word: str = "row"
    blanks: tuple[int, ...] = ()
    is_frame: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Bools | Ints) -> Self:
        codes = np.asfortranarray(self.codes[rows])
        return replace(self, codes=codes, rows=self.rows[rows], places=self.places[rows])

    def text(self, column: int) -> Texts:
        return self.texts[self.codes[:, column]]

    def distinct(self, column: int) -> tuple[Ints, Texts]:
        """Each row's index into the column's distinct texts, and those in order of appearance."""
        index, codes = pd.factorize(self.codes[:, column])
        return index, self.texts[codes]

    def among(self, column: int, words: Collection[str]) -> Bools:
        """Which rows hold one of these lower-case words, in any letter case."""
        index, texts = self.distinct(column)
        return np.array([text.lower() in words for text in texts], dtype=bool)[index]

    def label(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else f"{column + 1} (no name)"

    def labels(self, columns: Sequence[int]) -> str:
        return f"column{'s' * (len(columns) > 1)} {listing(map(self.label, columns))}"

    def error(self, rows: Any, column: int, problem: str) -> InputError:
        """The error for one row's field, or `BadRows` for the first of a mask of rows.

        `problem` continues a sentence that starts with the field's text.
        """
        row = rows.argmax() if np.ndim(rows) else rows
        text = self.texts[self.codes[row, column]]
        place = f"{self.name}, {self.row_word} {self.rows[row]}, column {self.label(column)}"
        message = f"{place}: {quoted(text) if text else 'a blank'} {problem}"
        if not np.ndim(rows):
            return InputError(message)
        error = BadRows(message)
        error.rows = self.rows[rows]
        return error

    def with_column(self, name: str, index: Ints, texts: Sequence[str]) -> Self:
        """The table with one more column, which holds `texts[index]`."""
        local, distinct = pd.factorize(np.array(["", *texts], dtype=object))
        column = np.where(local, local + len(self.texts), 0)[1:][index].astype(np.int32)
        codes = np.asfortranarray(np.column_stack([self.codes, column]))
        return replace(self, header=(*self.header, name), texts=np.append(self.texts, distinct), codes=codes)

    def numbers(
        self, column: int, span: tuple[float, float], suffixes: Collection[str] = (), *, whole: bool = False
    ) -> Floats:
        """A column's values, NaN where there is no number.

        1.234 and 1,234 can each be read in two ways. The column's other values decide, then whether
        only one reading falls in `span`, then the rest of the file. Failing those, it is an error.
        Where `whole` numbers are expected, the rest of the file cannot make 12.000 a twelve.
        """
        index, texts = self.distinct(column)
        point, comma = _readings(texts, suffixes)
        if self.decimal:
            return (point if self.decimal == "point" else comma)[index]
        values = np.where(np.isnan(point), comma, point)
        unclear = (point < comma) | (point > comma)
        if unclear.any():
            fits = [((span[0] <= v) & (v <= span[1]))[unclear].all() for v in (point, comma)]
            is_point = _points_only(point, comma)
            if is_point is None and fits[0] != fits[1]:
                is_point = bool(fits[0])
            if is_point is None:
                is_point = self._file_uses_points(commas=any("," in text for text in texts[unclear]))
                if whole and ((point < comma) if is_point else (comma < point)).any():
                    is_point = None
            if is_point is None:
                first = unclear.argmax()
                problem = f"may be {point[first]:g} or {comma[first]:g}. Pass --decimal point|comma."
                raise self.error((index == first).argmax(), column, problem)
            values[unclear] = (point if is_point else comma)[unclear]
        return values[index]

    def _file_uses_points(self, *, commas: bool) -> bool | None:
        sample = self.texts[np.unique(self.codes[:1000])]
        point, comma = _readings(sample)
        found = _points_only(point, comma)
        commas |= any(np.isnan(point) > np.isnan(comma))
        # Where 1.234 is a thousand and more, the comma is taken, and fields are separated by something else.
        return True if found is None and not commas and self.separator == "," else found


def _readings(texts: Texts, suffixes: Collection[str] = ()) -> tuple[Floats, Floats]:
    both = np.fromiter((numerals.readings(text, suffixes) for text in texts), (float, 2), len(texts))
    return both[:, 0], both[:, 1]


def _points_only(point: Floats, comma: Floats) -> bool | None:
    """True if some values need a decimal point and none a comma; False for the reverse; else None."""
    points, commas = any(np.isnan(comma) > np.isnan(point)), any(np.isnan(point) > np.isnan(comma))
    return points if points != commas else None


def read_table(
    source: Source,
    expected: header.Expected,
    report: Report,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_bad_rows: bool = False,
) -> Table:
    """Read a table. The content decides the format, so a wrong extension does no harm."""
    name, source, separator = source.name, _unzip(source), ""
    called_json = name.lower().endswith((".json", ".geojson"))
    if sheet is not None and not source.is_zip:
        report.warn(f"{name} is no workbook, so naming a sheet changes nothing.")
    for start, kind in _OTHER_FORMATS.items():
        if source.content.startswith(start):
            raise InputError(f"{name} is {kind}. {FORMATS}")
    if source.frame:
        table = _named_table(name, source.frame[0], build_grid(name, source.frame[1:]), "point")
        return replace(table, rows=table.rows - 1, row_word="row", is_frame=True)
    if source.is_zip:
        from prm_env.tables.workbook import read_workbook

        grid = read_workbook(source, sheet, expected.fits, report)
    elif _MOBILITY.search(top := (text := decode(source, encoding, report))[:5000].lstrip()):
        raise InputError(f"{name} is a mobility trace. {MOBILITY_ADVICE}, with user, x and y as --user-file.")
    elif re.match(r"<(\?xml|!DOCTYPE|html)", top) and not re.search(r"<(\w+:)?(kml|Placemark)\b", top):
        raise InputError(f"{name} is XML or a web page. {FORMATS}")
    elif (is_kml := re.match(r"<(\?xml|!|(\w+:)?kml)", top)) or top.startswith("{") or called_json:
        columns, grid = read_kml(name, text, report) if is_kml else read_geojson(name, text)
        return _named_table(name, columns, grid, decimal)
    else:
        grid, separator = read_delimited(name, text)
        del text
    _require_rows(name, grid.rows)
    names, data = header.split_header(name, grid, expected, report)
    _require_rows(name, grid.rows[data])
    if separator:
        ragged = bool(expected.entry) and separator != " "
        header.check_lengths(name, grid, names, data, ragged=ragged, skip=skip_bad_rows, report=report)
    if not names:
        width = grid.codes.shape[1]
        report.warn(f"{name} has no header, so its {counted(width, 'column')} were numbered from 1.")
        names = [str(number) for number in range(1, width + 1)]
    table = Table(name, tuple(names), grid.texts, grid.codes, grid.rows, data.cumsum(), decimal, separator)
    top = grid.rows[: data.argmax()].max(initial=0)
    return replace(table.take(data), blanks=tuple(row for row in grid.blanks if row > top))


def _named_table(name: str, columns: list[str], grid: Grid, decimal: str | None) -> Table:
    """The table of a format that names its columns, so that no header is looked for."""
    _require_rows(name, grid.rows)
    labels = tuple(columns[: grid.codes.shape[1]])
    return Table(name, labels, grid.texts, grid.codes, grid.rows, grid.rows, decimal, "", "feature")


def _require_rows(name: str, rows: Ints) -> None:
    if not len(rows):
        raise InputError(f"{name} has no rows of data.")


def _unzip(source: Source) -> Source:
    """The only file in a zip archive. A workbook is such an archive too, and stays as it is."""
    if not source.is_zip:
        return source
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        entries = [one for one in archive.namelist() if not one.endswith("/") and "__MACOSX" not in one]
        if "[Content_Types].xml" in entries:
            return source
        # A KMZ has icons beside its KML.
        entries = [entry for entry in entries if entry.lower().endswith(".kml")] or entries
        try:
            content = archive.read(entries[0]) if len(entries) == 1 else b""
        except DAMAGED as error:
            raise InputError(f"{source.name} cannot be unpacked ({error}). Export it again.") from None
    unpacked = replace(source, content=content)
    # The size limit has looked only one archive deep.
    if not content or unpacked.is_zip:
        raise InputError(f"{source.name} is an archive, but not of one text file. Give one of its files.")
    return unpacked
