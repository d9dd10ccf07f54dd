"""The action of power control: an amplitude for each cell and sub-band."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env.envs.traffic import TrafficShape
from prm_env.errors import InputError
from prm_env.traffic import Control, TrafficState

LEAST_POWER = 1e-3  # below it, a sub-band is muted


def action_for(power: Any) -> Any:
    """The flat action that sets these (N, S) powers, which lie between 0 and 1."""
    return (2 * np.sqrt(power, dtype=np.float32) - 1).ravel()


@dataclass(frozen=True)
class PowerAction:
    """The `ActionType` of `PowerControlEnv`."""

    shape: TrafficShape

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.shape.n_cells * self.shape.subbands,), np.float32)

    def masks(self, actions: Any, states: Sequence[TrafficState | None]) -> Control:
        power = np.square(actions.reshape(len(actions), self.shape.n_cells, -1) / 2 + 0.5)
        allowed = power >= LEAST_POWER
        # A muted sub-band is still measured, and at full power, as under coordinated muting.
        return Control(allowed[:, None], np.where(allowed, power, 1.0))

    def cell_space(self, discrete: bool) -> spaces.Box:
        if discrete:
            raise InputError("A cell's action is a real number for each sub-band, so leave discrete out.")
        return spaces.Box(-1.0, 1.0, (self.shape.subbands,), np.float32)

    def joint(self, actions: Any, discrete: bool) -> Any:
        return actions.reshape(len(actions), -1)
