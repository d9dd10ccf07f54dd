"""`prm tune`: a baseline's options for one task."""

import json
import shlex
import sys
from typing import Annotated, Any

import typer

from prm_baselines.tuned import spec
from prm_bench.cli import running
from prm_bench.cli.benchmark import default_folder
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import tuning
from prm_bench.evaluation.policies import keywords, split
from prm_bench.evaluation.statistics import Estimate
from prm_bench.output.text import terminal
from prm_env import InputError


def _count(text: str, least: int) -> typer.models.OptionInfo:
    return typer.Option(min=least, max=10**6, metavar="N", help=text)


@task_options()
def tune(
    options: TaskOptions,
    policy: Annotated[
        str, typer.Argument(metavar="POLICY", help="A baseline, with any options to start from.")
    ],
    minutes: Annotated[
        float | None, typer.Option(metavar="M", help="About how long one core works: 5.")
    ] = None,
    pairs: Annotated[int | None, _count("Pairs of probes, instead of what the time allows.", 0)] = None,
    checks: Annotated[int | None, _count("Networks on which a change must win, likewise.", 2)] = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="OPTION", help="Descend on these only.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--try", metavar="OPTION=VALUE", help="Also try this. Repeatable.")
    ] = None,
    out: running.Out = None,
    jobs: running.Jobs = 1,
    ray: running.Ray = None,
    as_json: running.Json = False,
) -> None:
    """Tune a baseline on a task's validation networks, for --policy. The same command resumes."""
    if None not in (minutes, pairs, checks) or (vary and pairs == 0):
        raise InputError("Leave out --minutes beside both --pairs and --checks, and --vary beside --pairs 0.")
    task = options.task("coordinated-v1")
    running.show_notes(task, sys.stderr)
    plan: dict[str, Any] = {
        "minutes": 5.0 if minutes is None else minutes,
        "pairs": pairs,
        "n_checks": checks,
        "vary": split(vary or ()),
    }
    plan["changes"] = [keywords(change.split(",")) for change in changes or ()]
    out = out or default_folder("tune-", task, task.problem.name, plan | {"policy": policy})
    try:
        result = tuning.tune(policy, task, out, jobs=jobs, ray=ray, **plan)
    except KeyboardInterrupt:
        print(f"Stopped. The same command resumes the tuning in {terminal(out)}.", file=sys.stderr)
        raise
    said = f"{task.problem.score.heading} over that of the start: {Estimate(**result['over_start']):.3f}"
    lines = (
        f"{said}, on the {result['checks']} networks that chose it.",
        spec(result["policy"], result["options"]),
    )
    print(json.dumps(result) if as_json else "\n".join(map(terminal, lines)))
    print(terminal(f"Play it with --policy {shlex.quote(str(out))}"), file=sys.stderr)
