"""One search over all cells' power levels, on all reports."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.options import tunable
from prm_baselines.power.weights import Weighted, flow_weights
from prm_env import checks
from prm_env.compiler import entry, inner
from prm_env.envs.power import action_for
from prm_env.envs.traffic.rate_model import Prediction, efficiency_if, predict, refresh, set_power

LEAST_GAIN = 1e-4
NEGLIGIBLE = 3e-3  # of a flow's weight times its share of interference: a cell below this ignores it


@dataclass(kw_only=True)
class Central(Weighted):
    """The cells take turns to choose their best levels, for a weighted sum of all flows' utilities.

    A flow's utility is x / (1 + concavity · x), where x is its rate over its usual one.

    Attributes:
        one_mcs: from 0 to 1, how far the weakest sub-band of a flow's block holds back the others.
        switch_cost: what it costs to change a busy cell's amplitude by 1 on all sub-bands, since the others
            learn of it late.
        levels: the powers are 0, 1, and further ones that each lie `step_db` below the last.
        sweeps: the most turns of each cell in one search.
        restart: also search from full power, besides from the last action, and take the better result.
    """

    concavity: float = tunable(0.25, 0, 10, 0.12)
    one_mcs: float = tunable(0.4, 0, 1, 0.2)
    switch_cost: float = tunable(0.03, 0, 10, 0.025)
    step_db: float = tunable(4.0, 0.5, 10, 0.7)
    levels: int = 6
    sweeps: int = 3
    restart: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.levels = checks.count("levels", self.levels, 2, 16)
        self.sweeps = checks.count("sweeps", self.sweeps, 1, 1000)
        self.restart = checks.flag("restart", self.restart)

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._levels = np.append(10 ** (-self.step_db / 10 * np.arange(self.levels - 1)), 0)
        self._terms = self.concavity, self.one_mcs, self.power_price, self.switch_cost

    def act(self, observation: Any, mask: Any) -> Any:
        inputs = self._model(self._state)
        return action_for(
            _decide(inputs, self._weighting, self._terms, self._levels, self.sweeps, self.restart)
        )


@inner
def _utility(efficiency: Any, usual: float, terms: Any) -> float:
    """A block has one MCS, so its rate lies between the sum and the best of n times the n-th efficiency."""
    total = flat = 0.0
    for one in efficiency:
        count = 0
        for other in efficiency:
            count += other >= one
        total, flat = total + one, max(flat, count * one)
    x = (total + terms[1] * (flat - total)) / usual
    return x / (1 + terms[0] * x)


@inner
def _cost(power: float, last: float, terms: Any) -> float:
    return terms[2] * power + terms[3] * abs(math.sqrt(power) - math.sqrt(last))


@inner
def _turn(p: Prediction, weights: Any, terms: Any, levels: Any, last: Any, cell: int, scratch: Any) -> bool:
    """Try one level on all sub-bands, and then each sub-band's own best level. Returns whether any gained."""
    (flows, table, now), count, bands = scratch, 0, p.power.shape[1]
    for flow in range(len(weights)):
        share = 1.0 if p.cell[flow] == cell else 0.0
        for band in range(bands):
            heard = p.interference[flow, band, cell] * p.active[cell]
            share = max(share, heard / (1 + p.total[flow, band] + heard * (1 - p.power[cell, band])))
        if share * weights[flow] > NEGLIGIBLE * p.active[cell] or (p.cell[flow] == cell and weights[flow]):
            flows[count] = flow
            for band in range(bands):
                now[count, band] = p.efficiency[flow, band]
                for level in range(len(levels)):
                    table[count, level, band] = efficiency_if(p, flow, band, cell, levels[level])
            count += 1
    power, best, scale = p.power[cell].copy(), LEAST_GAIN * p.active[cell], p.active[cell] / bands
    for band in range(bands):
        best -= scale * _cost(power[band], last[cell, band], terms)
    for i in range(count):
        best += weights[flows[i]] * _utility(now[i], p.usual[flows[i]], terms)
    for move in range(-1, bands):
        first, end, chosen = max(move, 0), bands if move < 0 else move + 1, -1
        for level in range(len(levels)):
            value = 0.0
            for band in range(bands):
                value -= scale * _cost(
                    levels[level] if first <= band < end else power[band], last[cell, band], terms
                )
            for i in range(count):
                if move < 0:
                    value += weights[flows[i]] * _utility(table[i, level], p.usual[flows[i]], terms)
                else:
                    kept, now[i, move] = now[i, move], table[i, level, move]
                    value += weights[flows[i]] * _utility(now[i], p.usual[flows[i]], terms)
                    now[i, move] = kept
            if value > best:
                best, chosen = value, level
        for band in range(first, end if chosen >= 0 else 0):
            power[band] = levels[chosen]
            for i in range(count):
                now[i, band] = table[i, chosen, band]
    moved = False
    for band in range(bands):
        if power[band] != p.power[cell, band]:
            set_power(p, cell, band, power[band])
            moved = True
    return moved


@entry
def _decide(inputs: Any, weighting: Any, terms: Any, levels: Any, sweeps: int, restart: bool) -> Any:
    p = predict(*inputs)
    weights, last, (flows, bands) = flow_weights(p, weighting), p.power.copy(), p.efficiency.shape
    scratch = np.empty(flows, np.int64), np.empty((flows, len(levels), bands)), np.empty((flows, bands))
    order, best, highest = np.argsort(-p.active), last, -math.inf
    for start in range(1 + restart):
        if start:
            p.power[:] = 1
            refresh(p, flows)
        for sweep in range(sweeps):
            moved = False
            for cell in order:
                if sweep == 0 or p.active[cell] > 0.3:
                    moved |= _turn(p, weights, terms, levels, last, cell, scratch)
            if not moved:
                break
        value = 0.0
        for flow in range(flows):
            value += weights[flow] * _utility(p.efficiency[flow], p.usual[flow], terms)
        for cell, band in np.ndindex(last.shape):
            value -= p.active[cell] / bands * _cost(p.power[cell, band], last[cell, band], terms)
        if value > highest:
            best, highest = p.power.copy(), value
    return best
