"""Many copies of an environment, stepped in one parallel compiled call."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode

from prm_env import checks
from prm_env.checks import Bools, Ints
from prm_env.envs.arguments import keywords, takes_settings
from prm_env.envs.batched import BatchedEnv, Steps
from prm_env.envs.muting.env import FlexibleDuplexEnv, MutingEnv, PartialMutingEnv, info
from prm_env.envs.muting.state import Outcome, State, play_all
from prm_env.errors import InputError
from prm_env.network.size import check_size


class MutingVectorEnv(BatchedEnv[State]):
    """Gives the trajectories of `SyncVectorEnv` over single environments, on `NUMBA_NUM_THREADS` threads.

    Args:
        num_envs: the number of copies.
        autoreset_mode: any of Gymnasium's three.
        max_episode_steps: truncates episodes, as in `gymnasium.make`.
        disable_env_checker: False runs Gymnasium's passive checks once, on a spare copy.
        render_mode: "rgb_array" or "ansi". The other arguments are those of `MutingEnv`.
    """

    duplex: ClassVar[bool]

    @partial(takes_settings, passed_on=keywords(MutingEnv))
    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **arguments: Any,
    ) -> None:
        env = (FlexibleDuplexEnv if self.duplex else PartialMutingEnv)(**arguments)
        self.task, shape = env.task, env.task.shape
        self.user_features, self.network_features = env.user_features, env.network_features
        copies = checks.count("num_envs", num_envs, 1)
        check_size(shape.n_users, shape.n_cells, pairs=self.duplex, copies=copies)
        super().__init__(env, num_envs, autoreset_mode, max_episode_steps, disable_env_checker)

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
