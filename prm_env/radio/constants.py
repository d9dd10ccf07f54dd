"""Radio constants. Path losses are (a, b) in a + b·lg(R / km) dB, after 3GPP TR 36.814 and TR 36.828."""

import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.errors import InputError

BLOCK_HZ = 180e3


def from_db(level_db: Any) -> Any:
    """The linear ratio of a level in dB."""
    return np.exp(level_db * (np.log(10) / 10))


def watts(power_dbm: Any) -> Any:
    """The watts of a power in dBm."""
    return from_db(power_dbm - 30.0)


def _check_numbers(constants: Any) -> None:
    for field in fields(constants):
        value = getattr(constants, field.name)
        if field.type is float:
            checks.number(field.name, value)
        elif field.type is CellType:
            if not isinstance(value, CellType):
                raise InputError(f"{field.name} must be a CellType, not {value!r}.")
        elif isinstance(value, tuple | list) and len(value) == 2:
            vars(constants)[field.name] = tuple(checks.number(field.name, term) for term in value)
        else:
            raise InputError(f"{field.name} must be the pair (a, b) of a + b·lg(R / km), not {value!r}.")


@dataclass(frozen=True)
class CellType:
    """What macro cells, or picos, have in common."""

    power_dbm: float
    height_m: float
    antenna_gain_dbi: float
    path_loss_db: tuple[float, float]
    least_distance_m: float
    shadowing_db: float
    noise_figure_db: float
    uplink_p0_dbm: float
    uplink_alpha: float

    def __post_init__(self) -> None:
        _check_numbers(self)
        checks.positive("least_distance_m", self.least_distance_m)
        checks.number("shadowing_db", self.shadowing_db, 0)
        checks.number("uplink_alpha", self.uplink_alpha, 0, 1)


_LISTED = tomllib.loads(Path(__file__).with_name("cell_types.toml").read_text("utf-8"))
_CELL_TYPES = {name: CellType(**constants) for name, constants in _LISTED.items()}


@dataclass(frozen=True)
class Radio:
    """The equipment's constants, and those of the default propagation model."""

    macro: CellType = _CELL_TYPES["macro"]
    pico: CellType = _CELL_TYPES["pico"]
    shadowing_correlation: float = 0.5
    horizontal_beamwidth_deg: float = 70.0
    vertical_beamwidth_deg: float = 10.0
    front_to_back_db: float = 25.0
    side_lobe_db: float = 20.0
    tilt_deg: float = 10.0
    thermal_noise_dbm_hz: float = -174.0
    user_height_m: float = 1.5
    user_antenna_gain_dbi: float = 0.0
    user_noise_figure_db: float = 9.0
    user_power_dbm: float = 23.0
    # TR 36.828, section 6.
    macro_to_macro_db: tuple[float, float] = (98.45, 20.0)
    macro_to_pico_db: tuple[float, float] = (125.2, 36.3)
    pico_to_pico_db: tuple[float, float] = (169.36, 40.0)
    user_to_user_near_db: tuple[float, float] = (98.45, 20.0)
    user_to_user_far_db: tuple[float, float] = (175.78, 40.0)
    user_to_user_break_m: float = 50.0
    user_to_user_least_m: float = 3.0

    def __post_init__(self) -> None:
        _check_numbers(self)
        checks.number("shadowing_correlation", self.shadowing_correlation, 0, 1)
        for name in ("horizontal_beamwidth_deg", "vertical_beamwidth_deg", "user_to_user_least_m"):
            checks.positive(name, getattr(self, name))

    @property
    def user_noise(self) -> float:
        """Noise spectral density at a user's receiver, W/Hz."""
        return float(watts(self.thermal_noise_dbm_hz + self.user_noise_figure_db))
