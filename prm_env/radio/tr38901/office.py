"""`InH`: the open office of Tables 7.4.1-1, 7.4.2-1 and 7.5-6."""

import math
from dataclasses import dataclass, field

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.radio.small_cells import SmallCells

LOS_SHADOWING_DB, NLOS_SHADOWING_DB = 3.0, 8.03
LOS_DECORRELATION_M, NLOS_DECORRELATION_M = 10.0, 6.0


def los_probability(distance: Floats) -> Floats:
    """1 within 5 m, exp(−(d − 5) / 70.8) up to 49 m, and 0.54·exp(−(d − 49) / 211.7) beyond."""
    exponent = np.where(distance <= 49, (5 - distance) / 70.8, math.log(0.54) + (49 - distance) / 211.7)
    return np.exp(np.minimum(exponent, 0))


@dataclass(frozen=True)
class InH(SmallCells):
    """Indoor hotspot in an open office, a `Propagation`. Cross links follow the same laws, as in TR 38.858.

    Attributes:
        frequency_ghz: the carrier, from 0.5 to 100.
    """

    frequency_ghz: float = 4.0
    name: str = field(default="office", init=False, repr=False)

    def __post_init__(self) -> None:
        vars(self)["frequency_ghz"] = checks.number("frequency_ghz", self.frequency_ghz, 0.5, 100)

    def _to_user(self, distance: Floats, rise: Floats | float, uniform: Floats) -> tuple[Floats, Floats]:
        """32.4 + 17.3·lg d + 20·lg f in sight, and otherwise at least 17.3 + 38.3·lg d + 24.9·lg f."""
        lg_d, lg_f = 0.5 * np.log10(distance * distance + rise * rise), math.log10(self.frequency_ghz)
        los, in_sight = uniform < los_probability(distance), 32.4 + 20 * lg_f + 17.3 * lg_d
        loss = np.where(los, in_sight, np.maximum(in_sight, 17.3 + 24.9 * lg_f + 38.3 * lg_d))
        return loss, np.where(los, LOS_SHADOWING_DB, NLOS_SHADOWING_DB)

    _between_cells = _between_users = _to_user

    def _decorrelation_m(self, shadowing_db: Floats) -> Floats:
        return np.where(shadowing_db == LOS_SHADOWING_DB, LOS_DECORRELATION_M, NLOS_DECORRELATION_M)
