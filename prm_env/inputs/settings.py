"""The kinds of source and their settings: checking those, and reading them from a TOML file."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from prm_env import checks
from prm_env.errors import InputError
from prm_env.inputs.rows.options import READING
from prm_env.inputs.shorthands import expanded
from prm_env.radio import Scenario, Users
from prm_env.tables.report import Report
from prm_env.tables.source import Source, decode, read_source

MAX_CONFIG_BYTES = 2**20


@dataclass(frozen=True)
class Kind:
    """A module of `prm_env.inputs` with `build(request)`, imported on use, and the settings that it takes.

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


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are not None."""
    for key in settings:
        checks.choice("setting", key, KNOWN)
    given = {key: value for key, value in settings.items() if value is not None}
    if not isinstance(given.get("users"), Users | None):
        raise InputError("users takes a prm_env.Users. Write n_users for a number, and user_file for a file.")
    return given


def file_settings(settings: Mapping[str, Any]) -> set[str]:
    """The settings that name files. Transmit powers may be numbers instead, also as text."""
    powers = settings.get("map_power_dbm")
    is_file = isinstance(powers, str | Path) and str(powers).strip("0123456789.,- ")
    files = {*SOURCES, "user_file", "cell_load", "map_positions", *["map_power_dbm"] * bool(is_file)}
    return files & set(settings)


def read_config(source: Source) -> dict[str, Any]:
    """The settings in a TOML file. The files that it names are looked for beside it."""
    report = Report()
    text = decode(source, None, report).replace("\r\n", "\n").replace("\r", "\n")
    try:
        settings = tomllib.loads(text)
        # A guessed code page is harmless in a comment, but not in a file name or a filter.
        if report.warnings and not str(settings).isascii():
            raise InputError("it is not UTF-8, as TOML must be. Save it as UTF-8.")
        settings = checked(settings)
        # Only so that a wrong table's error names the file. Options may still choose a preset.
        expanded({key: settings[key] for key in {"radio", "layout", "preset", "wrap_around"} & set(settings)})
        for key in file_settings(settings):
            if not isinstance(settings[key], str):
                raise InputError(f"{key} must be the name of a file, in quotes.")
            settings[key] = Path(source.name).parent / Path(settings[key]).expanduser()
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source.name} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    return settings


def config_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What the TOML file that `config` names holds; nothing without one."""
    path = settings.get("config")
    return {} if path is None else read_config(read_source(path, MAX_CONFIG_BYTES, "config"))
