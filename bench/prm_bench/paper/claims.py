"""The paper's claims, each as a statistic and the range in which the claim puts it."""

import math
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from prm_bench.evaluation import statistics
from prm_bench.evaluation.statistics import FEW_NETWORKS, Estimate
from prm_bench.paper.plan import DISTANCES, ENDS, USERS, Variation, frame, frames
from prm_bench.runner import Record

HOLDS, FAILS, UNCLEAR, UNMEASURED = "holds", "fails", "unclear", "not measured"
RULE = (
    "A claim holds if its whole 95% interval lies inside the range, fails if the whole interval lies "
    f"outside, and is unclear otherwise, or with fewer than {FEW_NETWORKS} networks."
)
VISIBLE = 1.01
"""A curve rises and falls if its peak is this far above both of its ends."""


@dataclass(frozen=True)
class Claim:
    """The paper says that `statistic`, which `measure` describes, lies between `low` and `high`."""

    key: str
    text: str
    measure: str
    statistic: Sequence[Any]  # a name in `STATISTICS`, and its arguments
    low: float
    high: float = math.inf
    needs: str = "successive"  # a column that not all networks may have

    @property
    def range(self) -> str:
        return f"above {self.low:g}" if self.high == math.inf else f"{self.low:g} to {self.high:g}"

    def verdict(self, estimate: Estimate) -> str:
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
        if self.estimate is None:
            return UNMEASURED
        return UNCLEAR if self.networks < FEW_NETWORKS else self.claim.verdict(self.estimate)


def _growth(data: Sequence[pd.DataFrame], muted: str) -> Estimate:
    def growth(*columns: Any, axis: int) -> Any:
        low_muted, low, high_muted, high = (column.mean(axis=axis) for column in columns)
        return (high_muted / high) / (low_muted / low)

    return statistics.bootstrap(growth, *(data[i][name] for i in (0, -1) for name in (muted, "none")))


def _of_means(data: Sequence[pd.DataFrame], above: str, below: str) -> Estimate:
    """A gain as a ratio of mean utilities, as in the paper's duplex figure."""
    return statistics.ratio_of_means(*(sum(one[name] for one in data) for name in (above, below)))


def _humped(data: Sequence[pd.DataFrame]) -> Estimate:
    return statistics.proportion(data[0]["peak"] > VISIBLE * np.maximum(data[0]["none"], data[0]["all"]))


# Each takes a table of networks for each point of the experiment, and then the claim's own arguments.
STATISTICS: dict[str, Callable[..., Estimate]] = {
    "paired": lambda data, above, below: statistics.geometric_mean(data[0][above] / data[0][below]),
    "fewer": lambda data, policy: statistics.mean(data[0]["exhaustive_count"] - data[0][f"{policy}_count"]),
    "widening": lambda data: statistics.percentile(data[0]["muted_transition"] / data[0]["transition"], 50),
    "added": lambda data, at: _of_means([data[at]], "successive", "none"),
    "growth": _growth,
    "of_means": _of_means,
    "humped": _humped,
}
_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
DOWNLINK, DUPLEX = (
    tuple(Claim(key, **one | {"measure": one["measure"].format(*ENDS)}) for key, one in _TABLES[kind].items())
    for kind in ("downlink", "duplex")
)


def _finding(claim: Claim, setting: str, data: Sequence[pd.DataFrame]) -> Finding:
    """Measure a claim on the networks that have all its columns. Greedy and some variations lack some."""
    data = [one.dropna(subset=claim.needs) for one in data if claim.needs in one]
    name, *arguments = claim.statistic
    networks = len(data[0]) if data else 0
    return Finding(claim, setting, networks, STATISTICS[name](data, *arguments) if networks else None)


def findings(record: Record) -> list[Finding]:
    """Every claim, on the paper's own experiments."""
    downlink = {}
    for users in USERS:
        greedy = frame(record, f"greedy/{users}").get("utility", np.nan)
        downlink[f"{users} users"] = [one.assign(greedy=greedy) for one in frames(record, [users])]
    found = [_finding(claim, setting, data) for claim in DOWNLINK for setting, data in downlink.items()]
    duplex = frames(record, DISTANCES)
    return found + [_finding(claim, "duplex", duplex) for claim in DUPLEX]


def varied_findings(record: Record, variation: Variation, duplex: bool) -> list[Finding]:
    """The claims of one kind that a variation has measured."""
    data = frames(record, ENDS if duplex else USERS[:1], variation)
    found = (_finding(claim, variation.label, data) for claim in (DUPLEX if duplex else DOWNLINK))
    return [one for one in found if one.estimate]
