"""`prm tune`: a baseline's options for one task."""

import json
import shlex
import sys
from pathlib import Path
from typing import Any

from prm_baselines.tuned import spec
from prm_bench.cli import running
from prm_bench.cli.benchmark import default_folder
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import tuning
from prm_bench.evaluation.policies import keywords, split
from prm_bench.evaluation.statistics import Estimate
from prm_bench.output.text import terminal
from prm_env import InputError


@task_options()
def tune(
    options: TaskOptions,
    policy: str,
    minutes: float | None = None,
    pairs: int | None = None,
    checks: int | None = None,
    vary: list[str] | None = None,
    changes: list[str] | None = None,
    out: Path | None = None,
    jobs: int = 1,
    ray: str | None = None,
    as_json: bool = False,
) -> None:
    """Tune a baseline on a task's validation networks, for --policy. The same command resumes."""
    if None not in (minutes, pairs, checks) or (vary and pairs == 0):
        raise InputError("Leave out --minutes beside both --pairs and --checks, and --vary beside --pairs 0.")
    task = options.task("coordinated-v1")
    running.show_notes(task, sys.stderr)
    minutes = 5.0 if minutes is None else minutes
    plan: dict[str, Any] = {"minutes": minutes, "pairs": pairs, "n_checks": checks}
    plan |= {"vary": split(vary or ()), "changes": [keywords(change.split(",")) for change in changes or ()]}
    out = out or default_folder("tune-", task, task.problem.name, plan | {"policy": policy})
    try:
        result = tuning.tune(policy, task, out, jobs=jobs, ray=ray, **plan)
    except KeyboardInterrupt:
        print(f"Stopped. The same command resumes the tuning in {terminal(out)}.", file=sys.stderr)
        raise
    said = f"{task.problem.score.heading} over that of the start: {Estimate(**result['over_start']):.3f}"
    said += f", on the {result['checks']} networks that chose it."
    lines = said, spec(result["policy"], result["options"])
    print(json.dumps(result) if as_json else "\n".join(map(terminal, lines)))
    print(terminal(f"Play it with --policy {shlex.quote(str(out))}"), file=sys.stderr)
