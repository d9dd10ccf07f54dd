"""Many copies of an environment, stepped in one parallel compiled call."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from prm_env import checks
from prm_env.checks import Bools, Ints
from prm_env.envs.batched import BatchedEnv, Steps
from prm_env.envs.muting.env import FlexibleDuplexEnv, MutingEnv, PartialMutingEnv, Task, info
from prm_env.envs.muting.state import Outcome, State, play_all
from prm_env.errors import InputError


class MutingVectorEnv(BatchedEnv[State]):
    """Copies of `MutingEnv`, whose arguments it takes besides those of `BatchedEnv`."""

    duplex: ClassVar[bool]
    task: Task
    env_class, _adopted = MutingEnv, ("task", "user_features", "network_features")

    def _make_env(self, arguments: dict[str, Any]) -> MutingEnv:
        return (FlexibleDuplexEnv if self.duplex else PartialMutingEnv)(**arguments)

    def action_masks(self) -> Bools:
        """(copies, actions): which actions are allowed."""
        return np.array([state.mask for state in self.states])

    def _checked(self, actions: Any) -> Ints:
        given = checks.as_array("actions", actions)
        if given.shape != (self.num_envs,):
            raise InputError(
                f"Give one action for each of the {self.num_envs} copies, not shape {given.shape}."
            )
        if given.dtype.kind not in "iu":
            raise self.task.outside_space(given[0])
        if np.count_nonzero(outside := (given < 0) | (given >= self.task.n_actions)):
            raise self.task.outside_space(int(given[outside][0]))
        return given.astype(np.int64)

    def _ending(self, actions: Ints) -> Bools:
        return actions == self.task.n_actions - 1

    def _advance(
        self, states: list[State], actions: Ints, playing: Bools, meanwhile: Callable[[], None]
    ) -> Steps:
        task, n = self.task, self.num_envs
        features, masks = np.empty((n, task.n_features), np.float32), np.zeros((n, task.n_actions), bool)
        actions[~playing] = -1
        outcome, before, after, terminated, calls = play_all(states, actions, features, masks, meanwhile)
        invalid = outcome == Outcome.REFUSED
        rewarded, rewards = playing & ~invalid, np.zeros(n)
        rewards[rewarded] = list(map(task.reward, before[rewarded].tolist(), after[rewarded].tolist()))
        seen: Any = features
        if not task.n_features:
            seen = [playing[i] and task.observer(state, task.shape) for i, state in enumerate(states)]
        return seen, rewards, terminated, np.zeros(n, bool), info(after, calls, invalid, masks.view(np.int8))


class PartialMutingVectorEnv(MutingVectorEnv):
    """Many copies of `PartialMuting-v0`."""

    duplex = False


class FlexibleDuplexVectorEnv(MutingVectorEnv):
    """Many copies of `FlexibleDuplex-v0`."""

    duplex = True
