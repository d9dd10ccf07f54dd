"""Full power, random powers, fractional power control, and on-off muting."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines import coordinated
from prm_baselines.options import TunedPolicy, tunable
from prm_env.envs.power import action_for
from prm_env.envs.traffic.rate_model import RateModel, predict
from prm_env.traffic import TrafficState


@dataclass
class FullPower:
    """Every cell sends at full power."""

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        self._rng, self._size = rng, state.transmitted.size

    def act(self, observation: Any, mask: Any) -> Any:
        return np.ones(self._size, np.float32)


@dataclass
class Random(FullPower):
    """In each period, each entry of the action is uniform."""

    def act(self, observation: Any, mask: Any) -> Any:
        return self._rng.uniform(-1, 1, self._size).astype(np.float32)


@dataclass(kw_only=True)
class Fractional(TunedPolicy):
    """Each cell alone lowers its power by a `share` of its weakest waiting user's margin, in dB.

    The margin is the long-term SINR at full power, less `target_db`. An idle cell takes that of its typical
    user, and then lowers its power by `idle_db` more.
    """

    share: float = tunable(0.401, 0, 1, 0.15)
    target_db: float = tunable(11.541, -20, 60, 2.5)
    idle_db: float = tunable(3.113, 0, 30, 1.2)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._model = RateModel(state, 0, 0.0, 1.0)

    def act(self, observation: Any, mask: Any) -> Any:
        p = predict(*self._model(self._state))
        sinr, (cells, bands) = p.signal[:, 0] / (1 + p.total[:, 0]), p.power.shape
        weakest = np.full(cells, np.inf)
        np.minimum.at(weakest, p.cell[:-cells], sinr[:-cells])
        idle = np.isinf(weakest)
        margin = np.maximum(np.where(idle, sinr[-cells:], weakest) / 10 ** (self.target_db / 10), 1)
        return action_for(np.repeat(margin**-self.share / 10 ** (idle * self.idle_db / 10), bands))


@dataclass(kw_only=True)
class Muting(coordinated.Central):
    """The `central` of coordinated muting, which plays only −1 and 1."""

    def act(self, observation: Any, mask: Any) -> Any:
        return action_for(super().act(observation, mask))
