"""The simplest rule that reads the reports."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.coordinated.actions import subband_action
from prm_baselines.options import TunedPolicy, tunable


@dataclass(kw_only=True)
class Threshold(TunedPolicy):
    """A cell mutes a sub-band where its harm exceeds `ratio` times its benefit.

    Benefit is what its waiting users gain from the sub-band, and harm what other cells' users would gain from
    its silence. Both are those of the default observation, so no fade is predicted.

    Attributes:
        idle_benefit: stands in for the benefit of a cell that is reported idle.
        reluctance: hysteresis. It multiplies the ratio on a sub-band in use, and divides it on the others.
    """

    ratio: float = tunable(2.0, 0, 100, 0.3)
    idle_benefit: float = tunable(1.0, 0, 100, 0.1)
    reluctance: float = tunable(1.0, 0.1, 10, 0.15)

    def act(self, observation: Any, mask: Any) -> Any:
        state, gains = self._state, self._state.gains()
        benefit = np.einsum("isi->is", gains)
        harm = gains.sum(axis=0).T - benefit
        ratio = self.ratio * self.reluctance ** (2 * state.allowed[0] - 1)
        benefit = np.where(state.busy[:, None], benefit, self.idle_benefit)
        return subband_action(state, harm <= ratio * benefit)
