"""One search over who holds and who is off, on all reports."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.options import tunable, whole
from prm_baselines.power.weights import Weighted
from prm_baselines.sleep.simple import AlwaysOn
from prm_env.envs.sleep.model import SleepModel
from prm_env.traffic import TrafficState
from prm_env.traffic.control import DOZE, HOLD, OFF


@dataclass(kw_only=True)
class Central(AlwaysOn, Weighted):
    """Cells take turns to choose whether to hold. A cell is off while that saves more than it costs.

    The first is `holding.py`, and the second `presence.py`. Of cells that share users, one changes at a time.

    Attributes:
        power_price: what a busy cell's sending costs. At 1 it weighs as much as sending the same bits later.
        urgency, concavity, switch_cost, patience: the other terms of `sending_values`.
        sweeps: the turns of each cell. At 0 no cell holds.
        interference_scale: multiplies the long-term interference.
        load_weight, files_weight: multiply the power and the files that an absence adds in the long run.
        leave_hz, return_hz: multiply the seconds that it adds for the waiting files, for a cell that is
            present and for one that is off.
        leave_margin, return_margin: the gain that a change needs, in units of an idle cell's saving.
    """

    power_price: float = tunable(0.4, 0, 10, 0.1)
    urgency: float = tunable(1.0, 0, 100, 0.3)
    concavity: float = tunable(0.5, 0, 10, 0.15)
    switch_cost: float = tunable(0.05, 0, 10, 0.04)
    patience: float = tunable(0.5, -2, 4, 0.25)
    interference_scale: float = tunable(0.6, 0, 10, 0.2)
    load_weight: float = tunable(0.7, 0, 100, 0.2)
    files_weight: float = tunable(0.7, 0, 100, 0.2)
    leave_hz: float = tunable(5.0, 0, 1000, 2.0)
    return_hz: float = tunable(4.0, 0, 1000, 1.2)
    leave_margin: float = tunable(0.1, -1, 100, 0.12)
    return_margin: float = tunable(1.0, -1, 100, 0.35)
    sweeps: int = whole(2, 0, 1000)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._sleep = SleepModel(state, self.interference_scale, self._model)
        self._terms = self.urgency, self.concavity, self.power_price, self.switch_cost, self.patience

    def act(self, observation: Any, mask: Any) -> Any:
        state, model = self._state, self._sleep
        found = model.presence(here := state.mode != OFF)
        worth = self.load_weight * model.extra_power(found) - model.saving
        worth += self.files_weight * model.delay_weight * found.extra_files
        hurry = np.where(here, self.leave_hz, self.return_hz) * (model.sending + model.delay_weight)
        worth += hurry * found.queue_seconds
        worth += model.saving * np.where(here, self.leave_margin, -self.return_margin)
        gain = np.where(here, -worth * (state.may_go_off & state.present), worth)
        shares = found.moved + found.moved.T > 0
        changes = (gain > 0) & (gain >= (shares * gain).max(axis=1))
        holds = model.sending_values(found, self._weighting, self._terms, self.sweeps) < 0
        return np.where(here ^ changes, np.where(holds, HOLD, DOZE), OFF)
