"""Callbacks for Stable-Baselines3's `learn` that know an episode's score."""

import copy
import statistics
import warnings
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.callbacks import BaseCallback, EventCallback

from prm_baselines import as_policy, play
from prm_env import InputError, checks, find_problem, split_seeds


class LogDelay(BaseCallback):
    """Adds `rollout/mean_delay` to a model's log, and so to TensorBoard: `learn(callback=LogDelay())`.

    It is the mean in s over the training episodes that have ended since the last entry.
    """

    def _on_step(self) -> bool:
        for i in np.flatnonzero(self.locals["dones"]):
            if (delay := self.locals["infos"][i].get("mean_delay")) is not None:
                self.logger.record_mean("rollout/mean_delay", delay)
            else:
                warnings.warn(
                    "LogDelay skips episodes that end without a mean_delay: snapshots, and a single agent's "
                    "that max_episode_steps cuts short. Shorten those with seconds= instead.",
                    stacklevel=1,
                )
        return True


class KeepBest(EventCallback):
    """Scores a model on validation networks while it learns, and ends `learn` with the best one's weights.

    The score is the problem's, such as the mean delay of a whole network. It is averaged geometrically, as
    the benchmark's ratios are, and logged under `validation/`. The statistics of a `VecNormalize` are kept
    with the weights.

    Args:
        env: one environment from `gymnasium.make`, also for a model that learns on a `CellVecEnv`.
        every: steps between two scores, as `learn` counts them. The start and the end are scored too.
        networks: how many of the validation split it plays.
        on_best: called for every new best, such as `CheckpointCallback(1, folder, save_vecnormalize=True)`.

    Attributes:
        scores: the pairs of step and score in the last `learn`.
        best: the pair whose weights are kept.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        every: int,
        networks: int = 10,
        on_best: BaseCallback | None = None,
    ) -> None:
        super().__init__(on_best)
        if not isinstance(env, gymnasium.Env):
            raise InputError(f"KeepBest plays one environment from gymnasium.make, not {env!r}.")
        self.env, self.every, self._metric = env, checks.count("every", every, 1), find_problem(env).score
        self._seeds = split_seeds("validation", checks.count("networks", networks, 1))

    def _on_training_start(self) -> None:
        super()._on_training_start()
        self.scores: list[tuple[int, float]] = []
        self._validate()

    def _on_step(self) -> bool:
        return self.num_timesteps // self.every == self.scores[-1][0] // self.every or self._validate()

    def _on_training_end(self) -> None:
        self._validate()
        self.model.policy.load_state_dict(self._weights)
        for name, value in self._statistics.items():
            setattr(self.model.get_vec_normalize_env(), name, value)

    def _validate(self) -> bool:
        policy, metric, step = as_policy(self.model), self._metric, self.model.num_timesteps
        values = [getattr(play(policy, self.env, seed), metric.name) for seed in self._seeds]
        # A network without files has no delay under any policy.
        if not (values := [value for value in values if value > 0]):
            raise InputError(f"No validation network has a {metric.name} above 0. Play longer episodes.")
        self.scores.append((step, score := statistics.geometric_mean(values)))
        self.logger.record(f"validation/{metric.name}", score)
        self.logger.dump(step)
        self.best = (min if metric.better == "lower" else max)(self.scores, key=lambda pair: pair[1])
        if self.best is not self.scores[-1]:
            return True
        normaliser = getattr(self.model.get_vec_normalize_env(), "__dict__", {})
        self._statistics = {
            name: copy.deepcopy(one) for name, one in normaliser.items() if name.endswith("_rms")
        }
        self._weights = copy.deepcopy(self.model.policy.state_dict())
        return self._on_event()
