"""One search over all cells' power levels, on all reports."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.options import tunable, whole
from prm_baselines.power.weights import Weighted
from prm_env.compiler import entry
from prm_env.envs.power import action_for
from prm_env.envs.power.turns import take_turns
from prm_env.envs.traffic.rate_model import predict


@dataclass(kw_only=True)
class Central(Weighted):
    """The cells take turns to choose their best levels, for a weighted sum of all flows' utilities.

    A flow's utility is x / (1 + concavity · x), where x is its rate over its usual one.

    Attributes:
        switch_cost: what it costs to change a busy cell's amplitude by 1 on all sub-bands, since the others
            learn of it late.
        levels: the powers are 0, 1, and further ones that each lie `step_db` below the last.
        sweeps: the most turns of each cell in one search.
    """

    concavity: float = tunable(0.688, 0, 10, 0.12)
    switch_cost: float = tunable(0.049, 0, 10, 0.025)
    step_db: float = tunable(3.185, 0.5, 10, 0.7)
    levels: int = whole(6, 2, 16)
    sweeps: int = whole(2, 1, 1000)

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._levels = np.append(10 ** (-self.step_db / 10 * np.arange(self.levels - 1)), 0)
        self._terms = self.concavity, self.power_price, self.switch_cost

    def act(self, observation: Any, mask: Any) -> Any:
        report, *rest = self._model(self._state)
        return action_for(_decide(report, (*rest,), self._weighting, self._terms, self._levels, self.sweeps))


@entry
def _decide(report: Any, inputs: Any, weighting: Any, terms: Any, levels: Any, sweeps: int) -> Any:
    p = predict(report, *inputs)
    take_turns(p, weighting, terms, levels, sweeps)
    return p.power
