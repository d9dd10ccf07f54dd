"""What a researcher would write from the paper: the dense K×K iteration, from a cold start.

It is the reference solver without its checks and conveniences, which would flatter the ratios.
"""

from typing import Any

import numpy as np

from prm_env import Network, Safp
from prm_env.checks import Floats
from prm_env.solver import TOLERANCE
from prm_env.solver.reference import DenseModel

MAX_ITERATIONS = 10_000


class DenseBaseline:
    """One state with its matrices built. Only `solve` is timed."""

    def __init__(self, network: Network, muted: Any) -> None:
        model = DenseModel.of(network, muted)
        self.duplex, self.starts = network.duplex, Safp().draw_starts(network)
        self.coupling = model.coupling * model.psd / model.psd[:, None]
        self.noise, self.need = model.noise / model.psd, model.demand * np.log(2) / model.bandwidth
        self.constraints = model.constraints[network.in_use]
        groups, self.group = np.unique(2 * model.serving + model.uplink, return_inverse=True)
        self.same_mode = groups % 2 == groups[:, None] % 2

    def solve(self) -> float:
        """The utility."""
        if not self.duplex:
            return self._fixed_point(self.coupling, self.need)[1]
        return max(map(self._nested, self.starts))

    def _fixed_point(self, coupling: Floats, image: Floats) -> tuple[Floats, float]:
        for _ in range(MAX_ITERATIONS):
            share = image / (self.constraints @ image).max()
            image = self.need / np.log1p(1 / (coupling @ share + self.noise))
            satisfaction = share / image
            utility = satisfaction.min()
            if satisfaction.max() <= utility * (1 + TOLERANCE):
                break
        return share, float(utility)

    def _with_overlap(self, share: Floats) -> Floats:
        load = np.bincount(self.group, share)
        overlap = np.clip(np.where(self.same_mode, load, load + load[:, None] - 1) / load[:, None], 0, 1)
        return self.coupling * overlap.take(self.group, axis=1).take(self.group, axis=0)

    def _nested(self, start: Floats) -> float:
        share = start / (self.constraints @ start).max()
        for _ in range(Safp().max_rounds):
            previous, (share, _) = share, self._fixed_point(self._with_overlap(share), share)
            if np.abs(share - previous).max() <= TOLERANCE:
                break
        rate = share * np.log1p(1 / (self._with_overlap(share) @ share + self.noise))
        return float((rate / self.need).min())
