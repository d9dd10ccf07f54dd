"""The parameters of the link layer, and the tables that follow from them.

- CQI, the channel quality indicator, is a receiver's quantised report of a sub-band's SINR.
- An MCS, a modulation and coding scheme, sets how many bits a transport block carries in each symbol.
- The effective SINR is the one figure that stands for a block's sub-bands. EESM, the exponential effective
  SINR mapping, takes −β · ln(mean of exp(−SINR / β)), where β grows with the block's modulation.
- HARQ sends a failed block again, and the receiver adds up the copies (Chase combining).
- The outer loop shifts a flow's SINR estimates until its first transmissions fail at the target rate.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import InputError, unknown
from prm_env.radio.constants import BLOCK_HZ
from prm_env.traffic.hashed_random import QUANTILES
from prm_env.traffic.rates import SHANNON, RateCurve

# Table 2 of TS 38.214, for CQI and for MCS, in bits a symbol.
# fmt: off
CQI_EFFICIENCY = (
    0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547, 6.2266,
    6.9141, 7.4063,
)
MCS_EFFICIENCY = (
    0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.6953, 1.9141, 2.1602, 2.4063, 2.5703, 2.7305, 3.0293,
    3.3223, 3.6094, 3.9023, 4.2129, 4.5234, 4.8164, 5.1152, 5.3320, 5.5547, 5.8906, 6.2266, 6.5703, 6.9141,
    7.1602, 7.4063,
)
# EESM's β for each of those MCSs, from the link-level simulations of ns-3's NR module.
EESM_BETA = (
    1.6, 1.63, 1.67, 1.73, 1.79, 4.27, 4.71, 5.16, 5.66, 6.16, 6.5, 10.97, 12.92, 14.96, 17.06, 19.33, 21.85,
    24.51, 27.14, 29.94, 56.48, 65.0, 78.58, 92.48, 106.27, 118.74, 126.36, 132.54,
)
# fmt: on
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
        values = vars(self)
        values["ideal"] = checks.flag("ideal", self.ideal)
        for name in (
            "cqi_period_ms",
            "cqi_delay_ms",
            "harq_round_trip_ms",
            "harq_transmissions",
            "uplink_least_blocks",
        ):
            values[name] = checks.count(name, values[name], 1, 100)
        for name in ("cqi_efficiency", "mcs_efficiency"):
            values[name] = _rising(name, values[name])
        for name, limits in _LIMITS.items():
            values[name] = checks.number(name, values[name], *limits)
        if self.covariance_samples is not None:
            values["covariance_samples"] = checks.count("covariance_samples", self.covariance_samples, 4)
        if self.uplink_sinr_db is not None:
            values["uplink_sinr_db"] = checks.number("uplink_sinr_db", self.uplink_sinr_db, -20, 30)
        if self.eesm_beta is not None:
            beta = checks.magnitudes("eesm_beta", self.eesm_beta, (len(self.mcs_efficiency),), zero=False)
            if (np.diff(beta) < 0).any():
                raise InputError("eesm_beta must not fall from one MCS to the next.")
            values["eesm_beta"] = tuple(beta.tolist())

    @property
    def gap(self) -> float:
        return 10 ** (self.gap_db / 10)

    @property
    def nearest_name(self) -> str:
        """The link of `LINKS` from which the fewest fields differ."""
        names = [name for name, link in LINKS.items() if link.ideal == self.ideal]
        return min(
            names, key=lambda name: sum(one != vars(LINKS[name])[key] for key, one in vars(self).items())
        )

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


_LIMITS = {
    "shannon_share": (0.1, 1),
    "gap_db": (0, 20),
    "waterfall_db": (0.01, 10),
    "target_error_rate": (0.001, 0.9),
    "outer_loop_step_db": (0, 10),
    "data_share": (0.01, 1),
    "guard_share": (0, 0.9),
    "cqi_filter": (0, 0.99),
    "least_band_share": (0, 1),
}


def _rising(name: str, values: Any) -> tuple[float, ...]:
    table = checks.real_array(name, values)
    if table.ndim != 1 or not 0 < len(table) <= 64 or not (np.diff(table, prepend=0, append=16) > 0).all():
        raise InputError(f"{name} must be 1 to 64 rising numbers of bits a symbol below 16, not {values!r}.")
    return tuple(table.tolist())


# The filter, the outer loop and both thresholds are tuned for the policies without coordination.
NR = Link(
    cqi_period_ms=2,
    cqi_delay_ms=3,
    harq_round_trip_ms=4,
    eesm_beta=EESM_BETA,
    cqi_filter=0.3,
    outer_loop_step_db=0.01,
    target_error_rate=0.15,
    least_band_share=0.35,
    uplink_sinr_db=-3.0,
)
LINKS = {"ideal": Link(ideal=True), "real": Link(), "nr": NR}


def checked_link(link: Any) -> Link | str:
    """A name in `LINKS` or a `Link`. A dict holds changed fields of "real", or of the link that it names."""
    if isinstance(link, dict):
        changes = dict(link)
        base = checked_link(changes.pop("name", "real"))
        for name in set(changes) - set(vars(NR)):
            raise unknown("field of link", name, ["name", *vars(NR)])
        if base == "ideal" and (idle := sorted(set(changes) - {"covariance_samples"})):
            raise InputError(f"The ideal link has no feedback or errors, so leave {', '.join(idle)} out.")
        return replace(LINKS[base] if isinstance(base, str) else base, **changes)
    if not isinstance(link, Link) and not (isinstance(link, str) and link in LINKS):
        raise InputError(
            'link must be "ideal", "real", "nr", a prm_env.traffic.Link, or changed fields as in '
            f'{{"name": "nr", "cqi_delay_ms": 10}}, not {link!r}.'
        )
    return link
