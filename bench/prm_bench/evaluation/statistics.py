"""Estimates with 95% intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

FEW_NETWORKS = 20
"""Below this many, a percentile bootstrap gives intervals that are too narrow."""

RESAMPLES = 9999
VALUES_PER_BATCH = 2**21


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. One network gives no interval, and `low` and `high` are then None."""

    value: float
    low: float | None = None
    high: float | None = None

    def map(self, function: Callable[[float], float]) -> "Estimate":
        """The estimate of a monotone function of this quantity."""
        if self.low is None or self.high is None:
            return Estimate(function(self.value))
        return Estimate(function(self.value), *sorted((function(self.low), function(self.high))))

    def __format__(self, spec: str) -> str:
        spec = spec or ".2f"
        interval = "" if self.low is None else f" [{self.low:{spec}}, {self.high:{spec}}]"
        return f"{self.value:{spec}}{interval}"


def bootstrap(statistic: Callable[..., Any], *samples: ArrayLike) -> Estimate:
    """A percentile bootstrap that resamples networks, so that all `samples` stay paired.

    `statistic(*samples, axis=)` must be vectorised. The same data always give the same interval.
    """
    data = [np.asarray(sample, dtype=float) for sample in samples]
    value = float(statistic(*data, axis=-1))
    if len(data[0]) < 2:
        return Estimate(value)
    if not any(np.ptp(sample) for sample in data):
        return Estimate(value, value, value)
    interval = stats.bootstrap(
        data,
        statistic,
        paired=True,
        vectorized=True,
        n_resamples=RESAMPLES,
        batch=max(1, VALUES_PER_BATCH // len(data[0])),
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return Estimate(value, float(interval.low), float(interval.high))


def mean(values: ArrayLike) -> Estimate:
    return bootstrap(np.mean, values)


def geometric_mean(ratios: ArrayLike) -> Estimate:
    return mean(np.log(ratios)).map(lambda value: float(np.exp(value)))


def interquartile_mean(values: ArrayLike) -> Estimate:
    """The mean of the middle half."""

    def middle(sample: Any, axis: int) -> Any:
        cut = sample.shape[-1] // 4
        return np.sort(sample, axis=-1)[..., cut : sample.shape[-1] - cut].mean(axis=-1)

    return bootstrap(middle, values)


def percentile(values: ArrayLike, percent: float) -> Estimate:
    return bootstrap(lambda sample, axis: np.percentile(sample, percent, axis=axis), values)


def ratio_of_means(above: ArrayLike, below: ArrayLike) -> Estimate:
    return bootstrap(lambda a, b, axis: a.mean(axis=axis) / b.mean(axis=axis), above, below)


def proportion(events: ArrayLike) -> Estimate:
    """The share of true events, with Wilson's interval. A bootstrap would give none if all agreed."""
    flags = np.asarray(events, dtype=bool)
    interval = stats.binomtest(int(flags.sum()), len(flags)).proportion_ci(method="wilson")
    return Estimate(float(flags.mean()), float(interval.low), float(interval.high))
