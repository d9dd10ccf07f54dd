"""Throughput and delay against the load, as 3GPP's studies report them: a benchmark for each resource use."""

import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from prm_bench import runner
from prm_bench.evaluation import leaderboard, statistics, suites
from prm_bench.evaluation.benchmarking import benchmark
from prm_bench.evaluation.results import KIND, Results
from prm_bench.evaluation.statistics import FEW_NETWORKS, Estimate
from prm_bench.evaluation.task import Task, resolve_task, under_traffic
from prm_bench.output import drawing, text
from prm_bench.output.tables import MISSING, Table
from prm_env import InputError, Metric, checks
from prm_env.atomic import write_text
from prm_env.envs.specs import LOADS
from prm_env.envs.tdd.metrics import DIRECTIONS
from prm_env.inputs.generators import without_fading
from prm_env.traffic.channel import flow_ends, link_snr

VERSION = 1
PROBLEM, UTILISATIONS = "coordinated-v1", (0.2, 0.4, 0.6)
MEASURES = (
    Metric("user_throughput_mean", "Mean user throughput", "Mbit/s", "higher", 1e-6, ".1f"),
    Metric("user_throughput_5", "5% user throughput", "Mbit/s", "higher", 1e-6, ".2f"),
    Metric("mean_delay", "Mean delay", "ms", "lower", 1e3, ",.0f"),
)
LEAST_SNR_DB, MOST_UNCOVERED, COVERAGE_NETWORKS = -6.0, 0.01, 10
_RING: dict[str, Any] = {"markersize": 13, "color": "0.4", "fillstyle": "none"}


@dataclass(frozen=True, repr=False)
class LoadStudy:
    """What `load_study` returns.

    Attributes:
        runs: a benchmark for each share of the resources that the reference policy should use.
        uncovered: the share of users whose SNR is below −6 dB even without interference.
    """

    runs: dict[float, Results]
    uncovered: float

    @cached_property
    def rows(self) -> pd.DataFrame:
        """A row for each direction, measure, resource use and policy. `value` and `ratio` are `Estimate`s.

        A value is the mean over networks, and geometric for the delay. A ratio is paired with the reference.
        """
        rows = [row for asked, run in self.runs.items() for row in _rows(asked, run)]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["direction"])

    def tables(self) -> list[Table]:
        """One for each direction and measure."""
        reference, tables = self._first.problem.reference, []
        for direction, rows in self.rows.groupby("direction"):
            for measure in MEASURES:
                cells = [
                    [
                        f"{row.utilisation:.0%}, {row.load_mbps:g} Mbit/s",
                        row.policy + " *" * bool(row.overloaded),
                        f"{row.used:.0%}",
                        format(row.value, measure.form),
                        format(row.ratio, ".2f") if row.ratio and row.policy != reference else MISSING,
                    ]
                    for row in rows[rows["measure"] == measure.name].itertuples()
                ]
                header = ["Use, load a user", "Policy", "Used", measure.unit, f"× {reference}"]
                tables.append(Table(measure.heading + f", {direction}" * bool(direction), header, cells, 2))
        return tables

    def remarks(self) -> list[str]:
        """How to read the tables, and why they may mislead."""
        count = len(self._first.seeds)
        lines = [
            f"Brackets hold bootstrap 95% intervals over {count} networks, which are paired for the ratios."
        ]
        if count < FEW_NETWORKS:
            lines.append(f"With fewer than {FEW_NETWORKS} networks, the intervals are too narrow.")
        if self.rows.get("overloaded", np.zeros(1)).any():
            lines.append("* Overloaded in some episodes: queues kept growing, so there is no steady state.")
        for asked, run in self.runs.items():
            failed = [f"{name} failed: {rows[0].error}" for name, rows in run.failures.items()]
            lines += [f"At {asked:.0%}: {line}" for line in (*leaderboard.cautions(run), *failed)]
        if self.uncovered > MOST_UNCOVERED:
            lines.append(
                f"{self.uncovered:.1%} of the users have no coverage: their SNR is below "
                f"{LEAST_SNR_DB:g} dB even without interference. No policy helps them, so they hide gains in "
                "the 5% throughput. Check --tilt, --frequency and where the users are."
            )
        return [*lines, *(self._first.settings.get("warnings") or ())]

    def figure(self, direction: str = "") -> Any:
        """Each measure against the resource use, and below it its ratio to the reference."""
        figure, axes = drawing.panels(2, len(MEASURES), size=(11, 6.4))
        rows, policies = self.rows[self.rows["direction"] == direction], self._first.policies
        for measure, above, below in zip(MEASURES, axes[:3], axes[3:], strict=True):
            for policy, line in rows[rows["measure"] == measure.name].groupby("policy", sort=False):
                look = drawing.style(policies.index(policy) if policy in policies else len(policies))
                for panel, column in ((above, "value"), (below, "ratio")):
                    points = dict(zip(100 * line["utilisation"], line[column], strict=True))
                    drawing.estimates(panel, points, policy, look)
                for row in line[line["overloaded"] > 0].itertuples():
                    above.plot(100 * row.utilisation, row.value.value, "o", label="overloaded", **_RING)
            reference, ticks = self._first.problem.reference, [100 * asked for asked in self.runs]
            above.set(ylabel=measure.label, xticks=ticks, ylim=(0, None))
            below.set(xlabel=f"Resource use of {reference}, %", ylabel=f"× {reference}", xticks=ticks)
        figure.suptitle(f"{direction or 'all files'}, with 95% intervals".capitalize(), fontsize=11)
        drawing.legend(figure, axes, 4)
        return figure

    def records(self) -> list[dict[str, Any]]:
        """`rows` as plain values, with each interval's ends under `value_low`, `ratio_high` and so on."""
        records = [{"version": VERSION, **row} for row in self.rows.to_dict("records")]
        for record in records:
            record["direction"] = record["direction"] or "all"
            for key in ("value", "ratio"):
                parts = astuple(one) if (one := record.pop(key)) else (None, None, None)
                record |= dict(zip((key, f"{key}_low", f"{key}_high"), parts, strict=True))
        return records

    def write(self, folder: Path) -> None:
        """Write the tables and pictures. They follow from the journals, so replacing them loses nothing."""
        parts = [*(table.markdown() for table in self.tables()), *map(text.markdown, self.remarks())]
        write_text(folder / "load.md", "\n".join(parts) + "\n", overwrite=True)
        if records := self.records():
            text.write_csv(
                folder / "load.csv", list(records[0]), [list(one.values()) for one in records], overwrite=True
            )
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
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> LoadStudy:
    """Benchmark policies at the loads at which the reference policy uses these shares of the resources.

    Args:
        policies: as for `benchmark`; by default the problem's rival, `central`.
        utilisations: from 0.01 to 0.95.
        suite, problem, generator, arguments: as for `benchmark`, without their load; by default v1.
        out: gets the tables, the pictures and a run for each resource use. The runs that are there resume
            too, and stay in the tables.
        networks, options: as for `benchmark`.
    """
    task = resolve_task(suites.named(suite), problem or (None if suite else PROBLEM), generator, arguments)
    if not under_traffic(task.problem):
        raise InputError(f"A load study needs traffic, and the problem {task.problem.name} has none.")
    if "files" in task.arguments or any(task.stated.get(key) is not None for key in LOADS):
        raise InputError(
            "The study finds its own loads. Give the resource uses, as in --utilisation 0.2,0.4."
        )
    shares = sorted({checks.number("utilisation", share, 0.01, 0.95) for share in utilisations})
    if not shares:
        raise InputError("Give at least one utilisation.")
    folder = None if out is None else Path(out)
    stored = [_stored_share(path.parent) for path in folder.glob("use-*/run.json")] if folder else []
    if folder and any(folder.glob("load*.*")) and not stored:
        raise InputError(f"{folder} holds files that a load study would replace. Choose another folder.")
    runs = {}
    # The stored levels come first, so that they refuse another task before anything is played.
    for share in dict.fromkeys([*sorted(stored), *shares]):
        if options.get("progress", True):
            print(f"Playing at a resource use of {share:.0%}.", file=sys.stderr)
        own = folder and folder / f"use-{100 * share:g}"
        runs[share] = benchmark(
            policies or task.problem.rival or "all", _at(task, share), networks=networks, out=own, **options
        )
    uncovered = uncovered_share(task.generator, runs[shares[0]].seeds[:COVERAGE_NETWORKS])
    if folder:
        LoadStudy(dict(sorted(runs.items())), uncovered).write(folder)
    return LoadStudy({share: runs[share] for share in shares}, uncovered)


def _stored_share(folder: Path) -> float:
    share = (runner.stored_settings(folder, KIND).get("arguments") or {}).get("utilisation")
    return checks.number(f"The utilisation of the run in {folder}", share, 0.01, 0.95)


def uncovered_share(generator: Any, seeds: Sequence[int]) -> float:
    """The share of users whose long-term SNR is below `LEAST_SNR_DB`, in either direction that they use."""
    networks = map(without_fading(generator), seeds)
    snr = [link_snr(one)[flow_ends(one)[1:]].reshape(-1, one.n_users).min(axis=0) for one in networks]
    return float(np.mean(np.concatenate(snr) < 10 ** (LEAST_SNR_DB / 10)))


def _at(task: Task, share: float) -> Task:
    arguments = {key: one for key, one in task.arguments.items() if key != "load_mbps"} | {
        "utilisation": share
    }
    suite = task.suite and replace(
        task.suite, name=f"{task.suite.name} at {share:.0%} use", arguments=arguments
    )
    return replace(task, arguments=arguments, suite=suite)


def _rows(asked: float, run: Results) -> Iterator[dict[str, Any]]:
    scored = run.rows.dropna(subset=run.problem.score.name)
    for policy in filter(run.summaries.get, run.policies):
        # The networks that a failing policy happened to finish would mislead.
        if (summary := run.summaries[policy]).networks < run.n_scored:
            continue
        own, reference = (scored[scored["policy"] == name] for name in (policy, run.problem.reference))
        shared = {"utilisation": asked, "load_mbps": run.settings["traffic"]["load_mbps"], "policy": policy}
        shared |= {"used": summary.utilisation, "overloaded": summary.overloaded}
        for direction, measure in product(("", *DIRECTIONS), MEASURES):
            if (column := f"{direction}_{measure.name}".lstrip("_")) in own:
                estimates = _estimates(measure, own[column], reference[column])
                yield {"direction": direction, "measure": measure.name, **shared, **estimates}


def _estimates(measure: Metric, own: pd.Series, reference: pd.Series) -> dict[str, Estimate | None]:
    own, reference = (measure.scale * one.to_numpy(float) for one in (own, reference))
    # A direction without a file has the delay 0.
    if measure.better == "lower" and (own > 0).all():
        return {"value": statistics.geometric_mean(own), "ratio": statistics.geometric_mean(own / reference)}
    ratio = statistics.ratio_of_means(own, reference) if (reference > 0).all() else None
    return {"value": statistics.mean(own), "ratio": ratio}
