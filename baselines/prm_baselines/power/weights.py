"""What `central` and `wmmse` share: the rate model's options, and how much each flow counts."""

from dataclasses import dataclass

import numpy as np

from prm_baselines.options import TunedPolicy, tunable, whole
from prm_env.envs.traffic.rate_model import RateModel
from prm_env.traffic import TrafficState


@dataclass(kw_only=True)
class Weighted(TunedPolicy):
    """A flow's weight is the share of the period for which it waits, times factors with these exponents.

    Attributes:
        short_file_exponent, queue_exponent, sharing_exponent, efficiency_exponent: as in `FairSum`.
        new_file_weight: the weight of a file that has arrived since the report.
        idle_interference: scales the probability that such a file makes an idle cell interfere.
        power_price: what a busy cell's full power on all sub-bands costs, in the units of a weight.
        fade_weight, taps: as in `RateModel`.
    """

    short_file_exponent: float = tunable(0.308, -2, 2, 0.15)
    queue_exponent: float = tunable(0.407, -2, 2, 0.25)
    sharing_exponent: float = tunable(-0.428, -2, 2, 0.2)
    efficiency_exponent: float = tunable(0.488, -2, 2, 0.2)
    new_file_weight: float = tunable(1.12, 0, 100, 0.2)
    idle_interference: float = tunable(0.629, 0, 100, 0.25)
    power_price: float = tunable(0.002, 0, 10, 0.01)
    fade_weight: float = tunable(0.823, 0, 1, 0.12)
    taps: int = whole(8, 0, 16)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        self._model = RateModel(state, self.taps, self.fade_weight, self.idle_interference)

    @property
    def _weighting(self) -> tuple[float, ...]:
        exponents = self.short_file_exponent, self.queue_exponent, self.sharing_exponent
        return *exponents, self.efficiency_exponent, self.new_file_weight
