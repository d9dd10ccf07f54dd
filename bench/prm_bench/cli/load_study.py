"""`prm load-study`: throughput and delay at several resource uses."""

from functools import partial
from typing import Annotated

import typer

from prm_bench.cli import running
from prm_bench.cli.study import listed, run_study
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import load_study as study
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
    shares = listed(options.keywords.pop("utilisation", "")) or study.UTILISATIONS
    if "load_mbps" in options.keywords:
        raise InputError("The study finds its own loads. Give resource uses, as in --utilisation 0.2,0.4.")
    play = partial(study.load_study, policy, shares, skip=skip or (), redo=redo or (), jobs=jobs, ray=ray)
    play, task = partial(play, edge_mbps=edge_rate), options.task(study.PROBLEM)
    run_study(play, "load-", task, out, as_json, networks=networks, split=split, first=first)
