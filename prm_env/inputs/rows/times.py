"""Columns of dates and clock times."""

import re
import warnings

import pandas as pd

from prm_env.checks import Bools, Floats
from prm_env.tables.table import Table

_DIGITS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_PER_SECOND = (1, 10**3, 10**6, 10**9)
NO_DATE = "is no date from 1990 to 2099. Write it as 2025-05-14 09:30:00"


def is_plausible(seconds: Floats) -> Bools:
    """Which of these Unix times lie in the years 1990 to 2099."""
    return (seconds >= 631_152_000) & (seconds < 4_102_444_800)


def unix_times(numbers: Floats) -> tuple[Floats, int] | None:
    """Unix times and their units in a second, for such times or for 2025051409; None if not plausible."""
    if form := _DIGITS.get(len(f"{numbers[0]:.0f}")):
        index, distinct = pd.factorize(numbers)
        found = pd.to_datetime([f"{one // 1:.0f}" for one in distinct], format=form, errors="coerce")
        seconds = (found - pd.Timestamp(0)).total_seconds().to_numpy() + distinct % 1
        # Such digits also pass for Unix times of the 2030s, but few of those spell a date.
        numbers = seconds[index] if is_plausible(seconds).mean() > 0.5 else numbers
    return next(((numbers, per) for per in _PER_SECOND if is_plausible(numbers / per).all()), None)


def dates(table: Table, column: int) -> pd.DatetimeIndex:
    """Each row's date and time as written, whatever its time zone. Bare clock times share one day."""
    index, texts = table.distinct(column)
    local = [re.sub(r"(?<=:\d\d)([.,]\d+)? ?(Z|[A-Z]{3,5}|[+-]\d\d:?\d\d)?$", r"\1", text) for text in texts]
    local = [re.sub(r"(?<=:\d\d),(?=\d+$)", ".", text) for text in local]
    # Spreadsheets show a time with fractions of a second as minutes and seconds.
    local = [re.sub(r"^(?=\d\d?:\d\d\.\d+$)", "00:", text) for text in local]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        both = [
            pd.DatetimeIndex(pd.to_datetime(local, format="mixed", dayfirst=first, errors="coerce", utc=True))
            for first in (False, True)
        ]
    # Of day first and month first, the right one keeps a log's rows together.
    found = min(both, key=lambda moments: moments.max() - moments.min())
    # Midnight is often written as the date alone.
    if (wrong := found.isna() | [not re.search(r":|\d[/.-]\d+[/.-]\d", text) for text in texts]).any():
        raise table.error(wrong[index], column, "is no time. Write it as 2025-05-14 09:30:00, or as 9:30.")
    return found[index]
