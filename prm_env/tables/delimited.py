"""Splitting CSV, TSV and their relatives into fields.

The splitting is the csv module's. pandas' own parser pads short rows and loses row numbers, and
both are needed to tell a damaged file from a sound one.
"""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from prm_env.errors import InputError
from prm_env.tables.grid import Grid, build_grid, check_fields, clean
from prm_env.tables.numerals import is_value

_SEPARATORS = ",;\t| "
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def read_delimited(name: str, text: str) -> tuple[Grid, str]:
    """The fields, and the separator that was found."""
    declared = re.match(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[: 2**18])
    check_fields(name, text.count("\n") + (text.count(separator) if separator != " " else 0))
    return build_grid(name, _records(name, text, separator)), separator


def _separator(sample: str) -> str:
    lines = [line for line in sample.splitlines()[:200] if line.strip()]
    # Spaces occur in titles and names, so they separate only where nothing else does.
    bare = sum(not re.search(r"[,;\t|]|\(.* .*\)$", line) for line in lines)
    candidates = _SEPARATORS if bare > len(lines) / 2 else _SEPARATORS.strip(" ")
    return max(candidates, key=lambda candidate: _fit(sample, candidate))


def _fit(sample: str, separator: str) -> tuple[int, int]:
    """The right separator leaves the most characters inside whole numbers: 1,5;2,5 is not 1 | 5;2 | 5."""
    digits = fields = 0
    with suppress(csv.Error):
        for record in islice(_reader(sample, separator), 200):
            if len(record) > 1:
                numbers = filter(is_value, map(clean, record[:200]))
                digits += sum(len(text) for text in numbers if not text.endswith(","))
                fields += len(record) if separator != " " else 0
    return digits, fields


def _reader(text: str, separator: str) -> Any:
    lines = (match[0] for match in _LINE.finditer(text))
    # NumPy and MATLAB write a header as a comment.
    lines = (line.lstrip("#% ").rstrip() for line in lines) if separator == " " else lines
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _records(name: str, text: str, separator: str) -> Iterator[list[str]]:
    reader = _reader(text, separator)
    row = line = 0
    with suppress(csv.Error):
        for record in reader:
            # A quote that is never closed swallows whole rows into one field, without complaint.
            if reader.line_num > line + 1:
                inner = (part for field in record for part in field.splitlines()[1:])
                if any(part.count(separator) >= max(len(record) - 1, 1) for part in inner):
                    break
            row, line = row + 1, reader.line_num
            yield record
        else:
            return
    raise InputError(
        f'{name}, row {row + 1}: a field runs on and on, probably from a " that is never closed. '
        "Close the quote or remove it."
    )
