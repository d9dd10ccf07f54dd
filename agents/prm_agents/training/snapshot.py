"""Training an agent for a snapshot: imitation of annealing, then PPO."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from prm_agents.training.checkpoint import Checkpoint
from prm_agents.training.learners.imitation import ImitationLearner
from prm_agents.training.learners.ppo import PPOLearner
from prm_agents.training.loop import Validation, run_training
from prm_agents.training.settings import Training
from prm_baselines import play
from prm_env import InputError, environment_id, split_seeds
from prm_env.inputs import describe, warn_of_shared_points
from prm_env.stored_settings import as_settings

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
        demonstrations_folder: where annealed networks are kept; runs on one scenario can share it.
        command, on_stage: as in `run_training`.
    """
    settings, out = settings or Training(), Path(folder)
    if settings.polish and generator.duplex:
        raise InputError("--polish is for the downlink.")
    warn_of_shared_points(generator)
    ppo = PPOLearner(generator, settings)
    demonstrations = Path(demonstrations_folder or out / "demonstrations")
    imitation = ImitationLearner(ppo.algorithm, generator, settings, demonstrations)
    ppo.stages_before = imitation.n_stages
    identity = as_settings(settings) | {"scenario": describe(generator)}
    validation = _validation(generator, settings)
    return run_training(ppo.model, [imitation, ppo], validation, out, identity, command, on_stage)


def _validation(generator: Any, settings: Training) -> Validation:
    """A policy's gain is the geometric mean of its utility over that without muting."""
    env = gymnasium.make(
        environment_id(generator.duplex), generator=generator, toggles=generator.duplex and settings.toggles
    )

    def score(policy: Any) -> dict[str, float]:
        episodes = [play(policy, env, seed) for seed in split_seeds("validation", settings.validation)]
        gain = np.exp(np.mean([np.log(e.utility / e.initial_utility) for e in episodes]))
        calls = np.mean([e.solver_calls for e in episodes])
        return {"validation_gain": float(gain), "solver_calls": float(calls)}

    cheap = not generator.duplex and generator.n_users <= GREEDY_USERS
    return Validation(score, ["successive", "first-order", *(["greedy"] if cheap else [])])
