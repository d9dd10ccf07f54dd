"""Checking the settings, and reading them from a TOML file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from prm_env.errors import InputError, unknown
from prm_env.inputs.shorthands import expanded
from prm_env.inputs.sources import KNOWN, SOURCES
from prm_env.radio import Users
from prm_env.tables.report import Report
from prm_env.tables.source import Source, decode

MAX_CONFIG_BYTES = 2**20


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are not None."""
    for key in settings:
        if key not in KNOWN:
            raise unknown("setting", key, KNOWN)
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
