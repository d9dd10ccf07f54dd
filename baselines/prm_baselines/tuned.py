"""The baselines' tuned options, which are data in `tuned.toml`, and which set is nearest to an episode."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from prm_env import Network
from prm_env.traffic import TrafficConfig
from prm_env.traffic.channel import long_term_snr

SNR_WEIGHT = 1 / 3  # of a dB of SNR against one of SINR, since interference matters more than noise
OTHER_SUBBANDS_DB = 3.0  # the distance that another number of sub-bands counts for


@dataclass(frozen=True)
class TunedSet:
    """The options that were tuned on one suite. A baseline that it lacks plays its problem's defaults.

    Attributes:
        options: by baseline, where they differ from the defaults.
        link: "real" or "nr". A set without one is played on its own suite only.
        snr_db, sinr_db: `layout_levels`, as the mean over 20 of the suite's training networks.
        defaults: whether the problem's defaults were tuned here.
        delay_weight, load, deep_ms: under sleep. `load` is the bit/s/Hz offered to a cell. A set for another
            weight than its suite's is called "SUITE at delay_weight=WEIGHT".
    """

    suite: str
    problem: str
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    link: str | None = None
    antennas: int = 1
    subbands: int = 4
    snr_db: float = 0.0
    sinr_db: float = 0.0
    defaults: bool = False
    delay_weight: float = 0.0
    load: float = 0.0
    deep_ms: int = 0

    @property
    def family(self) -> str:
        """The package of `prm_baselines` whose policies it is for."""
        return self.problem.partition("-")[0]


SETS = {
    suite: TunedSet(suite, **table)
    for suite, table in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}


def spec(name: str, options: Mapping[str, Any]) -> str:
    """A policy as the command line names it."""
    return ",".join([name, *(f"{option}={value}" for option, value in options.items())])


def specs(suite: str) -> tuple[str, ...]:
    """The baselines that are tuned for a suite, with their options."""
    return tuple(spec(*pair) for pair in SETS[suite].options.items()) if suite in SETS else ()


def layout_levels(network: Network) -> tuple[float, float]:
    """The users' mean long-term SNR, and their mean SINR while every cell transmits, in dB."""
    snr = long_term_snr(network).astype(float)
    own = snr[np.arange(network.n_users), network.serving]
    return 10 * np.log10(own).mean(), 10 * np.log10(own / (1 + np.maximum(snr.sum(axis=1) - own, 0))).mean()


def _db(value: float, other: float) -> float:
    return 10 * math.log10(max(value / other, 1e-6))


def nearest(traffic: TrafficConfig, network: Network, family: str) -> TunedSet | None:
    """The family's set with the nearest link, then antennas, then layout; None if it is ideal.

    Under sleep the nearest transition time comes first, the load counts with the layout, and the weight last.
    """
    if traffic.link_model.ideal and not traffic.sleeps:
        return None
    load = traffic.load_mbps * 1e6 / network.bandwidth * network.n_users / network.n_cells
    link, (snr_db, sinr_db) = traffic.link_model.nearest_name, layout_levels(network)

    def distance(one: TunedSet) -> tuple[float, bool, bool, float, float]:
        bands = OTHER_SUBBANDS_DB * (one.subbands != traffic.subbands)
        layout = math.hypot(SNR_WEIGHT * (one.snr_db - snr_db), one.sinr_db - sinr_db, bands)
        category = weight = 0.0
        if one.delay_weight:
            category = abs(_db(traffic.energy.deep_ms, one.deep_ms))
            layout += abs(_db(load, one.load))
            weight = abs(_db(traffic.delay_weight or 0, one.delay_weight))
        return category, one.link != link, (one.antennas > 1) != (traffic.antennas > 1), layout, weight

    return min((one for one in SETS.values() if one.link and one.family == family), key=distance)
