"""Keeping text from users' files plain text, wherever it is written."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from prm_env.atomic import write_text

# A spreadsheet runs the first kind, and turns the others into a number, a date or a truth value.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n']")
_CONVERTED = re.compile(
    r"\s*(0\d+|\d{12,}|\d*[.,]\d*0|\d+(\.\d*)?e[+-]?\d+|\d{1,2}([-/:]\d{1,4}){1,2}|\d{4}([-/]\d{1,2}){1,2}"
    r"|true|false)\s*",
    re.IGNORECASE,
)
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a table row, these two would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
}
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A CSV table. Pass numbers as numbers and names as `str`; None and NaN become blanks.

    Text that a spreadsheet would run or convert, such as `=A1` or `007`, gets a leading apostrophe.
    So does text that starts with one: dropping one leading apostrophe always gives the original.
    """
    out = io.StringIO()
    # With both characters in the terminator, the writer quotes a field that holds either.
    writer = csv.writer(out, lineterminator="\r\n")
    writer.writerow(map(_csv_field, header))
    writer.writerows(map(_csv_field, row) for row in rows)
    return out.getvalue()


def write_csv(
    path: str | os.PathLike[str],
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    overwrite: bool = False,
) -> None:
    """Write `csv_text` atomically in UTF-8. Excel needs a byte-order mark for anything past ASCII."""
    text = csv_text(header, rows)
    write_text(path, text if text.isascii() else "\ufeff" + text, overwrite=overwrite)


def write_frame(path: str | os.PathLike[str], frame: Any, *, overwrite: bool = False) -> None:
    """`write_csv` for a pandas table, without its index."""
    write_csv(path, list(frame), frame.astype(object).itertuples(index=False), overwrite=overwrite)


def _csv_field(value: object) -> object:
    if value is None or isinstance(value, Real):
        return "" if value is None or math.isnan(value) else value
    text = str(value)
    return "'" + text if _FORMULA.match(text) or _CONVERTED.fullmatch(text) else text


def terminal(text: object) -> str:
    """One line with control characters spelled out. With Rich, also wrap it in `rich.text.Text`."""
    return "".join(
        ascii(char)[1:-1]
        if char in _REORDERING or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
        else char
        for char in str(text)
    )


def latex(text: object) -> str:
    """Text that LaTeX prints as it is."""
    return re.sub(r"-(?=-)", "-{}", "".join(_LATEX.get(char, char) for char in terminal(text)))


def markdown(text: object) -> str:
    """Text that Markdown shows as it is, also inside a table."""
    return re.sub(r"([\\`*_\[\]<>|~&$#])", r"\\\1", terminal(text))
