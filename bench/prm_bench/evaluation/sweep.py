"""Several runs that differ in one setting: the score against that setting."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from prm_bench.evaluation import statistics
from prm_bench.evaluation.results import Results
from prm_bench.evaluation.statistics import Estimate
from prm_bench.output import drawing
from prm_bench.output.tables import MISSING, Table
from prm_env import InputError, Metric
from prm_env.errors import unknown


@dataclass(frozen=True)
class Sweep:
    """For each policy, its geometric-mean score, in the score's unit, at each value of `setting`."""

    setting: str
    score: Metric
    values: list[float]
    lines: dict[str, dict[float, Estimate]]
    runs: Sequence[Results] = ()  # in the order of `values`

    def table(self) -> Table:
        rows, form = [], self.score.form
        for name, line in self.lines.items():
            rows.append([name, *(format(line[at], form) if at in line else MISSING for at in self.values)])
        header = ["Policy", *(f"{value:g}" for value in self.values)]
        return Table(f"{self.score.label}, by {self.setting}", header, rows)

    def figure(self) -> Figure:
        figure, (axes,) = drawing.panels(size=(7, 5.2))
        for index, (name, line) in enumerate(self.lines.items()):
            drawing.estimates(axes, line, name, drawing.style(index))
        drawing.logarithmic(axes, "y")
        axes.set(xlabel=self.setting, ylabel=f"{self.score.label} (95% interval)", xticks=self.values)
        drawing.legend(figure, [axes], 4)
        return figure


def sweep(runs: Sequence[Results], setting: str) -> Sweep:
    """Each policy's score against a setting. Policies match by bare name, unless a run has two of one."""
    stated = [_settings(run) for run in runs]
    for one in stated:
        if setting not in one:
            raise unknown("setting", setting, one)
        if not isinstance(one[setting], int | float):
            raise InputError(f"--over needs a number in every run, but {setting} is {one[setting]!r} in one.")
        others = [key for key in one | stated[0] if key != setting and one.get(key) != stated[0].get(key)]
        if others:
            raise InputError(f"The runs must differ in {setting} alone, but {others[0]} differs too.")
    by_value = {one[setting]: run for one, run in zip(stated, runs, strict=True)}
    if len(by_value) < len(runs):
        raise InputError(f"Two runs have the same {setting}. Leave one out.")
    score, values = runs[0].problem.score, sorted(by_value)
    lines: dict[str, dict[float, Estimate]] = {}
    for value in values:
        run = by_value[value]
        plain = [name.partition(",")[0] for name in run.policies]
        for name, short in zip(run.policies, plain, strict=True):
            # The mean of the networks that a policy happened to finish would mislead.
            if 0 < len(scores := run.scores()[name].dropna()) == run.n_scored:
                line = lines.setdefault(short if plain.count(short) == 1 else name, {})
                line[value] = statistics.geometric_mean(scores * score.scale)
    return Sweep(setting, score, values, lines, [by_value[value] for value in values])


def _settings(run: Results) -> dict[str, Any]:
    """The environment's defaults, the scenario and the arguments, as one."""
    known = inspect.signature(run.problem.env_class()).parameters.values() if run.problem.env else ()
    defaults = {one.name: one.default for one in known if one.default is not one.empty}
    given = (run.settings["scenario"] or {}) | (run.settings.get("arguments") or {})
    return {"problem": run.problem.name} | defaults | given
