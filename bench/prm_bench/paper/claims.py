"""The paper's claims, each as a statistic and the range in which the claim puts it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from prm_bench import statistics
from prm_bench.paper.plan import DISTANCES, ENDS, USERS, Variation
from prm_bench.paper.sample import frames
from prm_bench.runner import Record
from prm_bench.statistics import Estimate

HOLDS, FAILS, UNCLEAR, UNMEASURED = "holds", "fails", "unclear", "not measured"
RULE = (
    "A claim holds if its whole 95% interval lies inside the range, fails if the whole interval lies "
    "outside, and is unclear otherwise."
)
VISIBLE = 1.01
"""A curve rises and falls if its peak is this far above both of its ends."""

Statistic = Callable[[Sequence[pd.DataFrame]], Estimate]


@dataclass(frozen=True)
class Claim:
    """The paper says that `statistic`, which `measure` describes, lies between `low` and `high`."""

    key: str
    text: str
    measure: str
    statistic: Statistic
    low: float
    high: float = math.inf

    @property
    def range(self) -> str:
        return f"above {self.low:g}" if self.high == math.inf else f"{self.low:g} to {self.high:g}"

    def verdict(self, estimate: Estimate | None) -> str:
        if estimate is None:
            return UNMEASURED
        if estimate.low is None or estimate.high is None:
            return UNCLEAR
        if self.low < estimate.low and estimate.high < self.high:
            return HOLDS
        return FAILS if estimate.high <= self.low or estimate.low >= self.high else UNCLEAR


@dataclass(frozen=True)
class Finding:
    """A claim, measured on one experiment. `estimate` is None if the experiment lacks what it needs."""

    claim: Claim
    setting: str
    networks: int
    estimate: Estimate | None

    @property
    def verdict(self) -> str:
        return self.claim.verdict(self.estimate)


def _paired(above: str, below: str) -> Statistic:
    return lambda data: statistics.geometric_mean(data[0][above] / data[0][below])


def _fewer(policy: str) -> Statistic:
    return lambda data: statistics.mean(data[0]["exhaustive_count"] - data[0][f"{policy}_count"])


def _widening(data: Sequence[pd.DataFrame]) -> Estimate:
    return statistics.percentile(data[0]["muted_transition"] / data[0]["transition"], 50)


def _humped(data: Sequence[pd.DataFrame]) -> Estimate:
    return statistics.proportion(data[0]["peak"] > VISIBLE * np.maximum(data[0]["none"], data[0]["all"]))


def _of_means(above: str, below: str, at: slice = slice(None)) -> Statistic:
    """The paper's duplex figure shows mean utilities, so its gains are ratios of means."""
    return lambda data: statistics.ratio_of_means(
        sum(one[above] for one in data[at]), sum(one[below] for one in data[at])
    )


def _growth(data: Sequence[pd.DataFrame]) -> Estimate:
    def growth(*columns: Any, axis: int) -> Any:
        low_muted, low, high_muted, high = (column.mean(axis=axis) for column in columns)
        return (high_muted / high) / (low_muted / low)

    return statistics.bootstrap(growth, *(data[i][name] for i in (0, -1) for name in ("successive", "none")))


_FEWER, _CLOSE = "Successive picks fewer users than exhaustive", "Successive is only slightly worse"
_ADDS, _BETTER = "Muting adds 20 to 100% to SAFP", "w∞ is a better indicator than I"
_LOWEST, _HIGHEST = slice(1), slice(-1, None)

DOWNLINK = (
    Claim(
        "gain", "Muting clearly raises utility", "successive / no muting", _paired("successive", "none"), 1.1
    ),
    Claim("region", "Muting widens the efficient region", "transition point after / before", _widening, 1),
    Claim("hump", "Utility rises, then falls", "part of the networks with an inner peak", _humped, 0.75),
    Claim("fewer", _FEWER, "users fewer, same candidates", _fewer("limited"), 0),
    Claim("fewer-any", _FEWER, "users fewer, successive unlimited", _fewer("successive"), 0),
    Claim("close", _CLOSE, "successive / exhaustive, same candidates", _paired("limited", "exhaustive"), 0.9),
    Claim("indicator", _BETTER, "successive by w∞ / by I", _paired("successive", "interference"), 1),
)
DUPLEX = (
    Claim("doubles", "SAFP doubles FIX", "SAFP / FIX", _of_means("none", "fix"), 1.8),
    Claim(
        "adds-low",
        _ADDS,
        f"muting / SAFP at distance {ENDS[0]}",
        _of_means("successive", "none", _LOWEST),
        1.2,
        2,
    ),
    Claim(
        "adds-high",
        _ADDS,
        f"muting / SAFP at distance {ENDS[1]}",
        _of_means("successive", "none", _HIGHEST),
        1.2,
        2,
    ),
    Claim(
        "grows", "Muting adds more as asymmetry grows", f"that ratio at {ENDS[1]} / at {ENDS[0]}", _growth, 1
    ),
    Claim("indicator", _BETTER, "muting by w∞ / by I", _of_means("successive", "interference"), 1),
)


def _findings(claims: Sequence[Claim], setting: str, data: Sequence[pd.DataFrame]) -> list[Finding]:
    found = []
    for claim in claims:
        # A variation that measures SAFP and FIX only has nothing to say of muting.
        measured = data and (claim.key == "doubles" or "successive" in data[0])
        found.append(
            Finding(claim, setting, len(data[0]) if data else 0, claim.statistic(data) if measured else None)
        )
    return found


def findings(record: Record) -> list[Finding]:
    """Every claim, on the paper's own experiments."""
    sizes = [_findings(DOWNLINK, f"{users} users", frames(record, [users])) for users in USERS]
    downlink = [finding for same_claim in zip(*sizes, strict=True) for finding in same_claim]
    return downlink + _findings(DUPLEX, "duplex", frames(record, DISTANCES))


def varied_findings(record: Record, variation: Variation, duplex: bool) -> list[Finding]:
    """The claims of one kind under a variation; none if it was not measured."""
    data = frames(record, ENDS if duplex else USERS[:1], variation)
    return _findings(DUPLEX if duplex else DOWNLINK, variation.label, data) if data else []
