"""`prm load-study`, `prm trade-off` and `prm generalise`, which each play several benchmarks."""

import contextlib
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prm_bench.cli import running
from prm_bench.cli.benchmark import default_folder
from prm_bench.cli.scenario import field_options
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import load_study as loads
from prm_bench.evaluation import trade_off as energy
from prm_bench.evaluation.export import show
from prm_bench.evaluation.generalisation import generalisation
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

    policy: list[str] | None = None
    skip: list[str] | None = None
    networks: int | None = 20
    split: str = "test"
    first: int = 0
    redo: list[str] | None = None
    jobs: int = 1
    ray: str | None = None
    out: Path | None = None
    as_json: bool = False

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
            show(result)
        print(f"The results are in {terminal(out)}", file=sys.stderr)
        if any(run.failures or not run.n_scored for run in result.runs.values()):
            raise InputError(f"Some episodes failed or had no traffic. See the journals in {out}.")


@task_options("Trace")
@field_options("playing", Playing)
def load_study(options: TaskOptions, playing: Playing, edge_rate: float | None = None) -> None:
    """Show users' throughput and delay at each of --utilisation 0.2,0.4,0.6. The same command resumes.

    By default it plays central against no muting on coordinated-v1.
    """
    shares = listed(options.keywords.pop("utilisation", "")) or loads.UTILISATIONS
    if "load_mbps" in options.keywords:
        raise InputError("The study finds its own loads. Give resource uses, as in --utilisation 0.2,0.4.")
    play = partial(loads.load_study, playing.policy, shares, edge_mbps=edge_rate)
    playing.run(play, "load-", options.task(loads.PROBLEM))


@task_options()
@field_options("playing", Playing)
def trade_off(options: TaskOptions, playing: Playing, weights: str = "") -> None:
    """Show the energy that cell sleep saves against the delay that it adds. The same command resumes."""
    play = partial(energy.trade_off, playing.policy, listed(weights))
    playing.run(play, "trade-off-", options.task(energy.PROBLEM))


@task_options("Trace")
@field_options("playing", Playing)
def generalise(options: TaskOptions, playing: Playing) -> None:
    """Compare policies with central under shifts of load, file size, bursts, layout and size."""
    playing.run(partial(generalisation, playing.policy or []), "shifts-", options.task("coordinated-v1"))
