"""A central search over the cells' patterns, on the reports alone."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from prm_baselines.options import TunedPolicy, tunable, whole
from prm_env.compiler import entry
from prm_env.envs.tdd import forecast, pattern_action
from prm_env.envs.tdd.forecast import OTHERS, OWN, Forecaster, Valuation
from prm_env.traffic import TrafficState
from prm_env.traffic.records import report_at


@dataclass
class Central(TunedPolicy):
    """Changes one cell's pattern at a time while that raises a weighted fair sum of the predicted rates.

    It starts from the patterns in force, and idle cells play the reference pattern. `Valuation` describes
    the options that are not listed here. The defaults are tuned on validation networks of the pico scenario.

    Attributes:
        switch_cost: what a cell's change must gain, since its CQIs and its neighbours' are then out of date.
        catch_up: how far the queues are simulated past the report, in units of its delay. Flows that finish
            by then do not count. 0 takes the report as the present.
        sweeps: the most passes over the cells in one period.
    """

    rate_floor: float = tunable(0.85, 0.01, 10, 0.25)
    mismatch: float = tunable(0.94, 0, 1, 0.2)
    uplink_weight: float = tunable(0.67, 0.1, 10, 0.12)
    short_file_exponent: float = tunable(0.97, -2, 2, 0.25)
    sharing_exponent: float = tunable(-0.4, -2, 2, 0.25)
    efficiency_exponent: float = tunable(0.72, -2, 2, 0.3)
    switch_cost: float = tunable(0.03, 0, 10, 0.03)
    sweeps: int = whole(4, 1, 100)
    catch_up: float = tunable(1.07, 0, 10, 0.2)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        valuation = Valuation(**{one.name: getattr(self, one.name) for one in fields(Valuation)})
        self._forecaster = Forecaster(state, valuation)
        self._slots = self.catch_up * state.traffic.delay_ms

    def act(self, observation: Any, mask: Any) -> Any:
        addresses, reference = self._forecaster.addresses(self._state), pattern_action(self._state).reference
        _search(*addresses, reference, self._slots, self.switch_cost, self.sweeps)
        return self._forecaster.forecast.pattern.copy()


@entry
def _search(
    report_address: int, address: int, reference: int, slots: float, switch_cost: float, sweeps: int
) -> None:
    report, f = report_at(report_address), forecast.forecast_at(address)
    forecast.catch_up(f, report, slots)
    n_cells, unchanged = len(f.pattern), 0
    for turn in range(sweeps * n_cells):
        cell, best = turn % n_cells, reference
        now = f.pattern[cell]
        if forecast.is_busy(f, cell):
            forecast.value_patterns(f, report, cell)
            best, highest = now, f.value[OWN, now] + f.value[OTHERS, now] + switch_cost + 1e-6
            for pattern in range(len(f.slots)):
                value = f.value[OWN, pattern] + f.value[OTHERS, pattern]
                if value > highest:
                    best, highest = pattern, value
        if best != now:
            forecast.switch(f, report, cell, best)
        unchanged = 1 if best != now else unchanged + 1
        if unchanged == n_cells:
            return
