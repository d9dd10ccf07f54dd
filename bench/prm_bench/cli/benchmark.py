"""`prm benchmark` and the quicker `prm compare`: policies on a suite or on one's own scenario."""

import contextlib
import hashlib
import json
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prm_baselines.registry import in_all
from prm_bench.cli import running
from prm_bench.cli.list import list_
from prm_bench.cli.scenario import field_options
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import benchmarking, best_schedules, leaderboard, policies, suites
from prm_bench.evaluation.benchmarking import DEFAULT_SUITE, default_networks
from prm_bench.evaluation.results import load
from prm_bench.evaluation.task import Task
from prm_bench.output.text import terminal
from prm_env import InputError
from prm_env.inputs import describe
from prm_env.stored_settings import as_settings

QUICK_PART, QUICK_LEAST = 12, 3
NETWORKS, AT_USERS, DUPLEX_COST = 10, 200, 8  # of `prm compare`
FOLDER_NAMING = "0.1.0"  # part of each folder's hash, so a change would hide the stored runs


@dataclass
class Scoring:
    """The options that `prm benchmark` and `prm compare` share."""

    policy: list[str] | None = None
    skip: list[str] | None = None
    against: str | None = None
    networks: int | None = None
    first: int = 0
    toggles: bool = True
    observer: str = "features"
    replay: bool = False
    slots: int = 40
    optimum: bool = False
    proofs: int | None = None
    minari: Path | None = None
    redo: list[str] | None = None
    jobs: int = 1
    ray: str | None = None
    as_json: bool = False

    def run(self, task: Task, split: str, out: Path | None, columns: Sequence[str] = ()) -> None:
        """Play and report, and exit with 1 if an episode failed.

        `columns` makes one table of those, followed by the figures on blocks and the means.
        """
        specs, against, skip = policies.split(self.policy or ["all"]), self.against, self.skip or ()
        problem, generator = task.problem, task.generator
        idle = {
            "Without --replay, --slots": self.slots != 40 and not (self.replay or self.optimum),
            "Without --optimum, --proofs": self.proofs is not None and not self.optimum,
        }
        for what in filter(idle.get, idle):
            warnings.warn(f"{what} changes nothing.", stacklevel=1)
        running.show_notes(task, sys.stderr)
        toggles = task.toggles and problem.toggles
        for name, why in in_all(problem, generator, {"toggles": toggles}).items():
            if isinstance(why, str) and "all" in specs and name not in specs:
                print(f"{name} {why}, and is left out; -p all -p {name} adds it.", file=sys.stderr)
        if against is not None:
            known = specs + suites.default_policies(generator, toggles, problem=problem) * ("all" in specs)
            known = [spec for spec in known if spec.partition(",")[0] not in skip] + _stored(out)
            if not any(against in (spec, spec.partition(",")[0]) for spec in known):
                specs.append(against)
        unused = ("policy", "against", "toggles", "as_json")
        arguments = {key: one for key, one in vars(self).items() if key not in unused and one is not None}
        arguments.setdefault("proofs", 0 if columns else best_schedules.PROOFS)
        # What a policy prints must not spoil the JSON.
        with contextlib.redirect_stdout(sys.stderr if self.as_json else sys.stdout):
            results = benchmarking.benchmark(specs, task, split=split, out=out, **arguments)
        if self.as_json:
            print(json.dumps(leaderboard.as_json(results, against), allow_nan=False))
        else:
            shown = (leaderboard.brief_tables if columns else leaderboard.tables)(results, against, columns)
            leaderboard.show(results, shown)
        if out is not None:
            from prm_bench.evaluation.export import write_report

            write_report(results, out, against=against, overwrite=True)
            print(f"Rows, tables and plots are in {terminal(out)}", file=sys.stderr)
        if failed := ", ".join(results.failures):
            where = out and f"The tracebacks are in {out / 'journal.jsonl'}"
            raise InputError(f"{failed} failed. {where or '--out DIR keeps the tracebacks'}.")
        if not results.n_scored:
            raise InputError("No file arrived in any episode. Raise --load or --seconds.")


@task_options()
@field_options("scoring", Scoring)
def compare(
    options: TaskOptions, scoring: Scoring, split: str = "validation", out: Path | None = None
) -> None:
    """Compare policies quickly, on 10 networks of a scenario; on fewer if they are large or duplex."""
    task = options.task(toggles=scoring.toggles)
    if scoring.networks is None:
        one = task.generator
        cost = (one.n_users / AT_USERS) ** 2 * (DUPLEX_COST if one.duplex else 1) if one else 1
        scoring.networks = min(NETWORKS, max(QUICK_LEAST, round(NETWORKS / cost)))
    scoring.run(task, split, out, ["gain", *["ratio", "wins"] * bool(scoring.against)])


@task_options()
@field_options("scoring", Scoring)
def benchmark(
    options: TaskOptions,
    scoring: Scoring,
    list_suites: bool = False,
    quick: bool = False,
    split: str = "test",
    out: Path | None = None,
) -> None:
    """Compare policies on fixed networks, with intervals and cost. The same command resumes a run."""
    if list_suites:
        return list_("suites")
    if not any(vars(options).values()):
        options.suite = DEFAULT_SUITE
    task = options.task(toggles=scoring.toggles)
    if scoring.networks is None:
        networks = default_networks(task)
        scoring.networks = max(QUICK_LEAST, networks // QUICK_PART) if quick else networks
    elif quick and out:
        warnings.warn("Beside --networks and --out, --quick changes nothing.", stacklevel=1)
    if out is None and not quick:
        named = {"networks": scoring.networks, "split": split, "first": scoring.first}
        named |= {"toggles": task.toggles, "replay": scoring.replay or scoring.optimum}
        named["slots"] = scoring.slots
        out = default_folder("", task, options.problem, named)
    scoring.run(task, split, out)


def default_folder(prefix: str, task: Task, problem: str | None, settings: dict[str, Any]) -> Path:
    """A folder named after the settings, so that the same command finds its run, and no other does."""
    own: list[Any] = (
        [None] if task.suite else [task.generator and describe(task.generator), problem, task.arguments]
    )
    if task.stated.get("toggles") and not task.suite:
        own[2] = {**own[2], "toggles": True}  # as the first releases named it
    own.append(task.changed_from and task.changed_from.name)
    key = json.dumps([settings, own[0], FOLDER_NAMING, *filter(None, own[1:])], default=as_settings)
    name = task.suite.name if task.suite else "scenario"
    return Path("results", f"{prefix}{name}-{hashlib.sha256(key.encode()).hexdigest()[:6]}")


def _stored(out: Path | None) -> list[str]:
    return load(out).policies if out and (out / "run.json").is_file() else []
