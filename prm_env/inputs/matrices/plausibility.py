"""Columns of numbers that would pass for levels or gains, and are something else."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from prm_env.checks import Floats


def smooth_columns(columns: Mapping[int, Floats], rows: int, odd: Collection[int] = ()) -> list[int]:
    """The columns that run like a coordinate or a distance, among others that scatter like levels in dB.

    Each has its finite values. Without fading all levels are smooth, so only a few that stand out are named.
    It takes less to doubt those that are `odd`, as their names may be.
    """
    rough = {at: np.abs(np.diff(values, 2)).mean() for at, values in columns.items() if len(values) > 2}
    usual = np.percentile(list(rough.values()), 75) if rough else 0
    found = []
    for at in (at for at in rough if len(columns[at]) >= 0.7 * rows):
        values = columns[at]
        fine = (np.abs(values - values.round(2)) > 1e-9).mean() > 0.5
        narrow = (np.ptp(values) < 0.5 and fine) or 0 < np.ptp(values) < 0.2
        varied = len(np.unique(values)) >= 0.8 * len(values)
        gliding = rough[at] < usual / 20 and ((len(values) >= 12 and varied) or fine)
        gliding |= at in odd and len(values) >= 5 and rough[at] < usual / 8
        if usual > 0.5 and (narrow or gliding):
            found.append(at)
    return found if len(found) <= 3 and len(found) < len(columns) else []


def distance_columns(values: Floats, gain: Floats) -> list[int]:
    """The columns that look like distances or row numbers, from a matrix's values and linear gains."""
    if gain.shape[1] < 2 or len(gain) < 4:
        return []
    values, gain = values[:: len(gain) // 2000 + 1], gain[:: len(gain) // 2000 + 1]
    db = {at: 10 * np.log10(column[column > 0]) for at, column in enumerate(gain.T) if column.any()}
    spans, tops = (np.array([measure(one) for one in db.values()]) for measure in (np.ptp, np.max))
    if len(db) < 2:
        return []
    span, top = np.percentile(spans, 50, method="lower"), np.percentile(tops, 50, method="lower")
    found = set(smooth_columns(db, len(gain)))
    for at, own_span, own_top in zip(db, spans, tops, strict=True):
        steps = np.diff(values[:, at])
        even = len(steps) >= 4 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
        stands_out = own_span > max(150, 2.5 * span) or own_top > max(-30, top + 40)
        if (values[:, at] >= 0).all() and (even or stands_out):
            found.add(at)
    return sorted(found) if 2 * len(found) <= len(db) else []


def named_as_no_gains(name: str) -> str | None:
    """What an array holds instead of gains, if its name says so."""
    if re.search("gain|loss", name, re.IGNORECASE):
        return None
    if re.search(r"rss|rsrp|dbm(?![a-z])|rx.?(lev|pow|pwr)|received|watt|_m?w(\W|$)", name, re.IGNORECASE):
        return "received power, in which the transmit power would count twice"
    return "ratios to interference" if re.search("si?nr", name, re.IGNORECASE) else None


def roughness_db(array: np.ndarray, unit: str) -> list[float]:
    """The median step in dB along each axis, in the middle of a map; NaN where it has too few entries."""
    block = np.abs(array[tuple(slice(max(size // 2 - 16, 0), size // 2 + 16) for size in array.shape)])
    with np.errstate(all="ignore"):
        db = block.astype(float) if unit.endswith("db") else 10 * np.log10(block.astype(float))
        steps = [np.abs(np.diff(db, axis=axis)) for axis in range(db.ndim)]
    return [np.median(one[np.isfinite(one)]) if np.isfinite(one).sum() > 20 else np.nan for one in steps]


def looks_like_dbm(db: Floats) -> str | None:
    """Why the values of a matrix of gains in dB may be received powers instead, if they may."""
    heard = db[np.isfinite(db) & (db > -200)]
    if len(heard) < 8 or heard.min() < -156 or not (heard % 5).any():
        return None
    if not (heard * 2 % 1).any():
        return "its values are whole or half decibels in the range that phones report"
    if len(heard) < 0.9 * db.size and heard.min() >= -141:
        return "its values end where a phone stops hearing"
    strongest = np.median(np.nan_to_num(db, nan=-999).max(axis=1))
    return "its gains are higher than outdoor links have" if strongest > -60 else None
