"""A training run under traffic, from start to end."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

import prm_baselines
from prm_agents.agent import load
from prm_agents.coordinated.agent import TrafficAgent
from prm_agents.coordinated.blueprint import LOCAL, TrafficBlueprint
from prm_agents.coordinated.learner import Learner
from prm_agents.coordinated.settings import TrafficTraining
from prm_agents.storage import Stored
from prm_agents.training.checkpoint import Checkpoint, open_run
from prm_agents.training.folder import check_folder, publish, summary
from prm_agents.training.torch_state import threads
from prm_env import InputError, split_seeds
from prm_env.envs.coordinated import CoordinatedMutingEnv
from prm_env.inputs import describe, warn_of_shared_points

LIBRARIES = ("prm-env", "numpy", "numba", "torch")


def train(
    conditions: Sequence[Mapping[str, Any]],
    folder: str | os.PathLike[str],
    settings: TrafficTraining | None = None,
    *,
    start: str | os.PathLike[str] | None = None,
    command: str | None = None,
    on_stage: Callable[[Checkpoint], None] | None = None,
) -> Checkpoint:
    """Train an agent into `folder`, or resume the run there. `prm_agents.load(folder)` then plays it.

    Args:
        conditions: keywords of `CoordinatedMuting-v0`, such as `settings.MIX`. Each is played equally often.
        folder: gets the best agent so far, `log.csv` and a checkpoint after every stage.
        settings: how to train.
        start: a traffic agent of either kind, as for `load`, whose weights the run begins with.
        command: recorded with the agent.
        on_stage: called after every stage.
    """
    settings, out = settings or TrafficTraining(), Path(folder)
    envs = [CoordinatedMutingEnv(**arguments) for arguments in conditions]
    if not envs or any(env.actions != "subbands" for env in envs):
        raise InputError("Training needs at least one condition, and in each the actions must be sub-bands.")
    check_folder(out)
    warn_of_shared_points(envs[0].generator)
    described = {"scenario": [[describe(env.generator), asdict(env.traffic)] for env in envs]}
    first = _first(start, settings) if start else None
    run = open_run(out, asdict(settings) | described | {"start": first and first.digest})
    learner = Learner(envs, settings, first.weights if first else None)
    console = Console(stderr=True, highlight=False, markup=False)
    with threads(1), Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=console) as bar:
        started = time.monotonic() - (run.log[-1]["seconds"] if run.log else 0)
        task = bar.add_task("Training", total=settings.n_stages, completed=max(len(run.log) - 1, 0))
        gain = _validator(envs, settings.validation)

        def close_stage(line: dict[str, Any]) -> None:
            line["steps"] += run.log[-1]["steps"] if run.log else 0
            line["validation_gain"] = gain(TrafficAgent(Stored(settings.blueprint, learner.weights)))
            run.log.append({"stage": len(run.log), "seconds": round(time.monotonic() - started, 1), **line})
            run.learner = learner.snapshot()
            if run.best_line is run.log[-1]:
                run.best = learner.weights
            run.save(out)
            console.print(summary(run, settings.n_stages))

        if run.log:
            learner.restore(run.learner)
        else:
            rival = "local" if settings.policy == LOCAL else "central"
            run.baselines[rival] = gain(prm_baselines.make(rival))
            close_stage({"phase": "start" if start else "untrained", "steps": 0})
        while True:
            publish(run, settings.blueprint, out, command, LIBRARIES)
            if on_stage:
                on_stage(run)
            if len(run.log) > settings.n_stages:
                return run
            close_stage(learner.run_stage(len(run.log) - 1, lambda part: bar.advance(task, part)))


def _first(start: str | os.PathLike[str], settings: TrafficTraining) -> Stored[TrafficBlueprint]:
    agent = load(start)
    if not isinstance(agent, TrafficAgent):
        raise InputError(f"A run can start only from a traffic agent, and {start} plays a snapshot.")
    blueprint = agent.stored.blueprint
    if blueprint.shapes != settings.blueprint.shapes:
        raise InputError(
            f"{start} has width {blueprint.width} and {blueprint.rounds} rounds, so it cannot start a run "
            f"of width {settings.width} with {settings.rounds}."
        )
    return agent.stored


def _validator(envs: Sequence[CoordinatedMutingEnv], count: int) -> Callable[[Any], float]:
    """Scores a policy: the geometric mean of the delay without muting over its own.

    Each condition has validation networks of its own.
    """

    def delays(policy: Any) -> Any:
        seeds = enumerate(split_seeds("validation", count * len(envs)))
        return np.array(
            [prm_baselines.play(policy, envs[i % len(envs)], seed).mean_delay for i, seed in seeds]
        )

    unmuted = delays(prm_baselines.make("none"))
    if not unmuted.all():
        raise InputError("No file arrives in a validation episode. Raise load_mbps or seconds.")
    return lambda policy: float(np.exp(np.log(unmuted / delays(policy)).mean()))
