"""What the commands share that play several benchmarks: their options, their folder and their output."""

import contextlib
import inspect
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from prm_bench.cli import running
from prm_bench.cli.benchmark import default_folder
from prm_bench.cli.scenario import with_options
from prm_bench.evaluation.policies import parse_value
from prm_bench.evaluation.task import Task
from prm_bench.output.text import terminal
from prm_env import InputError


def listed(value: Any) -> list[Any]:
    """The numbers in an option such as 0.2,0.4."""
    return [parse_value(one) for one in str(value).strip("[]").replace(",", " ").split()]


@dataclass
class Playing:
    """The options that these commands share. All but the first and the last two are those of `benchmark`."""

    policy: running.Policies = None
    skip: running.Skip = None
    networks: running.Networks = 20
    split: running.Split = "test"
    first: running.First = 0
    redo: running.Redo = None
    jobs: running.Jobs = 1
    ray: running.Ray = None
    out: running.Out = None
    as_json: running.Json = False

    def run(self, play: Callable[..., Any], prefix: str, task: Task) -> None:
        """Play a study, show its tables and remarks, and exit with 1 if an episode failed."""
        running.show_notes(task, sys.stderr)
        seeds = {"networks": self.networks, "split": self.split, "first": self.first}
        out = self.out or default_folder(prefix, task, task.problem.name, seeds)
        more = {"skip": self.skip or (), "redo": self.redo or (), "jobs": self.jobs, "ray": self.ray}
        # What a policy prints must not spoil the JSON.
        with contextlib.redirect_stdout(sys.stderr):
            result = play(suite=task, out=out, **seeds, **more)
        if self.as_json:
            print(json.dumps(result.as_json(), allow_nan=False))
        else:
            for table in result.tables():
                table.show()
            print(*map(terminal, result.remarks()), sep="\n")
        print(f"The results are in {terminal(out)}", file=sys.stderr)
        if any(run.failures or not run.n_scored for run in result.runs.values()):
            raise InputError(f"Some episodes failed or had no file. See the journals in {out}.")


def playing_options(command: Callable[..., Any]) -> Callable[..., Any]:
    return with_options(command, "playing", [*inspect.signature(Playing).parameters.values()], Playing)
