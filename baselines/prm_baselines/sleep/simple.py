"""Always on, always dozing, random modes, and an idle timer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.options import TunedPolicy, tunable
from prm_env import InputError
from prm_env.traffic import TrafficState
from prm_env.traffic.control import DOZE, MODES, OFF, ON


@dataclass
class AlwaysOn(TunedPolicy):
    """Every cell is on."""

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        if not state.traffic.sleeps:
            raise InputError(f"{type(self).__name__} chooses sleep modes, so it plays CellSleep-v0 only.")
        super().reset(state, rng)

    def act(self, observation: Any, mask: Any) -> Any:
        return np.full(self._state.network.n_cells, ON)


@dataclass
class Doze(AlwaysOn):
    """Every cell dozes."""

    def act(self, observation: Any, mask: Any) -> Any:
        return np.full(self._state.network.n_cells, DOZE)


@dataclass
class Random(AlwaysOn):
    """In each period, each cell takes any mode."""

    def act(self, observation: Any, mask: Any) -> Any:
        return self._rng.integers(len(MODES), size=self._state.network.n_cells)


@dataclass(kw_only=True)
class Timer(AlwaysOn):
    """A cell dozes, goes off once it has been idle for `idle_s`, and returns when its own users have files.

    Attributes:
        patience_s: it returns only when one of those has waited so long.
    """

    idle_s: float = tunable(0.5, 0, 10**5, 0.1)
    patience_s: float = tunable(0.0, 0, 10**5, 0.04)

    def act(self, observation: Any, mask: Any) -> Any:
        state, idle = self._state, self._state.idle_s
        overdue = state.network.serving[(state.files > 0) & (state.age >= self.patience_s)]
        off = np.where(state.mode == OFF, True, (idle >= self.idle_s) & (idle > 0) & state.present)
        off[overdue] = False
        return np.where(off, OFF, DOZE)
