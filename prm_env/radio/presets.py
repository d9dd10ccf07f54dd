"""3GPP's deployments: UMa and UMi as TR 38.901 calibrates them, TR 38.858's office, TR 36.828's picos."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from prm_env.radio.constants import Radio
from prm_env.radio.layout import Layout, hexagonal_layout, office_layout, pico_area
from prm_env.radio.propagation import Propagation
from prm_env.radio.tr36828 import OutdoorPico
from prm_env.radio.tr38901 import InH, UMa, UMi

# The fields of `Scenario` in which every preset differs from the paper, unless it says otherwise.
SETTINGS: dict[str, Any] = {"n_picos": 0, "bandwidth_mhz": 20.0, "fading": False, "isolation_db": 0.0}


@dataclass(frozen=True)
class Preset:
    """One deployment.

    Attributes:
        layout: makes the layout from the keys of a `layout` table.
        settings: fields of `Scenario`.
        users_per_cell: gives the default number of users; None leaves that of `Scenario`.
    """

    model: Callable[[], Propagation]
    layout: Callable[..., Layout]
    radio: Radio
    settings: dict[str, Any]
    users_per_cell: int | None = None


def _urban(model: type[UMa | UMi], spacing_m: float, **macro: Any) -> Preset:
    grid = partial(hexagonal_layout, n_sites=19, spacing_m=spacing_m, jitter_m=0.0, wrap_around=True)
    return Preset(model, grid, Radio(macro=replace(Radio().macro, **macro), tilt_deg=12.0), SETTINGS)


def _small_cells(**equipment: Any) -> Radio:
    """Both types of cell get this equipment, so that it also holds for a list of sites."""
    alike: dict[str, Any] = {"power_dbm": 24.0, "antenna_gain_dbi": 5.0} | equipment
    return Radio(macro=replace(Radio().macro, **alike), pico=replace(Radio().pico, **alike))


_CEILING = _small_cells(
    height_m=3.0, least_distance_m=0.1, noise_figure_db=5.0, uplink_p0_dbm=-60.0, uplink_alpha=0.6
)
_CEILING = replace(_CEILING, user_to_user_least_m=1.0)
_STREET = _small_cells(
    height_m=10.0, least_distance_m=10.0, noise_figure_db=13.0, uplink_p0_dbm=-76.0, uplink_alpha=0.8
)
_HOTSPOTS = {"bandwidth_mhz": 10.0, "hotspot_m": 40.0}
PRESETS = {
    "uma": _urban(UMa, 500.0, height_m=25.0, least_distance_m=35.0, power_dbm=49.0),
    "umi": _urban(UMi, 200.0, height_m=10.0, least_distance_m=10.0, power_dbm=44.0),
    "office": Preset(InH, office_layout, _CEILING, SETTINGS | {"margin_m": (10.0, 15.0)}, 10),
    "pico": Preset(OutdoorPico, pico_area, _STREET, SETTINGS | _HOTSPOTS, 10),
}
# Picos that the preset "pico" places at random, when it is given no cells.
N_PICOS = 24
