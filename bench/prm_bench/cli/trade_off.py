"""`prm trade-off`: energy saved against delay."""

from functools import partial
from typing import Annotated

import typer

from prm_bench.cli import running
from prm_bench.cli.study import listed, run_study
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import trade_off as study


@task_options()
def trade_off(
    options: TaskOptions,
    policy: running.Policies = None,
    skip: running.Skip = None,
    networks: running.Networks = 20,
    weights: Annotated[
        str,
        typer.Option(metavar="LIST", help="As in 15,30. By default 0.5, 1, 2 and 4 times the task's."),
    ] = "",
    split: running.Split = "test",
    first: running.First = 0,
    out: running.Out = None,
    redo: running.Redo = None,
    jobs: running.Jobs = 1,
    ray: running.Ray = None,
    as_json: running.Json = False,
) -> None:
    """Show the energy that cell sleep saves against the delay that it adds. The same command resumes."""
    play = partial(
        study.trade_off, policy, listed(weights), skip=skip or (), redo=redo or (), jobs=jobs, ray=ray
    )
    run_study(
        play,
        "trade-off-",
        options.task(study.PROBLEM),
        out,
        as_json,
        networks=networks,
        split=split,
        first=first,
    )
