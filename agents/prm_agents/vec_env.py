"""Stable-Baselines3's kind of vector environment, over the native one."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from prm_env import InputError
from prm_env.envs import MutingVectorEnv

_INFO = ("utility", "solver_calls", "invalid_action", "action_mask")


class NativeVecEnv(VecEnv):
    """`n_envs` copies of an environment in one compiled call: a faster `DummyVecEnv`.

    `arguments` are those of `gymnasium.make`. Wrap it in `VecMonitor` for episode statistics.
    """

    def __init__(self, env_id: str, n_envs: int, **arguments: Any) -> None:
        made = gymnasium.make_vec(
            env_id, n_envs, "vector_entry_point", autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        self.native = cast(MutingVectorEnv, made)
        super().__init__(n_envs, made.single_observation_space, made.single_action_space)

    def reset(self) -> Any:
        if any(options != self._options[0] for options in self._options):
            raise InputError(
                "The copies of a NativeVecEnv share their reset options; give them all the same."
            )
        observations, infos = self.native.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = _split(infos)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, _, batched = self.native.step(self._actions)
        infos = _split(batched)
        if ended.any():
            finals = _split(batched["final_info"])
            for i in np.flatnonzero(ended):
                self.reset_infos[i] = infos[i]
                infos[i] = finals[i] | {"terminal_observation": batched["final_obs"][i]}
        for info in infos:
            info["TimeLimit.truncated"] = False
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        return self.native.action_masks()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"The copies have the methods action_masks and render, not {method_name}.")
        results = getattr(self.native, method_name)(*args, **kwargs)
        return [None if results is None else results[i] for i in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """`state`, `network` and `solution` are each copy's own; other attributes are shared."""
        chosen = list(self._get_indices(indices))
        if attr_name in ("state", "network", "solution"):
            states = self.native.states
            return [states[i] if attr_name == "state" else getattr(states[i], attr_name) for i in chosen]
        single = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
        return [getattr(self.native, single.get(attr_name, attr_name))] * len(chosen)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if sorted(self._get_indices(indices)) != list(range(self.num_envs)):
            raise InputError("The copies of a NativeVecEnv share their attributes; set one for all of them.")
        setattr(self.native, attr_name, value)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.env_method("render")

    def close(self) -> None:
        self.native.close()


def _split(batched: dict[str, Any]) -> list[dict[str, Any]]:
    columns = [batched[key].tolist() if batched[key].ndim == 1 else batched[key] for key in _INFO]
    return [dict(zip(_INFO, row, strict=True)) for row in zip(*columns, strict=True)]
