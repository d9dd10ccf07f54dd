"""A training run from start to end: demonstrations, stages, validation, selection and checkpoints."""

import os
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

import prm_baselines
from prm_agents import storage
from prm_agents.agent import Agent
from prm_agents.training import demonstrations
from prm_agents.training.checkpoint import Checkpoint, open_run
from prm_agents.training.folder import check_folder, publish, summary
from prm_agents.training.learner import Learner
from prm_agents.training.settings import Training
from prm_agents.training.torch_state import threads
from prm_env import InputError, environment_id, split_seeds
from prm_env.inputs import describe, warn_of_shared_points

LIBRARIES = ("prm-env", "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib")
GREEDY_USERS = 200  # past this, and in duplex, greedy would take longer than a short training


def train(
    generator: Any,
    folder: str | os.PathLike[str],
    settings: Training | None = None,
    *,
    demonstrations_folder: str | os.PathLike[str] | None = None,
    command: str | None = None,
    on_stage: Callable[[Checkpoint], None] | None = None,
) -> Checkpoint:
    """Train an agent into `folder`, or resume the run there. `prm_agents.load(folder)` then plays it.

    Args:
        generator: from `prm_env.make_generator`.
        folder: gets the best agent so far, `log.csv` and a checkpoint after every stage.
        settings: how to train.
        demonstrations_folder: where annealed networks are kept; runs on one scenario can share it.
        command: recorded with the agent.
        on_stage: called after every stage.
    """
    settings, out = settings or Training(), Path(folder)
    if settings.polish and generator.duplex:
        raise InputError("--polish is for the downlink.")
    check_folder(out)
    warn_of_shared_points(generator)
    run = open_run(out, asdict(settings) | {"scenario": describe(generator)})
    console = Console(stderr=True, highlight=False, markup=False)
    with (
        threads(settings.threads),
        Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=console) as bar,
    ):
        started = time.monotonic() - (run.log[-1]["seconds"] if run.log else 0)
        learner, gain = Learner(generator, settings), _validator(generator, settings)

        def close_stage(line: dict[str, Any]) -> None:
            weights = learner.weights()
            if not all(np.isfinite(array).all() for array in weights.values()):
                raise InputError(
                    f"Training diverged; {out} keeps the best agent before. Lower the learning rate."
                )
            line["steps"] += run.log[-1]["steps"] if run.log else 0
            line |= gain(Agent(storage.Stored(learner.blueprint, weights)))
            run.log.append({"stage": len(run.log), "seconds": round(time.monotonic() - started, 1), **line})
            run.learner = learner.snapshot()
            if run.best_line is run.log[-1]:
                run.best = weights
            run.save(out)
            console.print(summary(run, learner.n_stages))

        def show() -> None:
            publish(run, learner.blueprint, out, command, LIBRARIES)
            if on_stage:
                on_stage(run)

        if run.log:
            learner.restore(run.learner)
        else:
            for name in bar.track(_baseline_names(generator), description="Baselines"):
                run.baselines[name] = gain(prm_baselines.make(name))["validation_gain"]
            close_stage({"phase": "untrained", "steps": 0})
        show()
        shown = None
        if len(run.log) <= learner.n_imitation_stages:
            task = bar.add_task("Annealing", total=settings.imitate)
            shown = demonstrations.collect(
                Path(demonstrations_folder or out / "demonstrations"),
                generator,
                settings.imitate,
                settings.teacher_budget * generator.n_users,
                generator.duplex and settings.toggles,
                lambda count: bar.advance(task, count),
                settings.move_cost,
            )
        stages = bar.add_task("Training", total=learner.n_stages, completed=len(run.log) - 1)
        for stage in range(len(run.log) - 1, learner.n_stages):
            close_stage(learner.run_stage(stage, shown, lambda part: bar.advance(stages, part)))
            show()
    return run


def _baseline_names(generator: Any) -> list[str]:
    cheap = not generator.duplex and generator.n_users <= GREEDY_USERS
    return ["successive", "first-order", *(["greedy"] if cheap else [])]


def _validator(generator: Any, settings: Training) -> Callable[[Any], dict[str, float]]:
    """Scores a policy on the validation networks: the geometric mean of its gain over no muting."""
    env = gymnasium.make(
        environment_id(generator.duplex), generator=generator, toggles=generator.duplex and settings.toggles
    )

    def score(policy: Any) -> dict[str, float]:
        episodes = [
            prm_baselines.play(policy, env, seed) for seed in split_seeds("validation", settings.validation)
        ]
        return {
            "validation_gain": float(
                np.exp(np.mean([np.log(e.utility / e.initial_utility) for e in episodes]))
            ),
            "solver_calls": float(np.mean([e.solver_calls for e in episodes])),
        }

    return score
