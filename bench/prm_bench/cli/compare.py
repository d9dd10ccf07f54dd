"""`prm compare`: the benchmark on a few networks, with one table."""

from pathlib import Path
from typing import Annotated

import typer

from prm_bench.cli import running
from prm_bench.cli.benchmark import QUICK_LEAST, Scoring, scoring_options
from prm_bench.cli.task import TaskOptions, task_options

NETWORKS, AT_USERS, DUPLEX_COST = 10, 200, 8


@task_options()
@scoring_options
def compare(
    options: TaskOptions,
    scoring: Scoring,
    split: running.Split = "validation",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save rows, tables and plots.")] = None,
) -> None:
    """Compare policies quickly, on 10 networks of a scenario; on fewer if they are large or duplex."""
    task = options.task(toggles=scoring.toggles)
    if scoring.networks is None:
        one = task.generator
        cost = (one.n_users / AT_USERS) ** 2 * (DUPLEX_COST if one.duplex else 1) if one else 1
        scoring.networks = min(NETWORKS, max(QUICK_LEAST, round(NETWORKS / cost)))
    scoring.run(task, split, out, ["gain", *["ratio", "wins"] * bool(scoring.against)])
