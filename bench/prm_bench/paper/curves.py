"""Figures 1 to 3, which each show single networks."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prm_bench.output import drawing
from prm_bench.runner import Record

Drawn = tuple[Figure, pd.DataFrame] | None
BUDGET = "Budget θ (fraction of the band)"
LABELS = {"none": "No muting", "successive": "Muting"}


def _budget_data(record: Record) -> pd.DataFrame:
    """The budget curves of the first network in which Algorithm 1 mutes anyone, or else of the first."""
    examples = record.values("examples")
    seed = next((seed for seed, values in examples.items() if values["count"]), min(examples))
    parts = (pd.DataFrame({"seed": seed, "policy": name, **examples[seed][name]}) for name in LABELS)
    data = pd.concat(parts, ignore_index=True)
    data["efficiency"] = data["utility"] / data["budget"]
    data["noise_bound"] = data["budget"] / data["noise_load"]
    data["interference_bound"] = 1 / data["eigenvalue"]
    data["transition"] = data["noise_load"] / data["eigenvalue"]
    return data


def _mark_transition(axes: Axes, curve: pd.DataFrame, label: str, colour: str, dashes: object) -> None:
    if np.isfinite(point := curve["transition"].iloc[0]):
        axes.axvline(point, color=colour, linestyle=dashes, linewidth=1, label=f"{label} {point:.2g}")


def utility_and_bounds(record: Record) -> Drawn:
    if not record.values("examples"):
        return None
    curve = _budget_data(record).query("policy == 'none'")
    figure, (axes,) = drawing.panels()
    labels = "Utility U(θ)", "Noise bound θ / g(T(0))", "Interference bound 1 / λ∞"
    for index, column in enumerate(("utility", "noise_bound", "interference_bound")):
        axes.plot(curve["budget"], curve[column], label=labels[index], markevery=6, **drawing.style(index))
    _mark_transition(axes, curve, "Transition point", "0.45", "-.")
    drawing.logarithmic(axes, "xy")
    axes.set(xlabel=BUDGET, ylabel=drawing.UTILITY, ylim=(None, 5 * curve["utility"].max()))
    drawing.logarithmic(axes, "y")
    drawing.legend(figure, [axes], 2)
    return figure, curve


def utility_by_users_muted(record: Record) -> Drawn:
    examples = record.values("examples")
    if not examples:
        return None
    figure, (axes,) = drawing.panels()
    parts, stops = [], []
    for index, (seed, values) in enumerate(examples.items()):
        utility, stop = values["by_count"], values["count"]
        counts = np.arange(len(utility))
        axes.plot(utility, label=f"Network {index + 1}", markevery=(5 * index, 20), **drawing.style(index))
        stops.append((stop, utility[stop]))
        parts.append(pd.DataFrame({"seed": seed, "muted": counts, "utility": utility, "stops": stop}))
    x, y = zip(*stops, strict=True)
    axes.plot(x, y, "*", color="black", markerfacecolor="white", markersize=13, label="Algorithm 1 stops")
    axes.set(xlabel="Users muted, in the order of w∞ (count)", ylabel=drawing.UTILITY, ylim=(0, None))
    drawing.legend(figure, [axes])
    return figure, pd.concat(parts)


def limits_with_muting(record: Record) -> Drawn:
    if not record.values("examples"):
        return None
    data = _budget_data(record)
    figure, (left, right) = drawing.panels(1, 2, (9.5, 4.6))
    for index, (name, label) in enumerate(LABELS.items()):
        curve, look = data[data["policy"] == name], drawing.style(index)
        dashes = drawing.DASHES[2 + index]
        bound = curve[["noise_bound", "interference_bound"]].min(axis=1)
        for axes, per in ((left, 1), (right, curve["budget"])):
            axes.plot(curve["budget"], curve["utility"] / per, label=label, markevery=6, **look)
            thin = {"color": look["color"], "linestyle": look["linestyle"], "linewidth": 0.8}
            axes.plot(curve["budget"], bound / per, label=f"{label}: upper bound", **thin)
            _mark_transition(axes, curve, f"{label}: transition point", look["color"], dashes)
    for axes, label in ((left, drawing.UTILITY), (right, "Efficiency U(θ) / θ (utility per band)")):
        drawing.logarithmic(axes, "xy")
        axes.set(xlabel=BUDGET, ylabel=label)
    drawing.legend(figure, [left], 2)
    return figure, data
