"""The presets against the companies' results in TR 38.901's large-scale calibration, section 7.8."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import prm_env
from prm_bench.output import drawing
from prm_bench.output.tables import Table
from prm_env.checks import Floats

USERS, PERCENTS, SLACK_DB = 570, (5, 50, 95), 0.5
NAMES = {"uma": "UMa", "umi": "UMi"}
MEASURES = ("Coupling gain", "SINR", "SIR")
_QUOTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
COMPANIES = {(preset, measure): _QUOTED[preset][measure] for preset in NAMES for measure in MEASURES}
Samples = dict[tuple[str, str], Floats]


@dataclass(frozen=True)
class Percentile:
    """One percentile of ours beside the companies', in dB."""

    preset: str
    measure: str
    percent: int
    ours: float
    mean: float
    lowest: float
    highest: float

    @property
    def outside_db(self) -> float:
        return max(self.lowest - self.ours, self.ours - self.highest, 0.0)


def levels_db(network: prm_env.Network) -> Floats:
    """(3, K) each user's coupling gain, SINR and SIR while every cell transmits."""
    received = network.gain * network.psd
    signal = network.own_gain * network.psd[network.serving]
    interference = received.sum(axis=1) - signal
    return 10 * np.log10([network.own_gain, signal / (interference + network.noise), signal / interference])


def sample(networks: int) -> Samples:
    """The levels of all users of each preset's first test networks."""
    found: Samples = {}
    for preset in NAMES:
        generator = prm_env.make_generator(preset=preset, n_users=USERS)
        levels = np.hstack([levels_db(generator(seed)) for seed in prm_env.split_seeds("test", networks)])
        found |= {(preset, measure): row for measure, row in zip(MEASURES, levels, strict=True)}
    return found


def percentiles(samples: Samples) -> Iterator[Percentile]:
    for key, theirs in COMPANIES.items():
        for percent, figures in zip(PERCENTS, theirs, strict=True):
            yield Percentile(*key, percent, float(np.percentile(samples[key], percent)), *figures)


def table(found: list[Percentile]) -> Table:
    rows = []
    for one in found:
        figures = (f"{value:.2f}" for value in (one.ours, one.mean, one.lowest, one.highest))
        verdict = f"{one.outside_db:.2f} outside" if one.outside_db else "inside"
        rows.append([NAMES[one.preset], one.measure, f"{one.percent}%", *figures, verdict])
    header = ["Preset", "Measure", "Percentile", "Ours", "Their mean", "Lowest", "Highest", "Range"]
    return Table("TR 38.901 at 6 GHz against 21 companies, in dB", header, rows, labels=2)


def figure(samples: Samples) -> Figure:
    """Our distributions, over the companies' means and ranges."""
    drawn, panels = drawing.panels(len(NAMES), len(MEASURES), (10, 5.8))
    grid = np.linspace(0.2, 99.8, 250)
    for axes, ((preset, measure), theirs) in zip(panels, COMPANIES.items(), strict=True):
        mean, lowest, highest = np.transpose(theirs)
        label, spread = "21 companies: mean, lowest and highest", [mean - lowest, highest - mean]
        axes.errorbar(mean, PERCENTS, xerr=spread, fmt="o", ms=3.5, capsize=5, color="#D55E00", label=label)
        axes.plot(np.percentile(samples[preset, measure], grid), grid, color="#0072B2", label="prm-env")
        axes.set(xlabel=f"{NAMES[preset]}: {measure}, dB", ylim=(0, 100))
    for axes in panels[:: len(MEASURES)]:
        axes.set_ylabel("Users below, %")
    drawing.legend(drawn, panels)
    return drawn
