"""The cells as the sub-environments of an ordinary Gymnasium vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from prm_env import checks
from prm_env.envs.traffic.cells import CellVectorEnv
from prm_env.errors import InputError


class FlattenCells(VectorWrapper):
    """Makes cell j of copy i of a `CellVectorEnv` the sub-environment i·N + j, with one reward of its own.

    Gymnasium's vector wrappers work on it, and so does a learner that was written for a single agent. Every
    cell has its copy's `info`. A list of seeds or options has an entry for each copy, and `reset_mask` one
    for each cell.
    """

    def __init__(self, env: CellVectorEnv) -> None:
        if not isinstance(env, CellVectorEnv):
            raise InputError(f"FlattenCells takes a CellVectorEnv, not {env!r}. Other wrappers go around it.")
        super().__init__(env)
        self._cells = env.shape.n_cells
        self.single_observation_space = env.cell_observation_space
        self.single_action_space = env.cell_action_space
        self.observation_space = batch_space(env.cell_observation_space, self.num_envs)
        self.action_space = batch_space(env.cell_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self._cells

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        if isinstance(options, dict) and "reset_mask" in options:
            due = checks.flags("reset_mask", options["reset_mask"], (self.num_envs,)).reshape(-1, self._cells)
            if (due != due[:, :1]).any():
                raise InputError("reset_mask must pick all of a copy's cells, or none of them.")
            options = options | {"reset_mask": due[:, 0]}
        views, infos = self.env.reset(seed=seed, options=options)
        return views.reshape(self.num_envs, -1), self._by_cell(infos)

    def step(self, actions: Any) -> Any:
        given = checks.as_array("actions", actions)
        if given.shape[:1] != (self.num_envs,):
            raise InputError(
                f"Give an action for each of the {self.num_envs} cells, not shape {given.shape}."
            )
        views, rewards, *ends, infos = self.env.step(given.reshape(-1, self._cells, *given.shape[1:]))
        terminated, truncated = (end.repeat(self._cells) for end in ends)
        return views.reshape(self.num_envs, -1), rewards.ravel(), terminated, truncated, self._by_cell(infos)

    def _by_cell(self, infos: dict[str, Any]) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for key, values in infos.items():
            if key == "final_info":
                flat[key] = self._by_cell(values)
            elif key == "final_obs":
                rows = (row for views in values for row in ([None] * self._cells if views is None else views))
                flat[key] = np.fromiter(rows, object)
            elif key == "action_mask":
                flat[key] = values.reshape(self.num_envs, -1)
            else:
                flat[key] = values.ravel() if key == "cell_rewards" else values.repeat(self._cells, axis=0)
        return flat
