"""Training an agent under traffic."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from prm_agents.catalogue import load
from prm_agents.policies.coordinated.model import LOCAL, initial_weights
from prm_agents.policies.scoring import model as scoring
from prm_agents.training.checkpoint import Checkpoint
from prm_agents.training.learners.cloning import CloningLearner
from prm_agents.training.learners.evolution import EvolutionLearner
from prm_agents.training.learners.hindsight.learner import HindsightLearner
from prm_agents.training.loop import Learner, Validation, run_training
from prm_agents.training.settings import SCORING_MIX, SHORT_EPISODES, ScoringTraining, TrafficTraining
from prm_agents.training.trainable import Trainable
from prm_baselines import make, play
from prm_env import InputError, find_problem, split_seeds
from prm_env.inputs import describe, warn_of_shared_points
from prm_env.stored_settings import as_settings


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
        conditions: keywords of the policy's environment, as in `settings.MIX`. They are played in turn.
        start: a traffic agent of either kind, as for `load`, whose weights the run begins with.
        command, on_stage: as in `run_training`.
    """
    settings = settings or TrafficTraining()
    problem = find_problem(settings.policy if settings.policy in SCORING_MIX else "coordinated")
    defaults = SHORT_EPISODES if settings.policy in SCORING_MIX else {}
    envs: list[Any] = [problem.make(**{**defaults, **arguments}) for arguments in conditions]
    if not envs or any(getattr(env, "actions", "subbands") != "subbands" for env in envs):
        raise InputError("Training needs at least one condition, and in each the actions must be sub-bands.")
    if any(one.get("reward", "queue") != "queue" for one in conditions):
        raise InputError('These agents learn from the files\' delay, so the reward must be "queue".')
    warn_of_shared_points(envs[0].generator)
    described: dict[str, Any] = {"scenario": [[describe(e.generator), as_settings(e.traffic)] for e in envs]}
    if envs[0].traffic.duplex:
        described["patterns"] = [env.patterns for env in envs]
    if any(env.vary for env in envs):
        described["vary"] = as_settings([env.vary for env in envs])
    if any(map(len, traces := [np.ravel(one.get("files", ())) for one in conditions])):
        described["files"] = as_settings(traces)
    first, config = load(start).stored if start else None, settings.config
    other_problem = first and config.kind in SCORING_MIX and first.config.kind != config.kind
    if first and (first.config.shapes != config.shapes or other_problem):
        raise InputError(f"{start} has the model {first.config}, so it cannot start a run with {config}.")
    initial = scoring.initial_weights if settings.policy in SCORING_MIX else initial_weights
    weights = first.weights if first else initial(config.shapes, np.random.default_rng(settings.seed))
    model, learners = Trainable.of(config, weights), list[Learner]()
    if isinstance(settings, ScoringTraining):
        learners += CloningLearner(model, envs, settings), EvolutionLearner(model, envs, settings)
    else:
        learners.append(HindsightLearner(model, envs, settings))
    rival = "local" if config.kind == LOCAL else "central"
    validation = Validation(_scorer(envs, settings.validation, problem.reference), [rival], problem.reference)
    identity = as_settings(settings) | described | {"start": first and first.digest}
    return run_training(model, learners, validation, Path(folder), identity, command, on_stage)


def _scorer(envs: Sequence[Any], count: int, reference: str) -> Callable[[Any], dict[str, float]]:
    """Scores a policy: the geometric mean of the reference policy's delay over its own.

    Each condition has validation networks of its own.
    """

    def delays(policy: Any) -> Any:
        seeds = enumerate(split_seeds("validation", count * len(envs)))
        return np.array([play(policy, envs[i % len(envs)], seed).mean_delay for i, seed in seeds])

    usual = delays(make(reference))
    if not usual.all():
        raise InputError("No file arrives in a validation episode. Raise load_mbps or seconds.")
    return lambda policy: {"validation_gain": float(np.exp(np.log(usual / delays(policy)).mean()))}
