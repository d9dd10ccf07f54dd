"""The kinds of source. A new one is a module with `build(request) -> Generator`, and an entry here."""

from dataclasses import dataclass, fields
from typing import Any

from prm_env.errors import InputError
from prm_env.inputs.rows.options import READING
from prm_env.radio import Scenario


@dataclass(frozen=True)
class Kind:
    """A module of `prm_env.inputs`, imported on use, and the settings that mean something to it.

    Any other setting would be ignored, so it is refused. `measured` gains are the downlink's, as they are.
    """

    module: str
    settings: set[str]
    measured: bool = False


_SHORTHANDS = {"preset", "frequency_ghz", "tilt_deg", "wrap_around"}
_SCENARIO = {field.name for field in fields(Scenario)} | _SHORTHANDS
_MEASURED = {"n_users", "bandwidth_mhz", "max_demand_mbps", "penetration_loss_db", "n_neighbours", "radio"}
_OF_USERS = {"user_columns", "user_sheet", "user_where"}
_RSRP = {*READING} - {"nearest", "near", *_OF_USERS}
_USER_FILE = {"user_file", *_OF_USERS, "encoding", "decimal", "area", "skip_bad_rows"}
_MATRIX = {"gain_variable", "transpose", "columns"}
_MAP = {"gain_unit", "gain_variable", "map_positions", "map_power_dbm", "map_least_snr_db"}
# By the setting that names the file.
SOURCES = {
    "sites": Kind("modelled", {*_SCENARIO, *READING, *_USER_FILE} - {"layout", "wrap_around", "not_heard"}),
    "rsrp": Kind("measurements.rsrp", _MEASURED | _RSRP | _MATRIX, measured=True),
    "gains": Kind("matrices.gains", _MEASURED | _MATRIX | {"gain_unit"}, measured=True),
    "radio_map": Kind("maps", _MEASURED | _MAP, measured=True),
    "network": Kind("saved", {"duplex", "n_users"}),
}
LOAD = ("cell_load", "load_hour", "load_columns", "load_where", "load_sheet")
KNOWN = sorted(_SCENARIO.union(SOURCES, LOAD, ["split_by_place"], *(k.settings for k in SOURCES.values())))


def choose(settings: dict[str, Any]) -> Kind:
    """The source that the settings name. Refuses those that do not go with it, and drops the implied."""
    named = [key for key in SOURCES if key in settings]
    if len(named) > 1:
        raise InputError(f"Give only one of {' and '.join(named)}: each describes the whole network.")
    grid = Kind("modelled", _SCENARIO | _USER_FILE if "user_file" in settings else _SCENARIO)
    kind = SOURCES[named[0]] if named else grid
    if kind.measured:
        if settings.get("duplex"):
            raise InputError(
                f"{named[0]} gives the downlink only, and flexible duplex needs the cross links between "
                "cells and between users too. Use a site list, or the downlink environment."
            )
        for key in ("duplex", "n_picos", "fading"):
            if settings.get(key) == 0:
                del settings[key]
    for key in (key for key in settings if key not in {*named, *kind.settings}):
        if named:
            raise InputError(f"The setting {key} does not apply to {named[0]}. Leave it out.")
        owners = " or ".join(name for name, other in SOURCES.items() if key in other.settings)
        raise InputError(f"The setting {key} goes with {owners}, which was not given.")
    return kind
