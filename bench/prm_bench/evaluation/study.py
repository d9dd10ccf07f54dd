"""What the studies share that play a benchmark for each of several tasks, and write tables of them all."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

from prm_bench import runner
from prm_bench.evaluation import assumptions, leaderboard
from prm_bench.evaluation.benchmarking import benchmark
from prm_bench.evaluation.results import KIND, Results
from prm_bench.evaluation.statistics import FEW_NETWORKS
from prm_bench.evaluation.task import Task
from prm_bench.output import text
from prm_env import InputError, checks
from prm_env.atomic import write_text

VERSION = 1


def stored_runs(folder: Path | None, stem: str, prefix: str) -> list[Path]:
    """The runs `prefix`-* in a study's folder, whose own files are called `stem`*."""
    runs = [path.parent for path in folder.glob(f"{prefix}-*/run.json")] if folder else []
    if folder and any(folder.glob(f"{stem}*.*")) and not runs:
        raise InputError(f"{folder} holds files that this study would replace. Choose another folder.")
    return runs


def stored_values(folder: Path | None, stem: str, prefix: str, setting: str) -> list[float]:
    """The setting's values in the `stored_runs`."""
    values = []
    for run in stored_runs(folder, stem, prefix):
        value = (runner.stored_settings(run, KIND).get("arguments") or {}).get(setting)
        values.append(checks.number(f"The {setting} of the run in {run}", value, 0))
    return sorted(values)


def play_each(
    policies: Any,
    values: Iterable[Any],
    at: Callable[[Any], tuple[str, str, Task]],
    folder: Path | None,
    **options: Any,
) -> dict[Any, Results]:
    """A benchmark for each value. `at` gives what to say of it, its run's folder, and its task.

    Put stored values first, so that they refuse another task before anything is played.
    """
    runs = {}
    for value in dict.fromkeys(values):
        said, name, task = at(value)
        if options.get("progress", True):
            print(f"Playing {said}.", file=sys.stderr)
        runs[value] = benchmark(policies, task, out=folder and folder / name, **options)
    return runs


def remarks_on(runs: dict[str, Results], assumed: dict[str, Any]) -> list[str]:
    """How to read a study's tables, and what went wrong in each of its named runs."""
    first = next(iter(runs.values()))
    count = len(first.seeds)
    lines = [f"Brackets hold bootstrap 95% intervals over {count} networks, which are paired for the ratios."]
    lines += assumptions.lines(assumed)
    if count < FEW_NETWORKS:
        lines.append(f"With fewer than {FEW_NETWORKS} networks, the intervals are too narrow.")
    for label, run in runs.items():
        failed = [f"{name} failed: {rows[0].error}" for name, rows in run.failures.items()]
        lines += [f"{label}: {line}" for line in (*leaderboard.cautions(run), *failed)]
    return [*lines, *(first.settings.get("warnings") or ())]


def whole_runs(run: Results) -> list[str]:
    """The policies that finished every network. Those that a failing one happened to finish would mislead."""
    whole = {name for name, one in run.summaries.items() if one.networks == run.n_scored}
    return [name for name in run.policies if name in whole]


def plain(row: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """A row with numbers for the `Estimate`s under these keys, and their ends as `key`_low and `key`_high."""
    record = {"version": VERSION, **row}
    for key in filter(row.__contains__, keys):
        parts = astuple(one) if (one := record.pop(key)) else (None, None, None)
        record |= dict(zip((key, f"{key}_low", f"{key}_high"), parts, strict=True))
    return record


def write_tables(study: Any, stem: Path) -> None:
    """Write `stem`.md and `stem`.csv. They follow from the journals, so replacing them loses nothing."""
    parts = [*(table.markdown() for table in study.tables()), *map(text.markdown, study.remarks())]
    write_text(stem.with_suffix(".md"), "\n".join(parts) + "\n", overwrite=True)
    if records := study.records():
        rows = [list(one.values()) for one in records]
        text.write_csv(stem.with_suffix(".csv"), list(records[0]), rows, overwrite=True)
