"""Compiled: what each power level is worth to all flows, while the cells take turns at their best one.

The objective is Σ weight · x / (1 + concavity · x) over the flows of a `Prediction`, where x is a flow's rate
over its usual one. Each cell pays for its power, and for changing its amplitude, while it is active.
"""

import math
from typing import Any

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import entry, inlined, inner
from prm_env.envs.traffic.rate_model import Prediction, efficiencies_if, exposures, set_power

LEAST_GAIN = 1e-4
BUSY = 0.3  # a cell that is active for less of the period takes one turn only
NEGLIGIBLE = 3e-3  # of a flow's weight times its share of interference: a cell below this ignores it


@entry
def flow_weights(p: Prediction, weighting: Any) -> Floats:
    """(F,) the share of the period for which each flow waits, times factors that are typically about 1.

    `weighting` holds their exponents: for a short first file, the files in the queue, the flows in the cell
    and the efficiency. Last comes the weight of a file that no report shows yet.
    """
    short_file, queue, sharing, efficiency, new_file = weighting
    (cells, bands), weights = p.power.shape, p.present.copy()
    waiting, present = len(weights) - cells, np.zeros(cells)
    for flow in range(waiting):
        present[p.cell[flow]] += p.present[flow]
    for flow in range(len(weights)):
        files, new = max(math.ceil(p.left[flow]), 1), flow >= waiting
        weights[flow] *= (new_file if new else 1.0) * math.exp(
            queue * math.log(files)
            - short_file * math.log(2 * (p.left[flow] - files + 1) + 0.2)
            + sharing * math.log(max(present[p.cell[flow]] + new, 1.0))
            + efficiency * math.log(p.usual[flow] / (2 * bands))
        )
    return weights


@inner
def take_turns(p: Prediction, weighting: Any, terms: Any, levels: Any, sweeps: int) -> Floats:
    """Improve `p.power`, with at most so many turns for each cell. At 0 the levels are only valued.

    Args:
        terms: the concavity, the price of full power, and the cost of changing the amplitude by 1.

    Returns:
        (N, S, L) the objective at each of the `levels` in the cell's last turn, up to a constant.
    """
    weights, last, (flows, bands) = flow_weights(p, weighting), p.power.copy(), p.efficiency.shape
    values, table = np.empty((len(last), bands, len(levels))), np.empty((flows, bands, len(levels)))
    scratch = np.empty(flows, np.int64), np.empty(flows), table, values
    # Of two cells that harm each other, the first to move yields. So the busy ones with least at stake begin.
    order = np.argsort(np.bincount(p.cell, weights) + 1e9 * (p.active <= BUSY))
    for sweep in range(max(sweeps, 1)):
        moved = False
        for cell in order:
            if sweep == 0 or p.active[cell] > BUSY:
                moved |= _turn(p, weights, terms, levels, last[cell], cell, scratch, sweeps > 0)
        if not moved:
            break
    return values


@inlined
def _cost(power: float, last: float, terms: Any) -> float:
    return terms[1] * power + terms[2] * abs(math.sqrt(power) - math.sqrt(last))


@inner
def _turn(
    p: Prediction, weights: Any, terms: Any, levels: Any, last: Any, cell: int, scratch: Any, move: bool
) -> bool:
    """Value the levels of each of the cell's sub-bands, and take the best. Returns whether any changed."""
    (flows, exposed, table), values, count, moved = scratch[:3], scratch[3][cell], 0, False
    efficiency, usual, bands, active = p.efficiency, p.usual, len(last), p.active[cell]
    exposures(p, cell, exposed)
    for flow in range(len(weights)):
        if weights[flow] * exposed[flow] > NEGLIGIBLE * (exposed[flow] < 1) * active:
            efficiencies_if(p, flow, cell, levels, table[count])
            flows[count], count = flow, count + 1
    for band in range(bands):
        chosen = now = p.power[cell, band]
        best = active * (LEAST_GAIN - _cost(now, last[band], terms) / bands)
        for level, power in enumerate(levels):
            values[band, level] = -active / bands * _cost(power, last[band], terms)
        for i in range(count):
            flow, rate = flows[i], 0.0
            for one in range(bands):
                rate += efficiency[flow, one]
            best += weights[flow] * rate / (usual[flow] + terms[0] * rate)
            for level in range(len(levels)):
                changed = rate - efficiency[flow, band] + table[i, band, level]
                values[band, level] += weights[flow] * changed / (usual[flow] + terms[0] * changed)
        for level, power in enumerate(levels):
            if values[band, level] > best:
                best, chosen = values[band, level], power
        if move and abs(chosen - now) > 1e-6:
            set_power(p, cell, band, chosen)
            moved = True
    return moved
