"""A benchmark's three charts. A policy has the same line in each."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prm_bench.evaluation.leaderboard import gain_title, title
from prm_bench.evaluation.results import TIE, Results
from prm_bench.output import drawing
from prm_env import Metric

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
    axes.set(xlabel=f"{cost.label} (mean)", ylabel=f"{gain_title(results)} (95% interval)")
    return _finished(figure, axes, results)


def _finished(figure: Figure, axes: Axes, results: Results) -> Figure:
    axes.set_title(title(results), parse_math=False, fontsize=11)
    drawing.legend(figure, [axes], 3 if max(map(len, results.policies)) < 30 else 2)
    return figure


CHARTS = {"cdf": score_cdf, "profile": performance_profile, "cost": quality_against_cost}
