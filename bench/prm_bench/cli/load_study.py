"""`prm load-study`: throughput and delay at several resource uses."""

from functools import partial
from typing import Annotated

import typer

from prm_bench.cli.study import Playing, listed, playing_options
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import load_study as study
from prm_env import InputError


@task_options("Trace")
@playing_options
def load_study(
    options: TaskOptions,
    playing: Playing,
    edge_rate: Annotated[
        float | None, typer.Option(metavar="MBPS", help="Also give the load carried at this 5% throughput.")
    ] = None,
) -> None:
    """Show users' throughput and delay at each of --utilisation 0.2,0.4,0.6. The same command resumes.

    By default it plays central against no muting on coordinated-v1.
    """
    shares = listed(options.keywords.pop("utilisation", "")) or study.UTILISATIONS
    if "load_mbps" in options.keywords:
        raise InputError("The study finds its own loads. Give resource uses, as in --utilisation 0.2,0.4.")
    play = partial(study.load_study, playing.policy, shares, edge_mbps=edge_rate)
    playing.run(play, "load-", options.task(study.PROBLEM))
