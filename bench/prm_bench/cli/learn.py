"""`prm learn`: learning curves of Stable-Baselines3's algorithms."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from prm_agents.recipes import ALGORITHMS, recipe, recipes
from prm_bench.cli import running
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import assumptions, policies
from prm_bench.learning.report import LearningReport
from prm_bench.learning.runs import learning_curves
from prm_bench.output.text import terminal
from prm_env import InputError

_ALGORITHM = typer.Option("--algorithm", "-a", metavar="NAME", help=f"{', '.join(ALGORITHMS)}. Repeatable.")


@task_options()
def learn(
    options: TaskOptions,
    out: Path,
    environment: str | None = None,
    algorithm: Annotated[list[str] | None, _ALGORITHM] = None,
    policy: list[str] | None = None,
    seeds: int = 3,
    steps: int | None = None,
    points: int = 5,
    networks: int | None = 20,
    split: str = "test",
    redo: list[str] | None = None,
    jobs: int = 1,
    ray: str | None = None,
    toggles: bool = True,
    as_json: bool = False,
) -> None:
    """Train stock algorithms with their tuned settings, and draw their curves. The same command resumes."""
    if not find_spec("sb3_contrib"):
        raise InputError('Training needs the agents extra: in the checkout, run pip install -e ".[agents]".')
    if [environment, options.problem, options.suite].count(None) != 2:
        raise InputError("Give one environment ID, as in prm learn PartialMuting-Small-v0, or one --suite.")
    task = options.task(environment, toggles)
    running.show_notes(task, sys.stderr)
    chosen = [recipe(name, task.env_id) for name in policies.split(algorithm or recipes(task.env_id))]
    named = {one.algorithm: one if steps is None else replace(one, steps=steps) for one in chosen}
    sizes = {"seeds": seeds, "networks": networks, "split": split, "points": points}
    where = {"out": out, "redo": policies.split(redo or ()), "jobs": jobs, "ray": ray}
    # What a policy prints must not spoil the JSON.
    with redirect_stdout(sys.stderr):
        record = learning_curves(task, named, policies.split(policy or ()), **sizes | where)  # type: ignore[arg-type]
    if task.problem.reference not in (failures := record.failures()):
        report = LearningReport(record)
        if as_json:
            print(json.dumps(report.as_json()))
        else:
            report.table().show()
            print(*map(terminal, assumptions.lines(report.assumptions)), sep="\n")
        report.draw(out / "curves")
        print(f"The curves are in {terminal(out / 'curves.png')}", file=sys.stderr)
    for name, (first, *_) in failures.items():
        raise InputError(f"{name} failed at seed {first.seed}: {first.error}")
