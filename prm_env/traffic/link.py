"""The parameters of the link layer, and the tables that follow from them.

- CQI, the channel quality indicator, is a receiver's quantised report of a sub-band's SINR.
- An MCS, a modulation and coding scheme, sets how many bits a transport block carries in each symbol.
- The effective SINR is the one figure that stands for a block's sub-bands. EESM, the exponential effective
  SINR mapping, takes −β · ln(mean of exp(−SINR / β)), where β grows with the block's modulation.
- HARQ sends a failed block again, and the receiver adds up the copies (Chase combining).
- The outer loop shifts a flow's SINR estimates until its first transmissions fail at the target rate.
"""

import math
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import InputError
from prm_env.radio.constants import BLOCK_HZ
from prm_env.traffic.hashed_random import QUANTILES
from prm_env.traffic.rates import SHANNON, RateCurve

_LISTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
CQI_EFFICIENCY, MCS_EFFICIENCY = tuple(_LISTED["cqi_efficiency"]), tuple(_LISTED["mcs_efficiency"])
EESM_BETA = tuple(_LISTED["eesm_beta"])
MAX_OFFSET = 100.0  # the outer loop shifts an estimate by at most 20 dB either way
SATURATION = 4.0  # a sub-band's SINR counts up to 6 dB above what the highest MCS needs
MCS_TOLERANCE = 1 + 1e-9  # an estimate exactly at an MCS's SINR must get that MCS
CQI_MEMORY_MS = 40  # a measurement that came in longer ago than this is not used


@dataclass(frozen=True)
class Link:
    """How a grant turns into delivered bits. The defaults are `link="real"`.

    An MCS of e bits a symbol fails 10% of the time at the SINR gap · (2^(e / shannon_share) − 1).

    Attributes:
        ideal: every grant carries the capped Shannon rate of its true SINR, without errors or overhead. Of
            the other fields only `covariance_samples` then counts.
        cqi_period_ms: the time between two measurements of a sub-band.
        cqi_delay_ms: the time until the scheduler has a measurement.
        cqi_efficiency, mcs_efficiency: bits a symbol, in rising order.
        shannon_share, gap_db: the constants of the formula above.
        waterfall_db: the SINR over which the block error rate falls from 90% to 10%.
        target_error_rate: of first transmissions.
        outer_loop_step_db: the step back after a failed first transmission; 0 turns the loop off.
        harq_round_trip_ms: the time until the sender knows how a block fared, and can send it again.
        harq_transmissions: the most for one block. Its bits then queue again.
        data_share: the share of the band left by the guard band, control and reference signals.
        guard_share: the share of a downlink slot that is lost if an uplink slot follows.
        covariance_samples: from how many samples IRC estimates the interference; None for exactly.
        eesm_beta: one for each MCS; None takes the SINR whose capacity is the mean over the sub-bands.
        cqi_filter: the weight of the earlier estimate against a new CQI, in bits a symbol.
        least_band_share: a flow leaves a sub-band whose estimate is below this share of its best one's.
        uplink_sinr_db: a phone at its power limit gets as narrow a grant as reaches this SINR, and its power
            follows the grant. None spreads its power over the whole band.
        uplink_least_blocks: the resource blocks of the narrowest such grant.
    """

    ideal: bool = False
    cqi_period_ms: int = 5
    cqi_delay_ms: int = 6
    cqi_efficiency: tuple[float, ...] = CQI_EFFICIENCY
    mcs_efficiency: tuple[float, ...] = MCS_EFFICIENCY
    shannon_share: float = 0.935
    gap_db: float = 1.67
    waterfall_db: float = 1.0
    target_error_rate: float = 0.1
    outer_loop_step_db: float = 0.25
    harq_round_trip_ms: int = 8
    harq_transmissions: int = 4
    data_share: float = 0.68
    guard_share: float = 1 / 7
    covariance_samples: int | None = 12
    eesm_beta: tuple[float, ...] | None = None
    cqi_filter: float = 0.0
    least_band_share: float = 0.0
    uplink_sinr_db: float | None = None
    uplink_least_blocks: int = 4

    def __post_init__(self) -> None:
        checks.fields(self, checks.flag, ideal=())
        checks.fields(self, checks.count, **_LISTED["counts"])
        checks.fields(self, checks.number, **_LISTED["numbers"])
        checks.fields(self, _rising, cqi_efficiency=(), mcs_efficiency=())
        if self.covariance_samples is not None:
            checks.fields(self, checks.count, covariance_samples=(4,))
        if self.eesm_beta is not None:
            beta = checks.magnitudes("eesm_beta", self.eesm_beta, (len(self.mcs_efficiency),), zero=False)
            if (np.diff(beta) < 0).any():
                raise InputError("eesm_beta must not fall from one MCS to the next.")
            vars(self)["eesm_beta"] = tuple(beta.tolist())

    @property
    def gap(self) -> float:
        return 10 ** (self.gap_db / 10)

    @property
    def nearest_name(self) -> str:
        """The link of `LINKS` from which the fewest fields differ."""
        names = [name for name, link in LINKS.items() if link.ideal == self.ideal]
        return min(names, key=lambda name: len(vars(self).items() - vars(LINKS[name]).items()))

    @property
    def uplink_sinr(self) -> float:
        """`uplink_sinr_db` as a ratio; 0 where a phone's power does not follow its grant."""
        return 0.0 if self.ideal or self.uplink_sinr_db is None else 10 ** (self.uplink_sinr_db / 10)

    def least_width(self, subband_hz: float) -> float:
        """The share of a sub-band that the narrowest grant takes."""
        return min(1.0, self.uplink_least_blocks * BLOCK_HZ / subband_hz)

    @property
    def rate_curve(self) -> RateCurve:
        """What the link carries on average if the sender knows the SINR."""
        if self.ideal:
            return SHANNON
        share = self.shannon_share * self.data_share * (1 - self.target_error_rate)
        return RateCurve(share, self.gap, self.mcs_efficiency[-1] / self.shannon_share)

    def required_sinr(self, efficiency: Any) -> Floats:
        """The linear SINR at which blocks of so many bits a symbol fail 10% of the time."""
        return self.gap * (2 ** (np.asarray(efficiency) / self.shannon_share) - 1)

    def decoding_thresholds(self) -> Floats:
        """Equally likely factors: a block fails if its SINR is below the required one times a drawn factor.

        At x dB above the required SINR, that gives the error rate 1 / (1 + 9 · 81^(x / waterfall_db)).
        """
        margin_db = self.waterfall_db * np.log(QUANTILES / (1 - QUANTILES) / 9) / math.log(81)
        return 10 ** (margin_db / 10)

    def outer_loop_factors(self) -> tuple[float, float]:
        """What a flow's SINR offset is multiplied by after a failure, and after a success."""
        back, target = 10 ** (-self.outer_loop_step_db / 10), self.target_error_rate
        return back, back ** (-target / (1 - target))

    def irc_loss(self, antennas: int) -> float:
        """The mean share of the SINR left by estimating the covariance (Reed, Mallett and Brennan)."""
        samples = self.covariance_samples
        return 1.0 if samples is None else (samples + 2 - antennas) / (samples + 1)


def _rising(name: str, values: Any) -> tuple[float, ...]:
    table = checks.real_array(name, values)
    if table.ndim != 1 or not 0 < len(table) <= 64 or not (np.diff(table, prepend=0, append=16) > 0).all():
        raise InputError(f"{name} must be 1 to 64 rising numbers of bits a symbol below 16, not {values!r}.")
    return tuple(table.tolist())


NR = Link(eesm_beta=EESM_BETA, **_LISTED["nr"])
LINKS = {"ideal": Link(ideal=True), "real": Link(), "nr": NR}


def checked_link(link: Any) -> Link | str:
    """A name in `LINKS` or a `Link`. A dict holds changed fields of "real", or of the link that it names."""
    if isinstance(link, dict):
        changes = dict(link)
        base = checked_link(changes.pop("name", "real"))
        for name in changes:
            checks.choice("field of link", name, ["name", *vars(NR)])
        if base == "ideal" and (idle := sorted(set(changes) - {"covariance_samples"})):
            raise InputError(f"The ideal link has no feedback or errors, so leave {', '.join(idle)} out.")
        return replace(LINKS[base] if isinstance(base, str) else base, **changes)
    if not isinstance(link, Link) and not (isinstance(link, str) and link in LINKS):
        raise InputError(
            'link must be "ideal", "real", "nr", a prm_env.traffic.Link, or changed fields as in '
            f'{{"name": "nr", "cqi_delay_ms": 10}}, not {link!r}.'
        )
    return link
