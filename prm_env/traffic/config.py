"""The parameters and constants of the traffic model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.errors import InputError
from prm_env.network.size import MAX_LINKS
from prm_env.traffic.energy import EnergyModel, checked_energy
from prm_env.traffic.link import CQI_MEMORY_MS, LINKS, Link, checked_link
from prm_env.traffic.rates import RateCurve

SLOTS_PER_SECOND = 1000
AVERAGE_WEIGHT = 0.01  # of one slot in the scheduler's average rate
LEAST_AVERAGE = 1e-3  # bits per slot, so that a user who was never served has a finite priority
BIT_TOLERANCE = 1e-6  # a file with no more than this left is finished: rounding must not cost it a slot
HYSTERESIS_DB = 3.0
LEAST_COOLDOWN_S = 2.0  # a shorter one would leave most finishes to an estimate
COVERAGE_SNR = 10**-0.6  # a cell covers the users whose long-term SNR reaches -6 dB
MOVE_M = 1.0  # long-term gains are held while the users cover about this distance

MAX_SECONDS = 86_400
MAX_FILES = 20_000_000
MAX_SUBBANDS = 64
MAX_MS = 10_000
_LATER = {"omit_default": True}  # stored settings name these only where they are set
RECEIVERS = ("irc", "mrc")

# The defaults of CoordinatedMuting-v1, where they differ from `TrafficConfig`'s.
REALISTIC: dict[str, Any] = {
    "load_mbps": 1.2,
    "hold_ms": 2,
    "link": "real",
    "warmup_s": 2.0,
    "report_noise_db": 1.0,
    "reported_fades": 3,
}


@dataclass(frozen=True)
class TrafficConfig:
    """What happens on a network during an episode. A slot lasts 1 ms.

    Attributes:
        load_mbps: the mean traffic offered to each user, in both directions together.
        file_mb: the size of a file, in 10⁶ bytes.
        subbands: equal parts of the band.
        period_ms: how long an action holds.
        delay_ms: the age of a report when the period that it informs begins.
        seconds: the length of an episode, without its warm-up.
        speed_kmh: every user's speed, which also sets the Doppler frequency.
        fading: Rayleigh fading on each link and sub-band.
        hold_ms: how long a fade is held. Channels do not depend on `period_ms`.
        link: "ideal", "real", "nr", a `Link`, or changed fields, as in {"name": "nr", "cqi_delay_ms": 10}.
        antennas: at each receiver: 1, 2 or 4.
        receiver: how it combines them: "irc" rejects interference, and "mrc" maximises the signal.
        warmup_s: played under the reference policy before time 0. If it is above 0, a cool-down
            after the end lets the waiting files finish. Only files that arrive in between are scored.
        report_noise_db: the standard deviation of the error in each fade that the agent is told.
        reported_fades: for how many of the strongest other cells a report has the fade; None for all.
        uplink_share: the share of the load that is uplink; None for a network without an uplink.
        load_spread_db: the standard deviation of each cell's load, drawn for each direction and episode.
        energy: "category-1", "category-2", an `EnergyModel`, or changed fields, as in {"pico_scale": 0.1}.
        delay_weight: under cell sleep, the power that one file in the system is worth; None without sleep.
        burst_s: the mean length of a burst, in which a flow gets 2 files a second; None for no bursts.
        load_profile: pairs of a time in s, from 0, and the factor on the load from then on.
    """

    load_mbps: float = 3.5
    file_mb: float = 0.5
    subbands: int = 4
    period_ms: int = 20
    delay_ms: int = 20
    seconds: float = 10.0
    speed_kmh: float = 3.0
    fading: bool = True
    hold_ms: int = 20
    link: Link | str = "ideal"
    antennas: int = 1
    receiver: str = "irc"
    warmup_s: float = 0.0
    report_noise_db: float = 0.0
    reported_fades: int | None = None
    uplink_share: float | None = None
    load_spread_db: float = 0.0
    energy: EnergyModel = EnergyModel()  # noqa: RUF009  # frozen
    delay_weight: float | None = field(default=None, metadata=_LATER)
    burst_s: float | None = field(default=None, metadata=_LATER)
    load_profile: Any = field(default=None, metadata=_LATER)

    def __post_init__(self) -> None:
        checks.fields(self, checks.number, load_mbps=(0,), file_mb=(1e-6, 1e9), burst_s=(0.1, MAX_SECONDS))
        checks.fields(self, checks.number, speed_kmh=(0, 500), uplink_share=(0, 1), delay_weight=(0, 1e12))
        checks.fields(self, checks.number, report_noise_db=(0, 20), load_spread_db=(0, 20))
        checks.fields(self, checks.count, subbands=(1, MAX_SUBBANDS), antennas=(1, 4), reported_fades=(0,))
        checks.fields(self, _milliseconds, period_ms=(1, MAX_MS), delay_ms=(0, MAX_MS), hold_ms=(1, MAX_MS))
        checks.fields(self, _seconds, seconds=(1 / SLOTS_PER_SECOND, MAX_SECONDS), warmup_s=(0, 600))
        checks.fields(self, checks.flag, fading=())
        checks.fields(self, _profile, load_profile=(self.seconds,))
        if self.sleeps and self.duplex:
            raise InputError("Cell sleep has no uplink, so give either delay_weight or uplink_share.")
        if self.antennas == 3:
            raise InputError("antennas must be 1, 2 or 4, not 3.")
        checks.choice("receiver", self.receiver, RECEIVERS)
        vars(self).update(link=checked_link(self.link), energy=(energy := checked_energy(self.energy)))
        if min(energy.sending, energy.receiving if self.duplex else math.inf) < energy.micro_sleep:
            raise InputError(
                f"A cell cannot draw less while sending ({energy.sending:g}) or receiving "
                f"({energy.receiving:g}) than in micro_sleep ({energy.micro_sleep:g})."
            )
        if self.sleeps and not energy.deep_sleep <= energy.light_sleep <= energy.micro_sleep:
            raise InputError("A deeper sleep cannot draw more: deep_sleep <= light_sleep <= micro_sleep.")

    @property
    def slots(self) -> int:
        return round(self.seconds * SLOTS_PER_SECOND)

    @property
    def warmup_slots(self) -> int:
        return round(self.warmup_s * SLOTS_PER_SECOND)

    @property
    def cooldown_s(self) -> float:
        """The longest that an episode plays on for its score."""
        return self.warmup_s and max(self.warmup_s, LEAST_COOLDOWN_S)

    @property
    def steps(self) -> int:
        """Periods in an episode. The last one may be cut short."""
        return -(-self.slots // self.period_ms)

    @property
    def peak_factor(self) -> float:
        """The highest in `load_profile`."""
        return max(factor for _, factor in self.load_profile or [(0, 1.0)])

    @property
    def file_bits(self) -> float:
        return 8e6 * self.file_mb

    @property
    def reports_under_way(self) -> int:
        """The most reports that are taken but not yet replaced by a newer one."""
        return -(-self.delay_ms // self.period_ms) + 1

    @property
    def duplex(self) -> bool:
        return self.uplink_share is not None

    @property
    def sleeps(self) -> bool:
        return self.delay_weight is not None

    @property
    def directions(self) -> int:
        return 1 + self.duplex

    @property
    def link_model(self) -> Link:
        return self.link if isinstance(self.link, Link) else LINKS[self.link]

    @property
    def rate_curve(self) -> RateCurve:
        return self.link_model.rate_curve

    @property
    def ideal_downlink(self) -> bool:
        """Whether the fast path applies: the ideal link, one antenna, exact reports, no uplink or sleep."""
        exact = not self.report_noise_db and self.reported_fades is None
        return self.link_model.ideal and self.antennas == 1 and exact and not (self.duplex or self.sleeps)

    @property
    def history_slots(self) -> int:
        """How many slots back a measurement for a CQI can lie."""
        link = self.link_model
        return 1 if link.ideal else link.cqi_delay_ms + link.cqi_period_ms + CQI_MEMORY_MS * self.duplex

    def check_size(self, n_users: int, n_cells: int, copies: int = 1) -> None:
        """Refuse episodes past the limits, before anything is allocated."""
        times = f" in {copies:,} copies" if copies > 1 else ""
        seconds = self.warmup_s + self.seconds + self.cooldown_s
        files = copies * n_users * seconds * self.peak_factor * self.load_mbps * 1e6 / self.file_bits
        if files > MAX_FILES:
            raise InputError(
                f"{n_users:,} users{times} would get about {files:,.0f} files in {seconds:g} s, and the "
                f"limit is {MAX_FILES:,}. Lower seconds or load_mbps, or raise file_mb."
            )
        links = (n_users + n_cells) ** 2 if self.duplex else n_users * n_cells
        channels = links * self.subbands * self.antennas
        reports = self.reports_under_way * self.directions * (5 * n_users + n_cells * self.subbands)
        if copies * (channels + reports) > MAX_LINKS:
            raise InputError(
                f"{n_users:,} users, {n_cells:,} cells and {self.subbands} sub-bands{times} make "
                f"{copies * channels:,} channels and {copies * reports:,} values in reports under way; "
                f"the limit is {MAX_LINKS:,} together."
            )


def _milliseconds(name: str, value: object, least: int, most: int) -> int:
    whole = isinstance(value, float) and value.is_integer()
    return checks.count(name, int(value) if whole else value, least, most)  # type: ignore[call-overload]


def _profile(name: str, given: Any, seconds: float) -> tuple[tuple[float, float], ...]:
    rows = checks.real_array(name, given)
    begins = rows.shape[1:] == (2,) and rows.size and rows[0, 0] == 0
    if not (begins and (np.diff([*rows[:, 0], seconds]) > 0).all()):
        raise InputError(
            "load_profile takes pairs of a time and a factor, as in [(0, 0.5), (5, 1.5)]. The times must "
            f"rise from 0, and lie before the episode's end at {seconds:g} s, unlike in {given!r:.60}."
        )
    return tuple((time, checks.number("A factor of load_profile", by, 0)) for time, by in rows.tolist())


def _seconds(name: str, value: object, least: float, most: float) -> float:
    seconds = checks.number(name, value, least, most)
    if not math.isclose(round(seconds * SLOTS_PER_SECOND), seconds * SLOTS_PER_SECOND):
        raise InputError(f"{name} must be a whole number of 1 ms slots, not {seconds!r}.")
    return seconds
