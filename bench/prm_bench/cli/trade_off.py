"""`prm trade-off`: energy saved against delay."""

from functools import partial
from typing import Annotated

import typer

from prm_bench.cli.study import Playing, listed, playing_options
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import trade_off as study


@task_options()
@playing_options
def trade_off(
    options: TaskOptions,
    playing: Playing,
    weights: Annotated[
        str, typer.Option(metavar="LIST", help="As in 15,30; else 0.5 to 4 times its own.")
    ] = "",
) -> None:
    """Show the energy that cell sleep saves against the delay that it adds. The same command resumes."""
    playing.run(
        partial(study.trade_off, playing.policy, listed(weights)), "trade-off-", options.task(study.PROBLEM)
    )
