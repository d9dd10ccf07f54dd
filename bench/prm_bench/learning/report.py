"""A run of `prm learn` as a table and as a picture."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from scipy import stats

from prm_bench.evaluation import assumptions
from prm_bench.evaluation.leaderboard import run_title
from prm_bench.evaluation.statistics import Estimate
from prm_bench.output import drawing
from prm_bench.output.tables import MISSING, Table
from prm_bench.runner import Record
from prm_env import InputError, find_problem, split_seeds
from prm_env.checks import Floats


@dataclass(frozen=True)
class Curve:
    """One algorithm's training runs.

    Attributes:
        steps: (points,) at which they were scored.
        ratios: (runs, points) the geometric mean, over the networks, of the score over the reference's.
        cpu_seconds: the training time of the slowest run, without the scoring.
    """

    steps: list[int]
    ratios: Floats
    cpu_seconds: float

    def estimates(self) -> list[Estimate]:
        """At each point, the geometric mean over the runs with Student's 95% interval."""
        logs, runs = np.log(self.ratios), len(self.ratios)
        if runs < 2:
            return [Estimate(value) for value in self.ratios[0]]
        half = stats.t.ppf(0.975, runs - 1) * stats.sem(logs)
        return [Estimate(*row) for row in np.exp(logs.mean(0)[:, None] + np.outer(half, [0, -1, 1]))]


class LearningReport:
    """The `curves` and the `baselines`' ratios of a run in which the reference has played every network."""

    def __init__(self, record: Record) -> None:
        settings, problem = record.settings, find_problem(record.settings["environment"])
        seeds, self.score = split_seeds(settings["split"], settings["networks"]), problem.score
        self.settings, self.title = settings, run_title(settings, problem)
        self.label = f"{self.score.heading} × {problem.reference}"
        played = record.values(problem.reference).values()
        reference = [row.get(self.score.name) for row in played]
        if not any(reference):
            raise InputError(
                "No file arrives in any of the networks. Raise the load, or lengthen the episodes."
            )
        used = [row["utilisation"] for row in played if "utilisation" in row]
        policies = {name: one.get("about") for name, one in record.series.items()}
        self.assumptions = assumptions.as_json(settings, policies, float(np.mean(used)) if used else None)

        def ratio(scores: list[Any]) -> Any:
            # A network in which no file arrives has no score under any policy, and is left out.
            ratios = np.array(scores, float) / np.array(reference, float)
            return stats.gmean(ratios[..., np.array(reference, bool)], axis=-1)

        self.curves: dict[str, Curve] = {}
        self.baselines: dict[str, float] = {}
        for name, stored in record.series.items():
            rows = list(record.values(name).values())
            if "recipe" in stored and rows:
                slowest = max(row["cpu_seconds"][-1] for row in rows)
                self.curves[name] = Curve(rows[0]["steps"], ratio([row["scores"] for row in rows]), slowest)
            elif len(rows) == len(seeds):
                self.baselines[name] = ratio([row.get(self.score.name) for row in rows])

    def as_json(self) -> dict[str, Any]:
        curves = {name: vars(one) | {"ratios": one.ratios.tolist()} for name, one in self.curves.items()}
        shared = {"version": 1, "settings": self.settings, "assumptions": self.assumptions}
        return shared | {"curves": curves, "baselines": self.baselines}

    def table(self) -> Table:
        worst = min if self.score.better == "higher" else max
        rows = []
        for name, one in self.curves.items():
            cost = [f"{len(one.ratios)}", f"{one.steps[-1]:,}", f"{one.cpu_seconds:.0f} s"]
            rows.append([name, f"{one.estimates()[-1]}", f"{worst(one.ratios[:, -1]):.2f}", *cost])
        rows += [[name, f"{ratio:.2f}", *[MISSING] * 4] for name, ratio in self.baselines.items()]
        return Table(self.title, ["Policy", self.label, "Worst run", "Runs", "Steps", "CPU time"], rows)

    def draw(self, stem: Path) -> None:
        """Write `stem`.png and `stem`.pdf."""
        figure, (axes,) = drawing.panels()
        # An untrained model, or the wide interval of a few runs, would flatten the lines if it set the scale.
        trained = [curve.ratios[:, 1:].ravel() for curve in self.curves.values()]
        shown = np.concatenate([[*self.baselines.values()], *trained])
        margin = 0.08 * np.ptp(shown) + 0.01
        bottom, top = shown.min() - margin, shown.max() + margin
        for index, (name, curve) in enumerate(self.curves.items(), 1):
            style, points = drawing.style(index), curve.estimates()
            style["linestyle"] = "-"  # dashes are for the baselines
            first = 0 if bottom < points[0].value < top else 1
            steps, points = curve.steps[first:], points[first:]
            axes.plot(steps, [one.value for one in points], label=name, zorder=3, **style)
            if len(curve.ratios) > 1:
                lows, highs = np.array([(one.low, one.high) for one in points]).T
                axes.vlines(steps, lows, highs, color=style["color"], alpha=0.4, linewidth=3)
        for index, (name, ratio) in enumerate(self.baselines.items()):
            dashes, shade = drawing.DASHES[index % 4], str(index // 4 % 2 * 0.6)
            axes.axhline(ratio, label=name, color=shade, linestyle=dashes, linewidth=1)
        axes.set_title(textwrap.fill(self.title, 70), parse_math=False, fontsize=11)
        axes.set(xlabel="Training steps", ylim=(bottom, top))
        axes.set_ylabel(f"{self.label} ({self.score.better} is better)")
        axes.set_xlim(left=-0.02 * axes.get_xlim()[1])
        axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
        drawing.legend(figure, [axes], 4)
        drawing.save(figure, stem, overwrite=True)
