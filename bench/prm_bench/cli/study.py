"""What the commands share that play several benchmarks: their options, their folder and their output."""

import contextlib
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from prm_bench.cli import running
from prm_bench.cli.benchmark import default_folder
from prm_bench.evaluation.policies import parse_value
from prm_bench.evaluation.task import Task
from prm_bench.output.text import terminal
from prm_env import InputError


def listed(value: Any) -> list[Any]:
    """The numbers in an option such as 0.2,0.4."""
    return [parse_value(one) for one in str(value).strip("[]").replace(",", " ").split()]


def run_study(
    play: Callable[..., Any], prefix: str, task: Task, out: Path | None, as_json: bool, **how: Any
) -> None:
    """Call `play` with `networks`, `split` and `first` in `how`, and show its tables and remarks."""
    running.show_notes(task, sys.stderr)
    out = out or default_folder(prefix, task, task.problem.name, how)
    # What a policy prints must not spoil the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        result = play(suite=task, out=out, **how)
    if as_json:
        print(json.dumps(result.as_json(), allow_nan=False))
    else:
        for table in result.tables():
            table.show()
        print(*map(terminal, result.remarks()), sep="\n")
    print(f"The tables and pictures are in {terminal(out)}", file=sys.stderr)
    if any(run.failures or not run.n_scored for run in result.runs.values()):
        raise InputError(f"Some episodes failed or had no file. See the journals in {out}.")
