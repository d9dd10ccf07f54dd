"""Stable-Baselines3's kind of vector environment, over the native ones."""

import copy
import inspect
import traceback
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Self, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from prm_agents.callbacks import KeepBest, LogDelay  # noqa: F401  # users import them from here
from prm_baselines import ModelPolicy
from prm_env import InputError
from prm_env.envs.arguments import forwarded
from prm_env.envs.batched import BatchedEnv
from prm_env.envs.traffic import CellPolicy, CellVectorEnv


class NativeVecEnv(VecEnv):
    """`n_envs` copies of an environment in one compiled call: a faster `DummyVecEnv`.

    `arguments` are those of `gymnasium.make`. Wrap it in `VecMonitor` for episode statistics.
    """

    native: BatchedEnv[Any]
    vary = forwarded("native", "vary")
    _per_copy = 1  # Stable-Baselines3's environments

    def __init__(self, env_id: str, n_envs: int, **arguments: Any) -> None:
        made = gymnasium.make_vec(
            env_id, n_envs, "vector_entry_point", autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        if hasattr(made, "reward_space"):
            raise InputError('Stable-Baselines3 learns from one number, and not from reward="vector".')
        self.native = cast(BatchedEnv[Any], made)
        super().__init__(n_envs, made.single_observation_space, made.single_action_space)
        self.metadata = self.native.envs[0].metadata

    def reset(self) -> Any:
        observations, infos = self.native.reset(seed=self._seeds, options=self._options)
        self.reset_infos = self._split(infos)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, batched = self.native.step(self._actions)
        ended, finals = terminated | truncated, batched.pop("final_info", None)
        last, infos = batched.pop("final_obs", ()), self._split(batched)
        if finals is not None:
            finals = self._split(finals)
            for i in np.flatnonzero(ended):
                self.reset_infos[i], infos[i] = infos[i], finals[i] | {"terminal_observation": last[i]}
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        return np.array(self.env_method("action_masks"))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        copies = [i // self._per_copy for i in self._get_indices(indices)]
        methods = {i: getattr(self.native.envs[i], method_name) for i in copies}
        results = {i: method(*args, **kwargs) for i, method in methods.items()}
        return [results[i] for i in copies]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.native.envs[i // self._per_copy], attr_name) for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        chosen = [i // self._per_copy for i in self._get_indices(indices)]
        self.native.set_attr(attr_name, [value] * len(chosen), chosen)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            warnings.warn(f'Pictures need render_mode="rgb_array", not {self.render_mode!r}.', stacklevel=2)
            return [None] * self.num_envs
        return list(self.native.render() or ())

    def close(self) -> None:
        self.native.close()

    def __copy__(self) -> Self:
        """A copy shares the arguments, and plays its own episodes."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), native=copy.copy(self.native), reset_infos=self.reset_infos.copy())
        return twin

    def _split(self, batched: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{} for _ in self.native.envs]
        for key, column in batched.items():
            if key[0] != "_":
                values = column.tolist() if column.ndim == 1 else column
                for info, value, present in zip(infos, values, batched[f"_{key}"].tolist(), strict=True):
                    if present:
                        info[key] = value
        return infos


class CellVecEnv(NativeVecEnv):
    """Every cell of `n_envs` copies of an environment under traffic is one of Stable-Baselines3's.

    So all cells train one policy. Cell j of copy i has the index i·N + j. In an episode's last step every
    cell's `info` holds the fields of `TrafficMetrics`, as for `VecMonitor(info_keywords=("mean_delay",))`.
    `EvalCallback` and `evaluate_policy` count a cell as an episode, so choose a model with `KeepBest`.

    Args:
        seed: copy i first plays the seed `seed + i`. A model's own `seed` replaces it.
        arguments: those of `CellVectorEnv`: `view`, `discrete`, and the environment's, such as `reward`.
    """

    native: CellVectorEnv
    _no_infos: Sequence[dict[str, Any]] = ()

    def __init__(self, env_id: str, n_envs: int = 8, seed: int | None = None, **arguments: Any) -> None:
        native = CellVectorEnv(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        self.native, self._per_copy = native, native.shape.n_cells
        spaces = native.cell_observation_space, native.cell_action_space
        VecEnv.__init__(self, n_envs * self._per_copy, *spaces)
        self.metadata = native.envs[0].metadata
        if seed is not None:
            self.seed(seed)

    def as_policy(self, model: Any, deterministic: bool = True, *, envs: VecEnv | None = None) -> CellPolicy:
        """A policy in which every cell plays the model. It can be pickled.

        The arguments are those of `ModelPolicy`. Called on a wrapper, such as a loaded `VecNormalize`, it
        takes that as `envs`.
        """
        policy = ModelPolicy(model, deterministic, envs=envs or self)
        trained = policy.observation_space, policy._network.action_space
        if trained != (self.observation_space, self.action_space):
            raise InputError(
                f"The model sees {trained[0]} and plays {trained[1]}, but a cell here sees "
                f"{self.observation_space} and plays {self.action_space}. Call as_policy on a CellVecEnv "
                "with the view and arguments of the training, and through its wrappers, as in "
                "VecFrameStack(envs, n).as_policy(model)."
            )
        return self.native.as_policy(policy.act)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> Any:
        results = super().env_method(method_name, *args, indices=indices, **kwargs)
        if method_name != "action_masks":
            return results
        pairs = zip(results, self._get_indices(indices), strict=True)
        return [masks.reshape(self._per_copy, -1)[i % self._per_copy] for masks, i in pairs]

    def getattr_recursive(self, name: str) -> Any:
        """Stable-Baselines3's wrappers forward attributes through this, without saying who asks."""
        if name == "as_policy" and (wrappers := _running(VecEnvWrapper.getattr_recursive)):
            return partial(self.as_policy, envs=wrappers[-1]["self"])
        return getattr(self, name)

    def reset(self) -> Any:
        if any(call["n_eval_episodes"] % self.num_envs for call in _running(evaluate_policy)):
            warnings.warn(
                "evaluate_policy and EvalCallback count a cell as an episode, and so score only some cells. "
                f"Use prm_agents.vec_env.KeepBest, or a multiple of {self.num_envs} as n_eval_episodes.",
                stacklevel=2,
            )
        options = self._options[:: self._per_copy]
        views, _ = self.native.reset(seed=self._seeds[: self.native.num_envs], options=options)
        self._reset_seeds()
        self._reset_options()
        return views.reshape(self.num_envs, -1)

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        actions, cells = np.asarray(self._actions), self._per_copy
        if actions.shape[:1] == (self.num_envs,):
            actions = actions.reshape(-1, cells, *actions.shape[1:])
        views, rewards, _, truncated, batched = self.native.step(actions)
        # Hundreds of new dicts would cost as much as a copy's step, so they are kept until one is written to.
        if not self._no_infos or any(self._no_infos):
            self._no_infos = [{} for _ in range(self.num_envs)]
        infos = list(self._no_infos)
        if "final_info" in batched:
            for i, last in enumerate(self._split(batched["final_info"])):
                last.pop("cell_rewards", None)
                for j in range(cells if truncated[i] else 0):
                    ending = {"terminal_observation": batched["final_obs"][i][j], "TimeLimit.truncated": True}
                    infos[i * cells + j] = last | ending
        rewards = rewards.astype(np.float32).ravel()
        return views.reshape(self.num_envs, -1), rewards, truncated.repeat(cells), infos


def _running(function: Any) -> list[dict[str, Any]]:
    """The local variables of the calls of this function that are under way, innermost first."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return [frame.f_locals for frame in frames if frame.f_code is function.__code__]
