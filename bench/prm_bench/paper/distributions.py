"""Figures 4 to 6, which each summarise many networks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from prm_baselines.successive import DEFAULT_CANDIDATES
from prm_bench.evaluation import statistics
from prm_bench.output import drawing
from prm_bench.paper.curves import Drawn
from prm_bench.paper.plan import DISTANCES, USERS, series_name
from prm_bench.paper.sample import frame
from prm_bench.runner import Record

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
            found |= {
                label: statistics.ratio_of_means(values[a], values[b]) for label, (a, b) in RATIOS.items()
            }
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
