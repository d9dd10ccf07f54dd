"""Weighted-sum-rate WMMSE (Shi, Razaviyayn, Luo and He, 2011), on each sub-band."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.options import tunable, whole
from prm_baselines.power.weights import Weighted
from prm_env.checks import Floats, Ints
from prm_env.envs.power import action_for
from prm_env.envs.power.turns import flow_weights
from prm_env.envs.traffic.rate_model import predict


def wmmse(signal: Floats, gains: Floats, cell: Ints, weights: Floats, price: Any, iterations: int) -> Floats:
    """(S, N) powers that go from 1 towards a local maximum of Σ weight·ln(1 + SINR) − Σ price·p.

    Flow f has the SINR signal[s, f] · p[s, cell[f]] / (1 + gains[s, f] @ p[s]). `price` is by cell.
    """
    own = np.eye(gains.shape[2])[cell]
    root, heard = np.sqrt(signal), gains + signal[..., None] * own
    amplitude = np.ones(gains.shape[::2])
    for _ in range(iterations):
        wanted = root * amplitude[:, cell]
        receiver = wanted / (1 + (heard @ amplitude[..., None] ** 2)[..., 0])
        weighted = weights * receiver / (1 - receiver * wanted)  # over the mean square error
        cost = ((weighted * receiver)[:, None] @ heard)[:, 0] + price
        amplitude = np.minimum((weighted * root) @ own / (cost + 1e-300), 1)
    return amplitude**2


@dataclass(kw_only=True)
class WMMSE(Weighted):
    """`wmmse` on the predicted channels. A flow's weight is divided by its usual rate.

    Attributes:
        interference_scale: multiplies the interference. WMMSE knows one antenna, so this stands for IRC.
        ceiling_db: a sender's own noise limits its SINR, less the gap to Shannon, to this. It stands for the
            highest MCS.
        iterations: of WMMSE in each period.
    """

    interference_scale: float = tunable(0.288, 0, 10, 0.2)
    ceiling_db: float = tunable(11.275, 0, 100, 2.0)
    iterations: int = whole(30, 1, 10_000)

    def act(self, observation: Any, mask: Any) -> Any:
        p = predict(*self._model(self._state))
        signal = p.signal.T / p.receiver[1]
        gains = p.interference.T * (self.interference_scale * p.active)
        gains[:, np.arange(len(p.cell)), p.cell] = signal / 10 ** (self.ceiling_db / 10)
        weights, price = flow_weights(p, self._weighting) / p.usual, self.power_price * p.active / len(signal)
        return action_for(wmmse(signal, gains, p.cell, weights, price, self.iterations).T)
