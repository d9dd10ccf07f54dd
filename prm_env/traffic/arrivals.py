"""When files arrive: at random, or as a trace says. Both give (F, 3) rows of arrival in s, flow and bits.

A flow is a user in one direction. With K users, flow k is user k's downlink and flow K + k its uplink.
"""

import math
import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats, Rng
from prm_env.errors import InputError
from prm_env.traffic.config import MAX_FILES, TrafficConfig
from prm_env.traffic.files import Files

BURST_FILES_PER_S = 2.0
_COLUMNS = ["arrival_s", "user", "bits"]


def poisson_files(traffic: TrafficConfig, n_users: int, rng: Rng, weights: Floats | None = None) -> Floats:
    """FTP model 3: one Poisson process, dealt to the flows in proportion to their `weights`.

    A longer episode begins with the same files, and a higher load brings the same files sooner. The files
    of the warm-up, whose arrivals are negative, have a stream of their own. None of this holds for bursts. A
    profile keeps each file of its peak load with the probability that its factor calls for.
    """
    rate = n_users * traffic.load_mbps * 1e6 / traffic.file_bits * traffic.peak_factor
    end = traffic.seconds + traffic.cooldown_s
    if traffic.burst_s:
        draws = _bursts(rate, traffic.warmup_s + end, traffic.burst_s, rng) - (traffic.warmup_s, 0)
    else:
        draws = _poisson(rate, end, rng)
        if traffic.warmup_s:
            draws = np.concatenate([_poisson(rate, traffic.warmup_s, rng.spawn(1)[0])[::-1] * (-1, 1), draws])
    if traffic.load_profile:
        times, factors = np.transpose(traffic.load_profile)
        factor = factors[np.searchsorted(times[1:], draws[:, 0], side="right")]
        draws = draws[rng.spawn(1)[0].random(len(draws)) * factors.max() < factor]
    arrival, pick = draws.T
    if weights is None:
        flow = np.floor(pick * n_users)
    else:
        flow = np.searchsorted(bounds := np.cumsum(weights), pick * bounds[-1], side="right")
    return np.column_stack([arrival, flow, np.full(len(draws), traffic.file_bits)])


def _poisson(rate: float, seconds: float, rng: Rng) -> Floats:
    """(F, 2) the times of a Poisson process, each with a uniform number."""
    expected, draws = rate * seconds, np.empty((0, 2))
    while expected:
        draws = np.concatenate([draws, rng.random((int(expected + 4 * math.sqrt(expected)) + 8, 2))])
        arrival = np.cumsum(-np.log1p(-draws[:, 0])) / rate
        if arrival[-1] >= seconds:
            return np.column_stack([arrival, draws[:, 1]])[arrival < seconds]
    return draws


def _bursts(rate: float, seconds: float, burst_s: float, rng: Rng) -> Floats:
    """As `_poisson`, for bursts that begin at random and last an exponential time. A burst has one number."""
    under_way = rate / BURST_FILES_PER_S  # on average, and so at time 0 too
    starts = np.append(np.zeros(rng.poisson(under_way)), _poisson(under_way / burst_s, seconds, rng)[:, 0])
    lengths = np.minimum(rng.exponential(burst_s, len(starts)), seconds - starts)
    burst = np.repeat(np.arange(len(starts)), rng.poisson(BURST_FILES_PER_S * lengths))
    arrival = starts[burst] + lengths[burst] * rng.random(len(burst))
    return np.column_stack([arrival, rng.random(len(starts))[burst]])[np.argsort(arrival)]


def checked_trace(files: Any, traffic: TrafficConfig, n_users: int) -> Floats:
    """A trace's files in order of arrival, without those that arrive too late to matter.

    A trace is `Files`, or rows of arrival in s, user, bits and, optionally, 1 for uplink.
    """
    if isinstance(files, Files):
        files = np.column_stack([files.arrival, files.user, files.bits, files.uplink])
    if list(getattr(files, "columns", _COLUMNS))[:3] != _COLUMNS:
        warnings.warn(
            f"The columns of files count as {', '.join(_COLUMNS)}, whatever their names.", stacklevel=2
        )
    rows = checks.real_array("files", files)
    if rows.shape == (0,):
        rows = rows.reshape(0, 4)
    if rows.ndim != 2 or rows.shape[1] not in ((4,) if traffic.duplex else (3, 4)):
        wanted = "(F, 3): rows of arrival in s, user and size in bits"
        if traffic.duplex:
            wanted = "(F, 4): rows of arrival in s, user, size in bits, and 1 for uplink or 0 for downlink"
        raise InputError(f"files must have shape {wanted}, not {rows.shape}.")
    if len(rows) > MAX_FILES:
        raise InputError(f"The trace has {len(rows):,} files, and the limit is {MAX_FILES:,}.")
    arrival, user, bits, uplink = rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3:].sum(axis=1)
    first = 0 - traffic.warmup_s
    directions = "0 for downlink or 1 for uplink" if traffic.duplex else "0, since there is no uplink here"
    rules = {
        f"arrival must be a finite time of at least {first:g} s": np.isfinite(arrival) & (arrival >= first),
        f"user must be a whole number from 0 to {n_users - 1}": np.isin(user, np.arange(n_users)),
        "size must be from 1 to 1e18 bits": (bits >= 1) & (bits <= 1e18),
        f"direction must be {directions}": np.isin(uplink, range(traffic.directions)),
    }
    for column, (rule, kept) in enumerate(rules.items()):
        if not kept.all():
            row = int(kept.argmin())
            raise InputError(f"files[{row}]: the {rule}, not {rows[row, column]:g}.")
    if len(rows) and arrival.min() >= traffic.seconds:
        raise InputError(
            f"The trace's first file arrives at {arrival.min():g} s, but the episode ends at "
            f"{traffic.seconds:g} s. Arrivals are seconds since the episode began."
        )
    rows = np.column_stack([arrival, user + n_users * uplink, bits])
    rows = rows[arrival < traffic.seconds + traffic.cooldown_s]
    return rows[np.argsort(rows[:, 0], kind="stable")]


def traffic_of_trace(
    files: Any, traffic: TrafficConfig, n_users: int, stated: Collection[str]
) -> TrafficConfig:
    """The traffic with the trace's mean load, file size and uplink share, but for the `stated` fields.

    A trace that this traffic could have drawn leaves it unchanged. Replaying an episode's files then gives
    the same episode, unless it has a warm-up, whose files are not among them.
    """
    arrival, flow, bits = checked_trace(files, traffic, n_users).T
    scored = (arrival >= 0) & (arrival < traffic.seconds)
    flow, bits, user_seconds = flow[scored], bits[scored], n_users * traffic.seconds
    expected = user_seconds * traffic.load_mbps * 1e6 / traffic.file_bits
    if (bits == traffic.file_bits).all() and abs(len(bits) - expected) <= 4 * math.sqrt(expected):
        return traffic
    found = {"load_mbps": bits.sum() / user_seconds / 1e6}
    if len(bits):
        found["file_mb"] = min(max(bits.mean() / 8e6, 1e-6), 1e9)
    if len(bits) and traffic.duplex:
        found["uplink_share"] = bits[flow >= n_users].sum() / bits.sum()
    rounded: Any = {name: float(f"{value:.2g}") for name, value in found.items() if name not in stated}
    return replace(traffic, **rounded)
