"""`prm load-study`: throughput and delay at several resource uses."""

import contextlib
import json
import sys
from typing import Annotated, Any

import typer

from prm_bench.cli import running
from prm_bench.cli.benchmark import default_folder
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import load_study as study
from prm_bench.evaluation.policies import parse_value
from prm_bench.output.text import terminal
from prm_env import InputError


@task_options("Trace")
def load_study(
    options: TaskOptions,
    policy: running.Policies = None,
    skip: running.Skip = None,
    networks: running.Networks = 20,
    edge_rate: Annotated[
        float | None, typer.Option(metavar="MBPS", help="Also give the load carried at this 5% throughput.")
    ] = None,
    split: running.Split = "test",
    first: running.First = 0,
    out: running.Out = None,
    redo: running.Redo = None,
    jobs: running.Jobs = 1,
    ray: running.Ray = None,
    as_json: running.Json = False,
) -> None:
    """Show users' throughput and delay at each of --utilisation 0.2,0.4,0.6. The same command resumes.

    By default it plays central against no muting on coordinated-v1.
    """

    asked = str(options.keywords.pop("utilisation", "")).strip("[]").replace(",", " ").split()
    if "load_mbps" in options.keywords:
        raise InputError("The study finds its own loads. Give resource uses, as in --utilisation 0.2,0.4.")
    task = options.task(study.PROBLEM)
    running.show_notes(task, sys.stderr)
    shared: dict[str, Any] = {"networks": networks, "split": split, "first": first}
    out = out or default_folder("load-", task, task.problem.name, shared)
    shares = [parse_value(share) for share in asked] or study.UTILISATIONS
    # What a policy prints must not spoil the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        result = study.load_study(
            policy,
            shares,
            task,
            edge_mbps=edge_rate,
            skip=skip or (),
            out=out,
            redo=redo or (),
            jobs=jobs,
            ray=ray,
            **shared,
        )
    if as_json:
        print(json.dumps(result.as_json(), allow_nan=False))
    else:
        for table in result.tables():
            table.show()
        print(*map(terminal, result.remarks()), sep="\n")
    print(f"The tables and pictures are in {terminal(out)}", file=sys.stderr)
    if any(run.failures or not run.n_scored for run in result.runs.values()):
        raise InputError(f"Some episodes failed or had no file. See the journals in {out}.")
