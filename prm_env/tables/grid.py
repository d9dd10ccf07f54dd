"""A file's fields as text, whatever the format, with each distinct text stored once."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from prm_env.checks import Ints
from prm_env.errors import InputError
from prm_env.tables.source import Source

MAX_FIELDS = 50_000_000
_BATCH_FIELDS = 200_000
_SPACE = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"
_EXCEL_TEXT = re.compile(r'="(.*)"', re.DOTALL)
Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank.

    Attributes:
        texts: the distinct fields, trimmed; the first is the blank.
        codes: (rows, columns) indices into `texts`.
        rows: each row's number as a spreadsheet shows it.
        lengths: how many fields each row had.
        blanks: the numbers of the rows that hold separators and nothing else.
    """

    texts: Texts
    codes: NDArray[np.int32]
    rows: Ints
    lengths: Ints
    blanks: list[int]

    def row(self, index: int) -> list[str]:
        return self.texts[self.codes[index]].tolist()


def check_fields(name: str, count: int) -> None:
    """Refuse a table of too many fields. Blank ones count, since they take memory too."""
    if count > MAX_FIELDS:
        raise InputError(
            f"{name} has more than the limit of {MAX_FIELDS:,} fields. "
            "Save the part that you need as a file of its own."
        )


def build_grid(name: str, records: Iterable[Sequence[str]]) -> Grid:
    """Gather records in batches, so that only one batch at a time exists as Python strings."""
    pool = {"": 0}
    blocks, numbers, sizes = [], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    blanks: list[int] = []
    seen = kept = width = 0
    for fields, counts in _batches(name, records):
        local, distinct = pd.factorize(np.array(fields, dtype=object))
        known = np.array([pool.setdefault(clean(text), len(pool)) for text in distinct], np.int32)
        lengths = np.array(counts)
        flat, row = known[local], np.repeat(np.arange(len(lengths)), lengths)
        column = np.arange(len(flat)) - (np.cumsum(lengths) - lengths)[row]
        filled = np.flatnonzero(flat)
        used, place = np.unique(row[filled], return_inverse=True)
        kept, width = kept + len(used), max(width, int(column[filled].max(initial=-1)) + 1)
        check_fields(name, kept * width)
        block = np.zeros((len(used), width), np.int32)
        block[place, column[filled]] = flat[filled]
        blocks.append(block)
        numbers.append(seen + 1 + used)
        sizes.append(lengths[used])
        blanks += (seen + 1 + np.setdiff1d(np.flatnonzero(lengths > 1), used)).tolist()
        seen += len(lengths)
    # Column-major, because every reader goes through a table column by column.
    codes, start = np.zeros((kept, width), np.int32, order="F"), 0
    for block in blocks:
        codes[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    texts = np.array(list(pool), dtype=object)
    return Grid(texts, codes, np.concatenate(numbers), np.concatenate(sizes), blanks)


def feature_grid(name: str, features: Sequence[tuple[Any, Any, dict[str, Any]]]) -> tuple[list[str], Grid]:
    """The column names and the fields of points, each given as its longitude, latitude and properties."""
    # The geometry is the position; properties may hold an older copy of it.
    keys = list(dict.fromkeys(k for *_, own in features for k in own if k.lower() not in ("lon", "lat")))
    check_fields(name, len(features) * (len(keys) + 2))
    records = (list(map(typed_text, (lon, lat, *map(own.get, keys)))) for lon, lat, own in features)
    return ["lon", "lat", *map(clean, keys)], build_grid(name, records)


def frame_text(frame: pd.DataFrame) -> list[list[str]]:
    """A DataFrame's column names and then its rows, as text. An index with a name is a column too."""
    frame = frame.reset_index([name for name in frame.index.names if name and name not in frame])
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return [list(map(typed_text, row)) for row in (frame.columns, *rows)]


def frame_source(frame: pd.DataFrame, setting: str) -> Source:
    """A DataFrame with the SHA-256 of its text, which is the same for 3 and 3.0, and in every process."""
    text = frame_text(frame)
    return Source(f"DataFrame {setting}", b"", hashlib.sha256(json.dumps(text).encode()).hexdigest(), text)


def _batches(name: str, records: Iterable[Sequence[str]]) -> Iterator[tuple[list[str], list[int]]]:
    fields: list[str] = []
    counts: list[int] = []
    total = 0
    for record in records:
        fields += record or [""]
        counts.append(len(record) or 1)
        if len(fields) >= _BATCH_FIELDS:
            check_fields(name, total := total + len(fields))
            yield fields, counts
            fields, counts = [], []
    if counts:
        yield fields, counts


def clean(text: str) -> str:
    """A field without stray spaces, with composed accents, and without Excel's ="007" wrapping."""
    text = text.strip(_SPACE)
    if text.startswith('="') and (wrapped := _EXCEL_TEXT.fullmatch(text)):
        text = wrapped[1]
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def typed_text(value: Any) -> str:
    """The text of a value from a format that has types."""
    if not isinstance(value, float):
        return "" if value is None else str(value).replace("\0", " ")
    text = repr(float(value)).removesuffix(".0")
    # A true number must never look like 1.234, which as text might mean 1234.
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
