"""Throughput and delay against the load, as 3GPP's studies report them: a benchmark for each resource use."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from prm_bench.evaluation import leaderboard, statistics, study, suites
from prm_bench.evaluation.carried_load import carried_loads
from prm_bench.evaluation.results import Results
from prm_bench.evaluation.statistics import FEW_NETWORKS, Estimate
from prm_bench.evaluation.task import Task, resolve_task, under_traffic
from prm_bench.output import drawing
from prm_bench.output.tables import MISSING, Table
from prm_env import InputError, Metric, checks
from prm_env.checks import Bools
from prm_env.envs.specs import LOADS
from prm_env.envs.tdd.problem import DIRECTIONS
from prm_env.envs.traffic.problem import POWERS
from prm_env.inputs.generators import without_fading
from prm_env.traffic.channel import flow_ends, link_snr, most_boost
from prm_env.traffic.config import COVERAGE_SNR
from prm_env.traffic.link import Link

_plain = partial(study.plain, keys=("value", "load", "ratio"))
PROBLEM, UTILISATIONS = "coordinated-v1", (0.2, 0.4, 0.6)
MEASURES = (
    Metric("user_throughput_mean", "Mean user throughput", "Mbit/s", "higher", 1e-6, ".1f"),
    Metric("user_throughput_5", "5% user throughput", "Mbit/s", "higher", 1e-6, ".2f"),
    Metric("mean_delay", "Mean delay", "ms", "lower", 1e3, ",.0f"),
    *POWERS,
)
MOST_UNCOVERED, COVERAGE_NETWORKS = 0.01, 10
_REMEDIES = {
    "downlink": "Check --tilt, --frequency and where the users are.",
    "uplink": "A phone's power limits them, and more so without --link nr.",
}
_RING: dict[str, Any] = {"markersize": 13, "color": "0.4", "fillstyle": "none"}


@dataclass(frozen=True, repr=False)
class LoadStudy:
    """What `load_study` returns.

    Attributes:
        runs: a benchmark for each share of the resources that the reference policy should use.
        uncovered: the share of users whose SNR is below −6 dB even without interference.
        uncovered_by_direction: the same for "downlink" and, under TDD, "uplink".
        edge_mbps: the 5% user throughput at which `carried` gives each policy's load.
    """

    runs: dict[float, Results]
    uncovered: float
    uncovered_by_direction: dict[str, float] = field(default_factory=dict)
    edge_mbps: float | None = None

    @cached_property
    def rows(self) -> pd.DataFrame:
        """A row for each direction, measure, resource use and policy. `value` and `ratio` are `Estimate`s.

        A value is the mean over networks, and geometric for the delay. A ratio is paired with the reference.
        """
        rows = [row for asked, run in self.runs.items() for row in _rows(asked, run)]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["direction"])

    @cached_property
    def carried(self) -> list[dict[str, Any]]:
        """For each direction and policy, the `load` that keeps `edge_mbps`, and its `ratio`."""
        ways = DIRECTIONS if "uplink_user_throughput_5" in self._first.rows else ("",)
        rows = []
        for way in ways if self.edge_mbps else ():
            column = f"{way}_user_throughput_5".lstrip("_")
            loads = carried_loads([*self.runs.values()], column, self.edge_mbps or 0)
            rows += [{"direction": way or "all", **row} for row in loads]
        return rows

    def assumptions(self) -> dict[str, Any]:
        """As in a benchmark, without the use, which the rows give."""
        return leaderboard.assumed(self._first) | {"use": None}

    def tables(self) -> list[Table]:
        """One for each direction and measure."""
        reference, tables = self._first.problem.reference, []
        for direction, rows in self.rows.groupby("direction"):
            for measure in MEASURES:
                cells = []
                for row in rows[rows["measure"] == measure.name].itertuples():
                    load = f"{row.utilisation:.0%}, {row.load_mbps:g} Mbit/s"
                    policy, value = row.policy + " *" * bool(row.overloaded), format(row.value, measure.form)
                    ratio = format(row.ratio, ".2f") if row.ratio and row.policy != reference else MISSING
                    cells.append([load, policy, f"{row.used:.0%}", value, ratio])
                header = ["Use, load a user", "Policy", "Used", measure.unit or "Relative", f"× {reference}"]
                title = measure.heading + f", {direction}" * bool(direction)
                tables += [Table(title, header, cells, 2)] * bool(cells)
        carried = []
        for one in self.carried:
            load = format(one["load"], ".2f") if one["load"] else f"{one['outside']} the loads played"
            ratio = format(one["ratio"], ".2f") if one["ratio"] else MISSING
            carried.append([one["direction"], one["policy"], load, ratio])
        if carried:
            title = f"Load carried at a 5% user throughput of {self.edge_mbps:g} Mbit/s"
            tables.append(Table(title, ["Files", "Policy", "Mbit/s a user", f"× {reference}"], carried, 2))
        return tables

    def remarks(self) -> list[str]:
        """How to read the tables, and why they may mislead."""
        runs = {f"At {asked:.0%}": run for asked, run in self.runs.items()}
        lines = study.remarks_on(runs, self.assumptions())
        if self.rows.get("overloaded", np.zeros(1)).any():
            lines.append("* Overloaded in some episodes: queues kept growing, so there is no steady state.")
        for way, share in self.uncovered_by_direction.items():
            if share > MOST_UNCOVERED:
                lines.append(
                    f"{share:.1%} of the users have no coverage in the {way}: their SNR is below "
                    f"{10 * np.log10(COVERAGE_SNR):g} dB even without interference. No policy helps them, "
                    f"so they hide gains in the 5% throughput. {_REMEDIES[way]}"
                )
        return lines

    def figure(self, direction: str = "") -> Any:
        """Each measure against the resource use, and below it its ratio to the reference."""
        rows, policies = self.rows[self.rows["direction"] == direction], self._first.policies
        measures = [one for one in MEASURES if one.name in set(rows["measure"])]
        figure, axes = drawing.panels(2, count := len(measures), size=(2 + 3 * count, 6.4))
        for measure, above, below in zip(measures, axes[:count], axes[count:], strict=True):
            for policy, line in rows[rows["measure"] == measure.name].groupby("policy", sort=False):
                look = drawing.style(policies.index(policy) if policy in policies else len(policies))
                for panel, column in ((above, "value"), (below, "ratio")):
                    points = dict(zip(100 * line["utilisation"], line[column], strict=True))
                    drawing.estimates(panel, points, policy, look)
                for row in line[line["overloaded"] > 0].itertuples():
                    above.plot(100 * row.utilisation, row.value.value, "o", label="overloaded", **_RING)
            reference, ticks = self._first.problem.reference, [100 * asked for asked in self.runs]
            above.set(ylabel=measure.label, xticks=ticks, ylim=(0, 1.06 * above.get_ylim()[1]))
            below.set(xlabel=f"Resource use of {reference}, %", ylabel=f"× {reference}", xticks=ticks)
        figure.suptitle(f"{direction or 'all files'}, with 95% intervals".capitalize(), fontsize=11)
        drawing.legend(figure, axes, 4)
        return figure

    def records(self) -> list[dict[str, Any]]:
        """`rows` as plain values, with each interval's ends under `value_low`, `ratio_high` and so on."""
        rows = self.rows.to_dict("records")
        return [_plain(row | {"direction": row["direction"] or "all"}) for row in rows]

    def as_json(self) -> dict[str, Any]:
        found = {"version": study.VERSION, "rows": self.records(), "uncovered": self.uncovered}
        found |= {"uncovered_by_direction": self.uncovered_by_direction, "edge_mbps": self.edge_mbps}
        found |= {"carried": [_plain(row) for row in self.carried], "assumptions": self.assumptions()}
        return found | {"remarks": self.remarks()}

    def write(self, folder: Path) -> None:
        """Write the tables and pictures. They follow from the journals, so replacing them loses nothing."""
        study.write_tables(self, folder / "load")
        for direction in self.rows["direction"].unique():
            drawing.save(self.figure(direction), folder / f"load-{direction}".rstrip("-"), overwrite=True)

    @property
    def _first(self) -> Results:
        return next(iter(self.runs.values()))


def load_study(
    policies: Any = None,
    utilisations: Sequence[float] = UTILISATIONS,
    suite: Any = None,
    *,
    problem: Any = None,
    generator: Any = None,
    arguments: Any = None,
    networks: int = FEW_NETWORKS,
    edge_mbps: float | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> LoadStudy:
    """Benchmark policies at the loads at which the reference policy uses these shares of the resources.

    Args:
        policies: as for `benchmark`; by default the problem's rival, `central`.
        utilisations: from 0.01 to 0.95.
        suite, problem, generator, arguments: as for `benchmark`, without their load; by default v1.
        edge_mbps: also give the load that each policy carries at this 5% user throughput.
        out: gets the tables, the pictures and a run for each resource use. The runs that are there resume
            too, and stay in the tables.
        networks, options: as for `benchmark`.
    """
    task = resolve_task(suites.named(suite), problem or (None if suite else PROBLEM), generator, arguments)
    if not under_traffic(task.problem):
        raise InputError(f"A load study needs traffic, and the problem {task.problem.name} has none.")
    if "files" in task.arguments:
        raise InputError("The study finds its own loads, so it cannot play a trace.")
    for key in (key for key in LOADS if task.stated.get(key) is not None):
        warnings.warn(f"The study finds its own loads, so {key} changes nothing.", stacklevel=2)
    shares = sorted({checks.number("utilisation", share, 0.01, 0.95) for share in utilisations})
    if not shares:
        raise InputError("Give at least one utilisation.")
    folder = None if out is None else Path(out)
    stored = study.stored_values(folder, "load", "use", "utilisation")
    if edge_mbps is not None and checks.positive("edge_mbps", edge_mbps) and len({*shares, *stored}) < 2:
        raise InputError("The carried load is interpolated, so --edge-rate needs at least two utilisations.")
    policies, at = policies or task.problem.rival or "all", partial(_at, task)
    runs = study.play_each(policies, [*stored, *shares], at, folder, networks=networks, **options)
    link = task.make(load_mbps=0, utilisation=None).traffic.link_model
    lacking = uncovered_flows(task.generator, runs[shares[0]].seeds[:COVERAGE_NETWORKS], link)
    by_direction = dict(zip(DIRECTIONS, lacking.mean(axis=1).tolist(), strict=False))
    whole = LoadStudy(dict(sorted(runs.items())), float(lacking.any(axis=0).mean()), by_direction, edge_mbps)
    if folder:
        whole.write(folder)
    return replace(whole, runs={share: runs[share] for share in shares})


def uncovered_flows(generator: Any, seeds: Sequence[int], link: Link) -> Bools:
    """(directions, users of all seeds) whose long-term SNR is below `COVERAGE_SNR` on the narrowest grant."""
    found = []
    for one in map(without_fading(generator), seeds):
        boost = np.minimum(most_boost(one, link), 1 / link.least_width(one.bandwidth))
        found.append((link_snr(one)[flow_ends(one)[1:]] * boost).reshape(-1, one.n_users))
    return np.hstack(found) < COVERAGE_SNR


def _at(task: Task, share: float) -> tuple[str, str, Task]:
    arguments, use = {**task.arguments, "utilisation": share}, f"{share:.0%}"
    arguments.pop("load_mbps", None)
    suite = task.suite and replace(task.suite, name=f"{task.suite.name} at {use} use", arguments=arguments)
    task = replace(task, arguments=arguments, suite=suite)
    return f"at a resource use of {use}", f"use-{100 * share:g}", task


def _rows(asked: float, run: Results) -> Iterator[dict[str, Any]]:
    scored = run.rows.dropna(subset=run.problem.score.name)
    for policy in study.whole_runs(run):
        summary = run.summaries[policy]
        own, reference = (scored[scored["policy"] == name] for name in (policy, run.problem.reference))
        shared = {"utilisation": asked, "load_mbps": run.settings["traffic"]["load_mbps"], "policy": policy}
        shared |= {"used": summary.utilisation, "overloaded": summary.overloaded}
        for direction, measure in product(("", *DIRECTIONS), MEASURES):
            # A percentile over both directions would hide the weaker one.
            mixed = not direction and measure.name.endswith("_5") and f"uplink_{measure.name}" in own
            column = f"{direction}_{measure.name}".lstrip("_")
            # Episodes that an earlier release played have no powers.
            if column in own and not mixed and own[column].notna().all():
                estimates = _estimates(measure, own[column], reference[column])
                yield {"direction": direction, "measure": measure.name, **shared, **estimates}


def _estimates(measure: Metric, own: pd.Series, reference: pd.Series) -> dict[str, Estimate | None]:
    own, reference = (measure.scale * one.to_numpy(float) for one in (own, reference))
    # A direction without a file has the delay 0.
    if measure.name == "mean_delay" and (own > 0).all() and (reference > 0).all():
        return {"value": statistics.geometric_mean(own), "ratio": statistics.geometric_mean(own / reference)}
    ratio = statistics.ratio_of_means(own, reference) if (reference > 0).all() else None
    return {"value": statistics.mean(own), "ratio": ratio}
