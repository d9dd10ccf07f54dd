"""One search over all cells' power levels, on all reports."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.options import tunable
from prm_baselines.power.weights import Weighted, flow_weights
from prm_env import checks
from prm_env.compiler import entry, inlined, inner
from prm_env.envs.power import action_for
from prm_env.envs.traffic.rate_model import Prediction, efficiencies_if, exposures, predict, set_power

LEAST_GAIN, BUSY = 1e-4, 0.3
NEGLIGIBLE = 3e-3  # of a flow's weight times its share of interference: a cell below this ignores it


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

    concavity: float = tunable(0.25, 0, 10, 0.12)
    switch_cost: float = tunable(0.03, 0, 10, 0.025)
    step_db: float = tunable(4.0, 0.5, 10, 0.7)
    levels: int = 6
    sweeps: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.levels = checks.count("levels", self.levels, 2, 16)
        self.sweeps = checks.count("sweeps", self.sweeps, 1, 1000)

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._levels = np.append(10 ** (-self.step_db / 10 * np.arange(self.levels - 1)), 0)
        self._terms = self.concavity, self.power_price, self.switch_cost

    def act(self, observation: Any, mask: Any) -> Any:
        inputs = self._model(self._state)
        return action_for(_decide(inputs, self._weighting, self._terms, self._levels, self.sweeps))


@inlined
def _utility(rate: float, usual: float, terms: Any) -> float:
    return rate / (usual + terms[0] * rate)


@inlined
def _cost(power: float, last: float, terms: Any) -> float:
    return terms[1] * power + terms[2] * abs(math.sqrt(power) - math.sqrt(last))


@inner
def _turn(p: Prediction, weights: Any, terms: Any, levels: Any, last: Any, cell: int, scratch: Any) -> bool:
    """Give each of the cell's sub-bands in turn its best level. Returns whether any changed."""
    (flows, exposed, table, values), count, moved = scratch, 0, False
    efficiency, usual, bands, active = p.efficiency, p.usual, p.power.shape[1], p.active[cell]
    exposures(p, cell, len(weights), exposed)
    for flow in range(len(weights)):
        if weights[flow] * exposed[flow] > NEGLIGIBLE * (exposed[flow] < 1) * active:
            efficiencies_if(p, flow, cell, levels, table[count])
            flows[count], count = flow, count + 1
    for band in range(bands):
        now = p.power[cell, band]
        best, chosen = active * (LEAST_GAIN - _cost(now, last[cell, band], terms) / bands), now
        for level, power in enumerate(levels):
            values[level] = -active / bands * _cost(power, last[cell, band], terms)
        for i in range(count):
            flow, rate = flows[i], 0.0
            for one in range(bands):
                rate += efficiency[flow, one]
            best += weights[flow] * _utility(rate, usual[flow], terms)
            for level in range(len(levels)):
                changed = rate - efficiency[flow, band] + table[i, band, level]
                values[level] += weights[flow] * _utility(changed, usual[flow], terms)
        for level, power in enumerate(levels):
            if values[level] > best:
                best, chosen = values[level], power
        if abs(chosen - now) > 1e-6:
            set_power(p, cell, band, chosen)
            moved = True
    return moved


@entry
def _decide(inputs: Any, weighting: Any, terms: Any, levels: Any, sweeps: int) -> Any:
    p = predict(*inputs)
    weights, last, (flows, bands) = flow_weights(p, weighting), p.power.copy(), p.efficiency.shape
    table = np.empty((flows, bands, len(levels)))
    scratch = np.empty(flows, np.int64), np.empty(flows), table, np.empty(len(levels))
    # Of two cells that harm each other, the first to move yields. So the busy ones with least at stake begin.
    order = np.argsort(np.bincount(p.cell, weights) + 1e9 * (p.active <= BUSY))
    for sweep in range(sweeps):
        moved = False
        for cell in order:
            if sweep == 0 or p.active[cell] > BUSY:
                moved |= _turn(p, weights, terms, levels, last, cell, scratch)
        if not moved:
            break
    return p.power
