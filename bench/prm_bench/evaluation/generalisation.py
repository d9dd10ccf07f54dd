"""A policy against `central` on a task, and on tests that each shift one thing."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from prm_bench.evaluation import leaderboard, study, suites
from prm_bench.evaluation.results import Results
from prm_bench.evaluation.shifts import SHIFTED, distribution, shifts, steady
from prm_bench.evaluation.statistics import FEW_NETWORKS
from prm_bench.evaluation.task import Task, changed, resolve_task
from prm_bench.output.tables import MISSING, Table
from prm_env import InputError

RIVAL, UNSHIFTED = "central", "unshifted"


def training_distribution(suite: Any) -> dict[str, Any]:
    """The `vary=` to train with: 0.6 to 1.15 times a suite's load, and 0.5, 1 or 2 times its file size."""
    return distribution(steady(resolve_task(suites.named(suite))))


@dataclass(frozen=True, repr=False)
class Generalisation:
    """What `generalisation` returns. `runs` holds a benchmark for each shift."""

    runs: dict[str, Results]

    @cached_property
    def ratios(self) -> dict[str, dict[str, Any]]:
        """By shift and policy, its score over `central`'s. One that failed on any network is left out."""
        found = {}
        for shift, run in self.runs.items():
            pairs = {name: run.compare(name, RIVAL) for name in study.whole_runs(run) if name != RIVAL}
            found[shift] = {name: pair.ratio for name, pair in pairs.items() if pair}
        return found

    def tables(self) -> list[Table]:
        first = self.runs[UNSHIFTED]
        names = [name for name in first.policies if name != RIVAL]
        rows = []
        for shift, own in self.ratios.items():
            used = f"{leaderboard.assumed(self.runs[shift])['use'] or 0:.0%}"
            rows.append([shift, used, *(f"{own[name]:.2f}" if name in own else MISSING for name in names)])
        title = f"{first.problem.score.heading} over that of {RIVAL}. {leaderboard.title(first)}"
        return [Table(title, ["Shift", f"Used by {first.problem.reference}", *names], rows)]

    def remarks(self) -> list[str]:
        """What each shift is, and why the table may mislead."""
        runs = {f"Shift {shift}": run for shift, run in self.runs.items()}
        about = {f"{RIVAL} in {k}": run.record.series[RIVAL].get("about") for k, run in self.runs.items()}
        tuned = {"use": None, "policies": {name: one for name, one in about.items() if one}}
        lines = [f"{label}: {_described(run)}." for label, run in list(runs.items())[1:]]
        if "size" not in self.runs:
            lines.append("The shifts of layout and size are defined for the protocol's suites only.")
        return lines + study.remarks_on(runs, leaderboard.assumed(self.runs[UNSHIFTED]) | tuned)

    def records(self) -> list[dict[str, Any]]:
        return [
            study.plain({"shift": shift, "policy": name, "ratio": one}, ["ratio"])
            for shift, own in self.ratios.items()
            for name, one in own.items()
        ]

    def as_json(self) -> dict[str, Any]:
        return {"version": study.VERSION, "rows": self.records(), "remarks": self.remarks()}


def _described(shift: Results) -> str:
    title = leaderboard.task_title(shift.settings, shift.problem)
    return f"{title}, which is {suites.suite(title).summary}" if shift.settings["suite"] else title


def generalisation(
    policies: Any,
    suite: Any,
    *,
    networks: int = FEW_NETWORKS,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Generalisation:
    """Benchmark policies against `central`, on a suite under traffic and on each of its `shifts`.

    `out` gets the table and a run for each shift. The arguments are those of `benchmark`.
    """
    task, folder = steady(resolve_task(suites.named(suite))), None if out is None else Path(out)
    task.warn_of_energy()
    tests: dict[str, dict[str, Any]] = {UNSHIFTED: {}} | shifts(task)
    own = SHIFTED.get(task.suite and task.suite.name, {})
    listed = policies if isinstance(policies, list | tuple) else [policies]
    named = {**policies, RIVAL: RIVAL} if isinstance(policies, dict) else [*listed, RIVAL]
    if isinstance(policies, dict) and policies.get(RIVAL, RIVAL) != RIVAL:
        raise InputError(f"{RIVAL} is the rival's name. Give your policy another.")
    study.stored_runs(folder, "shifts", "shift")

    def at(shift: str) -> tuple[str, str, Task]:
        shifted = suites.suite(own[shift]).task() if shift in own else changed(task, tests[shift])
        return f"the shift {shift}", f"shift-{shift}", shifted

    result = Generalisation(study.play_each(named, tests, at, folder, networks=networks, **options))
    if folder:
        study.write_tables(result, folder / "shifts")
    return result
