"""The training loop: run each learner's stages, and after each validate, select, save and report."""

import csv
import io
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from threadpoolctl import threadpool_limits

import prm_baselines
from prm_agents import storage
from prm_agents.catalogue import as_agent
from prm_agents.policies.snapshot.config import ModelConfig
from prm_agents.training.checkpoint import Checkpoint, open_run
from prm_agents.training.trainable import Trainable
from prm_env import InputError
from prm_env.atomic import write_text
from prm_env.kernel.threads import numba_threads, thread_count

LIBRARIES = ("prm-env", "numpy", "numba", "torch")
PPO_LIBRARIES = ("stable-baselines3", "sb3-contrib")  # which train the agents of a snapshot


class Learner(Protocol):
    """One method of improving a model, in stages. A stage seeds itself, so that a run can resume at any."""

    n_stages: int

    def run_stage(self, stage: int, advance: Callable[..., None]) -> dict[str, Any]:
        """Train, and return a line of the log with at least `phase` and `steps`.

        `advance(part)` reports that a part of the stage is done, and `advance(part, name)` one of other work.
        """


class Validation(NamedTuple):
    """How agents are compared.

    Attributes:
        score: plays a policy on the validation networks. It returns `validation_gain`, by which the agent is
            selected, and any further columns of the log.
        baselines: names of the policies that are scored once for comparison.
        reference: the policy over which that is a gain.
    """

    score: Callable[[Any], dict[str, float]]
    baselines: Sequence[str]
    reference: str = "none"


def run_training(
    model: Trainable,
    learners: Sequence[Learner],
    validation: Validation,
    out: Path,
    identity: dict[str, Any],
    command: str | None = None,
    on_stage: Callable[[Checkpoint], None] | None = None,
) -> Checkpoint:
    """Train `model` with each learner in turn into the folder `out`, or resume the run there.

    Args:
        out: gets the best agent so far, `log.csv` and a checkpoint after every stage.
        identity: the settings and networks, which must match to resume.
        command: recorded with the agent.
        on_stage: called after every stage.
    """
    run = open_run(out, identity, model)
    run.reference = validation.reference.replace("none", "no muting")
    stages = [(learner, stage) for learner in learners for stage in range(learner.n_stages)]
    console = Console(stderr=True, highlight=False, markup=False)
    bar = Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=console)
    tasks = {"Training": bar.add_task("Training", total=len(stages), completed=max(len(run.log) - 1, 0))}
    started = time.monotonic() - (run.log[-1]["seconds"] if run.log else 0)

    def advance(part: float, name: str = "Training") -> None:
        if name not in tasks:
            tasks[name] = bar.add_task(name, total=1)
        bar.advance(tasks[name], part)

    def close_stage(line: dict[str, Any]) -> None:
        weights, run.learner = model.weights(), model.state()
        if not all(np.isfinite(array).all() for array in run.learner.values()):
            raise diverged()
        line["steps"] += run.log[-1]["steps"] if run.log else 0
        line |= validation.score(as_agent(storage.Stored(model.config, weights)))
        run.log.append({"stage": len(run.log), "seconds": round(time.monotonic() - started, 1), **line})
        if run.best_line is run.log[-1]:
            run.best = weights
        run.save(out)
        console.print(_summary(run, len(stages)))

    with _threads(identity.get("threads", 1)), bar:
        if not run.log:
            for name in validation.baselines:
                run.baselines[name] = validation.score(prm_baselines.make(name))["validation_gain"]
                advance(1 / len(validation.baselines), "Baselines")
            close_stage({"phase": "start" if identity.get("start") else "untrained", "steps": 0})
        while True:
            _publish(run, model.config, out, command)
            if on_stage:
                on_stage(run)
            if len(run.log) > len(stages):
                return run
            learner, stage = stages[len(run.log) - 1]
            close_stage(learner.run_stage(stage, advance))


def diverged() -> InputError:
    return InputError(
        "Training diverged. The folder keeps the best agent so far; start again in another, with a lower "
        "learning rate."
    )


def _summary(run: Checkpoint, n_stages: int) -> str:
    line = run.log[-1]
    rivals = ", ".join(f"{name} {gain:.3f}×" for name, gain in run.baselines.items())
    return (
        f"{line['stage']}/{n_stages} {line['phase']}, {line['steps']:,} steps, {line['seconds']:.0f} s: "
        f"{line['validation_gain']:.3f}× {run.reference}" + (f" ({rivals})" if len(run.log) == 1 else "")
    )


def _publish(run: Checkpoint, config: storage.AnyModelConfig, out: Path, command: str | None) -> None:
    """Write the agent and the log. Both follow from the checkpoint, so a kill in between loses nothing."""
    libraries = LIBRARIES + (PPO_LIBRARIES if isinstance(config, ModelConfig) else ())
    record = {
        "command": command,
        "settings": run.identity,
        "selected": {key: run.best_line[key] for key in ("stage", "phase", "steps", "validation_gain")},
        "baselines": run.baselines,
        "versions": {name: version(name) for name in libraries},
    }
    storage.write(storage.Stored(config, run.best, record), out, overwrite=True)
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for line in run.log for key in line}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(run.log)
    write_text(out / "log.csv", text.getvalue(), overwrite=True)


@contextmanager
def _threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        # NumPy's products here are small, and its spinning threads would take torch's cores.
        with numba_threads(min(count, thread_count())), threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(before)
