"""Outdoor picos at 2 GHz, after 3GPP TR 36.828. Path losses are a + b·lg(R / km) dB."""

from dataclasses import dataclass, field

import numpy as np

from prm_env.checks import Bools, Floats
from prm_env.radio.small_cells import SmallCells
from prm_env.radio.tr36814 import DECORRELATION_M


@dataclass(frozen=True)
class OutdoorPico(SmallCells):
    """A `Propagation` between picos and outdoor users, with line of sight and cross links."""

    name: str = field(default="pico", init=False, repr=False)
    _site_correlation = 0.5

    def _to_user(self, distance: Floats, _: Floats | float, uniform: Floats) -> tuple[Floats, Floats]:
        lg, los = np.log10(distance / 1000), _in_sight(distance, uniform)
        return np.where(los, 103.8 + 20.9 * lg, 145.4 + 37.5 * lg), np.full_like(lg, 10)

    def _between_cells(self, distance: Floats, _: Floats | float, uniform: Floats) -> tuple[Floats, Floats]:
        lg = np.log10(distance / 1000)
        in_sight = np.where(distance < 2000 / 3, 98.4 + 20 * lg, 101.9 + 40 * lg)
        return np.where(_in_sight(distance, uniform), in_sight, 169.36 + 40 * lg), np.full_like(lg, 6)

    def _between_users(self, distance: Floats, _: Floats | float, __: Floats) -> tuple[Floats, Floats]:
        lg = np.log10(distance / 1000)
        return np.where(distance <= 50, 98.45 + 20 * lg, 175.78 + 40 * lg), np.full_like(lg, 12)

    def _decorrelation_m(self, _: Floats) -> float:
        return DECORRELATION_M


def _in_sight(distance: Floats, uniform: Floats) -> Bools:
    far, near = np.minimum(0.5, 5 * np.exp(-156 / distance)), np.minimum(0.5, 5 * np.exp(-distance / 30))
    return uniform < 0.5 - far + near
