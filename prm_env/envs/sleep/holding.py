"""Compiled: what it is worth that a cell sends instead of holding, while the cells take turns to choose.

The objective is Σ weight · x · (1 + concavity) / (1 + concavity · x) over the flows of a `Prediction`, where
x is a flow's rate over its usual one, less a price for each cell that sends. Its unit is the power that
sending adds. A flow's weight is the sending that its progress saves later, plus its delay's part.
"""

from typing import Any

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import entry
from prm_env.envs.power.turns import BUSY, LEAST_GAIN, NEGLIGIBLE, flow_weights
from prm_env.envs.traffic.rate_model import efficiencies_if, exposures, predict, set_power

HOLD_AND_SEND = (0.0, 1.0)


@entry
def sending_values(report: Any, inputs: Any, typical: Any, weighting: Any, terms: Any, sweeps: int) -> Floats:
    """(N,) the objective if each cell sends, less that if it holds, in its last turn.

    Args:
        inputs: the rest of `predict`'s.
        typical: (K,) each user's long-term bit/s/Hz.
        weighting: as in `flow_weights`.
        terms: the factor on those weights, the concavity, the price, the cost of a change, and the exponent
            of a flow's usual over its typical rate, by which it waits for a better moment.
    """
    p, (urgency, concavity, price, switch_cost, patience) = predict(report, *inputs), terms
    weights, (cells, bands), last = urgency * flow_weights(p, weighting), p.power.shape, p.power[:, 0].copy()
    sharing = np.bincount(p.cell, p.present)
    for flow, cell in enumerate(p.cell):
        luck = p.usual[flow] / (bands * typical[report.waiting[flow]]) if flow < report.n_waiting else 1.0
        weights[flow] += p.present[flow] / max(sharing[cell], 1) * luck**patience
    values, exposed, table = np.zeros(cells), np.empty(len(weights)), np.empty((bands, 2))
    # Of two cells that harm each other, the first to move yields. So those with least at stake begin.
    order = np.argsort(np.bincount(p.cell, weights) / (p.active + 1e-9) + 1e9 * (p.active < BUSY))
    for sweep in range(sweeps):
        for cell in order:
            if not report.present[cell] or (sweep and p.active[cell] < BUSY):
                continue
            value = p.active[cell] * (switch_cost * (2 * last[cell] - 1) - price) + LEAST_GAIN
            exposures(p, cell, exposed)
            for flow in range(len(weights)):
                if weights[flow] * exposed[flow] > NEGLIGIBLE * (exposed[flow] < 1) * p.active[cell]:
                    efficiencies_if(p, flow, cell, HOLD_AND_SEND, table)
                    for sends in range(2):
                        rate = table[:, sends].sum()
                        utility = rate * (1 + concavity) / (p.usual[flow] + concavity * rate)
                        value += weights[flow] * utility * (2 * sends - 1)
            values[cell] = value
            for band in range(bands if p.power[cell, 0] != (value >= 0) else 0):
                set_power(p, cell, band, 1.0 * (value >= 0))
    return values
