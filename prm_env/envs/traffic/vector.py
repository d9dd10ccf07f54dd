"""Many copies of an environment under traffic, stepped in one parallel compiled call."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from prm_env.checks import Bools
from prm_env.envs.batched import BatchedEnv, Steps
from prm_env.envs.traffic.actions import checked_actions
from prm_env.envs.traffic.observers import TrafficShape
from prm_env.traffic import Simulation, TrafficConfig
from prm_env.traffic.simulation import step_all


class TrafficVectorEnv(BatchedEnv[Simulation]):
    """Copies of a `TrafficEnv`. A subclass only sets `env_class`; `BatchedEnv` describes the arguments."""

    traffic: TrafficConfig
    shape: TrafficShape
    cell_features: tuple[str, ...] = ()
    _adopted = ("traffic", "shape", "reward_scale", "cell_features", "reward_space", "reward_dim")

    @property
    def vary(self) -> Any:
        """The first copy's. Setting it is short for `set_attr("vary", ...)`."""
        return self.get_attr("vary")[0]

    @vary.setter
    def vary(self, given: Any) -> None:
        self.set_attr("vary", given)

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
