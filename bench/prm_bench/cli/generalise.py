"""`prm generalise`: policies on tasks that each shift one thing."""

from functools import partial

from prm_bench.cli.study import Playing, playing_options
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation.generalisation import generalisation


@task_options("Trace")
@playing_options
def generalise(options: TaskOptions, playing: Playing) -> None:
    """Compare policies with central under shifts of load, file size, bursts, layout and size."""
    playing.run(partial(generalisation, playing.policy or []), "shifts-", options.task("coordinated-v1"))
