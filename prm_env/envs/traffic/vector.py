"""Many copies of an environment under traffic, stepped in one parallel compiled call."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode

from prm_env import checks
from prm_env.checks import Bools
from prm_env.envs.arguments import keywords, takes_settings
from prm_env.envs.batched import BatchedEnv, Steps
from prm_env.envs.traffic.actions import checked_actions
from prm_env.envs.traffic.env import TrafficEnv
from prm_env.traffic import Simulation
from prm_env.traffic.simulation import step_all


class TrafficVectorEnv(BatchedEnv[Simulation]):
    """Gives the trajectories of `SyncVectorEnv` over single environments, on `NUMBA_NUM_THREADS` threads.

    A subclass only sets `env_class`, whose arguments it then takes too.

    Args:
        num_envs: the number of copies.
        autoreset_mode: any of Gymnasium's three.
        max_episode_steps: truncates episodes, as in `gymnasium.make`.
        disable_env_checker: False runs Gymnasium's passive checks once, on a spare copy.
    """

    env_class: ClassVar[type[TrafficEnv]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "env_class" in vars(cls):
            cls.__init__ = takes_settings(inspect.unwrap(cls.__init__), keywords(cls.env_class))  # type: ignore[method-assign]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **arguments: Any,
    ) -> None:
        self._env = env = self._make_env(arguments)
        self.traffic, self.shape, self.reward_scale = env.traffic, env.shape, env.reward_scale
        self.cell_features = getattr(env, "cell_features", ())
        env.check_size(checks.count("num_envs", num_envs, 1))
        super().__init__(env, num_envs, autoreset_mode, max_episode_steps, disable_env_checker)

    @property
    def vary(self) -> Any:
        """The first copy's. Setting it is short for `set_attr("vary", ...)`."""
        return self.get_attr("vary")[0]

    @vary.setter
    def vary(self, given: Any) -> None:
        self.set_attr("vary", given)

    def _make_env(self, arguments: dict[str, Any]) -> TrafficEnv:
        return self.env_class(**arguments)

    def _checked(self, actions: Any) -> Any:
        return checked_actions(self.single_action_space, actions, (self.num_envs,))

    def _advance(
        self, states: list[Simulation], actions: Any, playing: Bools, meanwhile: Callable[[], None]
    ) -> Steps:
        env, n, rows = self._env, self.num_envs, np.flatnonzero(playing).tolist()
        played = [state if plays else None for state, plays in zip(states, playing.tolist(), strict=True)]
        masks = env.action_type.masks(actions, [one.reported if one else None for one in played])
        features = np.empty((n, env._loop_features), np.float32)
        rewards, infos = env._outcomes(played, step_all(states, rows, masks, features, meanwhile))
        truncated = np.zeros(n, bool)
        for i in rows:
            if states[i].over:
                truncated[i] = True
                self._add_info(infos, asdict(states[i].metrics()), i)
        observations = features if env._loop_features else self._observe_all(states, played)
        return observations, rewards, np.zeros(n, bool), truncated, infos

    def _observe_all(self, states: list[Simulation], played: list[Simulation | None]) -> Any:
        return [one and self._env._observe(one) for one in played]
