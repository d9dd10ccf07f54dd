"""The paper's figures: 1 to 3 each show single networks, and 4 to 6 each summarise many."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from prm_baselines.successive import DEFAULT_CANDIDATES
from prm_bench.evaluation import statistics
from prm_bench.output import drawing
from prm_bench.paper.plan import DISTANCES, USERS, frame, series_name
from prm_bench.runner import Record

Drawn = tuple[Figure, pd.DataFrame] | None
BUDGET = "Budget θ (fraction of the band)"
LABELS = {"none": "No muting", "successive": "Muting"}
DOWNLINK = {
    "none": "No muting",
    "successive": "Successive by w∞",
    "exhaustive": f"Exhaustive, top {DEFAULT_CANDIDATES} by w∞",
    "interference": "Successive by I",
}
STRONG = {"greedy": "Greedy", "agent": "Agent"}
DUPLEX = {"none": "SAFP", "successive": "Muting by w∞", "fix": "FIX", "interference": "Muting by I"}
RATIOS = {
    "SAFP / FIX": ("none", "fix"),
    "Muting by w∞ / SAFP": ("successive", "none"),
    "The same without the trigger": ("untriggered", "none"),
}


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


def set_sizes(record: Record) -> Drawn:
    values = frame(record, series_name(None, USERS[0])).head(record.settings["sizes"]["scatter"])
    if values.empty:
        return None
    data = values[["exhaustive_count", "limited_count", "successive_count"]]
    figure, (left, middle, right) = drawing.panels(1, 3, (11, 4.2))
    for axes, column, title in (
        (left, "limited_count", "Same candidates"),
        (middle, "successive_count", "Successive among all"),
    ):
        points = data.value_counts(["exhaustive_count", column]).reset_index()
        area = np.maximum(250 * points["count"] / max(points["count"].max(), 20), 5)
        axes.scatter(points["exhaustive_count"], points[column], area, "0.25", alpha=0.6, linewidths=0)
        top = max(1, data["exhaustive_count"].max())
        axes.plot([0, top], [0, top], color="0.5", linewidth=0.8, label="Equal sizes")
        axes.set(xlabel="Exhaustive search (users muted)", ylabel="Successive selection (users muted)")
        axes.set_title(f"{title}; area shows networks", fontsize=10)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True))
    # The long tail would squeeze everything else into a corner.
    last = 2 * max(data["exhaustive_count"].max(), 5)
    labels = ("Exhaustive", "Successive, same candidates", "Successive among all users")
    for index, (column, label) in enumerate(zip(data, labels, strict=True)):
        density = np.bincount(data[column], minlength=last + 1)[: last + 1] / len(data)
        right.plot(density, label=label, **drawing.style(index))
    beyond = (data["successive_count"] > last).mean()
    right.set(xlabel="Users muted (count)", ylabel="Fraction of networks")
    right.set_title(f"Among all, {beyond:.0%} lie beyond {last}", fontsize=10)
    drawing.legend(figure, [right, left], 4)
    return figure, data.reset_index(names="seed")


def _cdfs(tables: Mapping[int, pd.DataFrame]) -> Drawn:
    tables = {users: table for users, table in tables.items() if not table.empty}
    if not tables:
        return None
    figure, panels = drawing.panels(1, len(tables), (9.5, 4.6))
    for axes, (users, table) in zip(panels, tables.items(), strict=True):
        for index, (name, label) in enumerate((DOWNLINK | STRONG).items()):
            if name in table:
                drawing.cdf(axes, table[name], label, index)
        axes.set(xlabel=drawing.UTILITY, ylabel="Fraction of networks at or below", xlim=(0, None))
        axes.set_title(f"{users} users, {len(table):,} networks", fontsize=11)
    drawing.legend(figure, panels, 4 if all(table.shape[1] == 4 for table in tables.values()) else 3)
    return figure, pd.concat(tables, names=["users", "seed"]).reset_index()


def _protocols(record: Record, users: int) -> pd.DataFrame:
    return frame(record, series_name(None, users)).reindex(columns=list(DOWNLINK))


def utility_cdfs(record: Record) -> Drawn:
    return _cdfs({users: _protocols(record, users) for users in USERS})


def utility_cdfs_with_strong(record: Record) -> Drawn:
    """Figure 5b: the utility's CDFs with the stronger policies, on the networks that all have played."""
    tables = {}
    for users in USERS:
        played = {name: frame(record, f"{name}/{users}") for name in STRONG}
        if columns := {name: values["utility"] for name, values in played.items() if not values.empty}:
            tables[users] = _protocols(record, users).assign(**columns).dropna()
    return _cdfs(tables)


def utility_by_distance(record: Record) -> Drawn:
    rows = []
    for distance in DISTANCES:
        values = frame(record, series_name(None, distance))
        if not values.empty:
            found = {label: statistics.mean(values[name]) for name, label in DUPLEX.items()}
            for label, (above, below) in RATIOS.items():
                found[label] = statistics.ratio_of_means(values[above], values[below])
            shared = {"distance": distance, "networks": len(values)}
            rows += [{"curve": label, **shared, **vars(estimate)} for label, estimate in found.items()]
    if not rows:
        return None
    data = pd.DataFrame(rows).astype({"low": float, "high": float})
    figure, (left, right) = drawing.panels(1, 2, (9.5, 4.8))
    for index, label in enumerate([*DUPLEX.values(), *RATIOS]):
        axes, look = right if label in RATIOS else left, drawing.style(index)
        x, value, low, high = data[data["curve"] == label][["distance", "value", "low", "high"]].to_numpy().T
        axes.plot(x, value, label=label, **look)
        axes.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0)
    for axes in (left, right):
        axes.set(xlabel="Inter-cell traffic distance (0 to √2)", xticks=DISTANCES)
    left.set(ylabel="Mean utility (rate / demand, worst user)", ylim=(0, None))
    right.set(ylabel="Ratio of mean utilities")
    right.axhline(1, color="0.6", linewidth=0.8)
    figure.suptitle("Bands are 95% intervals", fontsize=10)
    drawing.legend(figure, [left, right], 4)
    return figure, data
