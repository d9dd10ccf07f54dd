"""Writing a benchmark's rows, summary, tables and three charts. A policy has the same line in each chart."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prm_bench.evaluation import leaderboard
from prm_bench.evaluation.results import TIE, Results
from prm_bench.output import drawing, text
from prm_env import InputError, Metric
from prm_env.atomic import check_target, write_text

_DECISION = Metric("decision_seconds", "Time for a decision", "ms", scale=1e3)


def score_cdf(results: Results) -> Figure:
    figure, (axes,) = drawing.panels(size=(7, 5.2))
    score = results.problem.score
    table = results.scores() * score.scale
    for name in results.summaries:
        drawing.cdf(axes, table[name].dropna(), name, results.policies.index(name))
    drawing.logarithmic(axes, "x")
    axes.set(xlabel=score.label, ylabel="Fraction of networks at or below")
    return _finished(figure, axes, results)


def performance_profile(results: Results) -> Figure:
    """How often each policy comes within a factor of the best. A missing episode never does."""
    figure, (axes,) = drawing.panels(size=(7, 5.2))
    behind = results.shortfalls().dropna(how="all")
    factors = np.geomspace(1, max(1.01, 1.02 * behind.max().max()), 400)
    for name in results.summaries:
        index = results.policies.index(name)
        within = (behind[name].to_numpy() <= factors[:, None] * (1 + TIE)).mean(axis=1)
        axes.plot(factors, within, label=f" {name}", markevery=(7 * index % 60, 60), **drawing.style(index))
    drawing.logarithmic(axes, "x")
    best = "best muting set" if results.optimum_known else "best found"
    axes.set(xlabel=f"Factor behind the {best}", ylabel="Fraction of networks within that factor")
    return _finished(figure, axes, results)


def quality_against_cost(results: Results) -> Figure:
    figure, (axes,) = drawing.panels(size=(7, 5.2))
    cost = next((one for one in results.problem.metrics if one.name == results.problem.cost), _DECISION)
    for name, one in results.summaries.items():
        if (spent := one.means[cost.name]) is None:
            continue
        look = drawing.style(results.policies.index(name)) | {"linestyle": "none", "markersize": 8}
        drawing.estimates(axes, {spent * cost.scale: one.gain}, name, look)
    drawing.logarithmic(axes, "x")
    axes.set(xlabel=f"{cost.label} (mean)", ylabel=f"{leaderboard.gain_title(results)} (95% interval)")
    return _finished(figure, axes, results)


def _finished(figure: Figure, axes: Axes, results: Results) -> Figure:
    axes.set_title(leaderboard.title(results), parse_math=False, fontsize=11)
    drawing.legend(figure, [axes], 3 if max(map(len, results.policies)) < 30 else 2)
    return figure


CHARTS = {"cdf": score_cdf, "profile": performance_profile, "cost": quality_against_cost}
FILES = ["episodes.csv", "summary.json", "tables.md", "tables.tex"]
FILES += [f"{name}.{suffix}" for name in CHARTS for suffix in ("png", "pdf")]


def write_report(
    results: Results,
    folder: str | os.PathLike[str],
    *,
    against: str | None = None,
    columns: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write `FILES` into a folder. `against` and `columns` are as in `prm report`."""
    path = {name: check_target(Path(folder) / name, overwrite=overwrite) for name in FILES}
    shown = leaderboard.tables(results, against, columns)
    text.write_frame(path["episodes.csv"], results.rows, overwrite=overwrite)
    summary = json.dumps(leaderboard.as_json(results, against), indent=2, allow_nan=False)
    write_text(path["summary.json"], summary + "\n", overwrite=overwrite)
    write_text(path["tables.md"], leaderboard.markdown(results, shown), overwrite=overwrite)
    write_text(path["tables.tex"], leaderboard.latex(results, shown), overwrite=overwrite)
    if results.summaries:
        for name, chart in CHARTS.items():
            drawing.save(chart(results), Path(folder) / name, overwrite=overwrite)


def show(results: Any, against: str | None = None, columns: Sequence[str] = ()) -> None:
    """Print the tables and remarks of a benchmark, or of a study such as `generalisation`."""
    if isinstance(results, Results):
        return leaderboard.show(results, leaderboard.tables(results, against, columns))
    if against or columns:
        raise InputError("A study has its own tables, so leave against and columns out.")
    for table in results.tables():
        table.show()
    print(*map(text.terminal, results.remarks()), sep="\n")
