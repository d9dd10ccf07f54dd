"""From keyword settings to a network generator."""

import os
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from prm_env import checks
from prm_env.errors import InputError
from prm_env.inputs.generators import Fixed, FromFiles, Generator
from prm_env.inputs.options import Reading
from prm_env.inputs.report import Report, counted
from prm_env.inputs.saved import MAX_SAVED_BYTES, parse_network
from prm_env.inputs.settings import GAINS, MAX_CONFIG_BYTES, READING, SCENARIO, SOURCES, checked, read_config
from prm_env.inputs.source import FilePath, Source, read_source
from prm_env.network import Network
from prm_env.radio import Scenario, hexagonal_layout

if TYPE_CHECKING:
    from prm_env.inputs.measured import Points

_DUPLEX = ("uplink_share", "asymmetry", "traffic_distance", "switchable_share", "isolation_db")
_MEASURED = {"n_users", "bandwidth_mhz", "max_demand_mbps", "penetration_loss_db", "n_neighbours", "radio"}
_USER_FILE = {"user_file", "user_columns", "user_sheet", "encoding", "decimal"}
# The settings that mean something with each source. Any other would be ignored, so it is refused.
_APPLY = {
    "": {*SCENARIO},
    "user_file": {*SCENARIO, *_USER_FILE, "area"} - {"users"},
    "sites": {*SCENARIO, *READING, *_USER_FILE} - {"layout", "not_heard"},
    "rsrp": _MEASURED | {*READING} - {"nearest", "near", "user_columns", "user_sheet"},
    "gains": _MEASURED | {*GAINS},
    "network": {"duplex", "n_users"},
}
# True of measured gains anyway.
_IMPLIED = {"duplex": False, "n_picos": 0, "fading": False}


@dataclass(frozen=True)
class _Files:
    """Reads files, and remembers their hashes and what was understood."""

    hashes: dict[str, str] = field(default_factory=dict)
    report: Report = field(default_factory=Report)

    def read(self, setting: str, path: FilePath, limit: int | None = None) -> Source:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{setting} must be the path of a file, not a {type(path).__name__}.")
        source = read_source(path, limit)
        self.hashes[setting] = source.sha256
        return source


def make_generator(*, duplex: bool | None = None, **settings: Any) -> Generator:
    """The generator that the settings describe; without files, a plain `Scenario`.

    Args:
        duplex: the kind of network wanted. None leaves it to `config` or to the saved network.
        **settings: None counts as not given.
            Any field of `Scenario`; `radio` and `layout` may be dictionaries.
            At most one of `sites`, `rsrp`, `gains` (also an array) and `network` (also a `Network`).
            `user_file`, for user positions and demands.
            For tables, the fields of `Reading`: `where`, `area`, `nearest`, `columns` and so on.
            For gains, `gain_unit`, `gain_variable` and `transpose`.
            `config`, a TOML file of any of these, which the others override.

    Raises:
        InputError: for a wrong file, an unknown setting, or one that does not apply to the source.
    """
    files, config = _Files(), settings.pop("config", None)
    given = checked(settings | {"duplex": duplex})
    settings = given
    if config is not None:
        settings = read_config(files.read("config", config, MAX_CONFIG_BYTES)) | given
        files.report.note(f"Settings from {os.fspath(config)}.")
    kind = _source_kind(settings)
    reading = Reading(**{key: settings.pop(key) for key in READING if key in settings})
    if kind == "network":
        generator = _saved(settings, files)
    elif kind in ("rsrp", "gains"):
        generator = _measured(settings, reading, files)
    else:
        generator = _modelled(settings, reading, files)
    if not generator.duplex and (idle := [key for key in _DUPLEX if key in given]):
        files.report.warn(f"Without --duplex (duplex=True), {' and '.join(idle)} changes nothing.")
    # Only now, so that a file that is refused gives its error alone.
    for warning in files.report.warnings:
        warnings.warn(warning, stacklevel=2)
    if not files.hashes and kind != "gains":
        return generator
    return FromFiles(generator, files.hashes, tuple(files.report.notes))


def _source_kind(settings: dict[str, Any]) -> str:
    """The setting that the networks come from. Refuses those that do not go with it."""
    sources = [key for key in SOURCES if key in settings]
    if len(sources) > 1:
        raise InputError(f"Give only one of {' and '.join(sources)}: each describes the whole network.")
    kind = sources[0] if sources else "user_file" if "user_file" in settings else ""
    if kind in ("rsrp", "gains"):
        if settings.get("duplex"):
            raise InputError(
                f"{kind} gives the downlink only, and flexible duplex needs the links between cells and "
                "between users too. Use a site list, or the downlink environment."
            )
        for key, value in _IMPLIED.items():
            if settings.get(key) == value:
                del settings[key]
    for key in settings:
        if key != kind and key not in _APPLY[kind]:
            if kind in SOURCES:
                raise InputError(f"The setting {key} does not apply to {kind}. Leave it out.")
            owners = " or ".join(source for source in SOURCES if key in _APPLY[source])
            raise InputError(f"The setting {key} goes with {owners}, which was not given.")
    if "user_file" in settings and "users" in settings:
        raise InputError("Give only one of users and user_file.")
    if "user_file" not in settings and {"user_columns", "user_sheet"} & set(settings):
        raise InputError("user_columns and user_sheet describe user_file, which was not given.")
    return kind


def _modelled(settings: dict[str, Any], reading: Reading, files: _Files) -> Generator:
    site_file, user_file = settings.pop("sites", None), settings.pop("user_file", None)
    if site_file is None and user_file is None:
        return Scenario(**settings)
    from prm_env.inputs.sites import Sites, read_sites
    from prm_env.inputs.users import read_users

    report = files.report
    if site_file is None:
        sites = Sites(settings.get("layout") or hexagonal_layout(), None)
    else:
        sites = read_sites(files.read("sites", site_file), reading, report)
    if user_file is not None:
        margin = checks.positive("margin_m", settings.get("margin_m", Scenario.margin_m))
        settings["users"] = read_users(files.read("user_file", user_file), sites, margin, reading, report)
        _note_sample(settings, len(settings["users"]), report)
    settings["layout"] = sites.layout
    scenario = Scenario(**settings)
    if scenario.n_picos:
        report.note(f"Each network adds {counted(scenario.n_picos, 'pico')} at random; --picos 0 adds none.")
    if scenario.users is None:
        report.note(f"Users are drawn uniformly, up to {scenario.margin_m:g} m past the outer sites.")
    return scenario


def _points(settings: dict[str, Any], reading: Reading, files: _Files) -> "Points":
    if "rsrp" in settings:
        from prm_env.inputs.rsrp import read_rsrp

        return read_rsrp(files.read("rsrp", settings.pop("rsrp")), reading, files.report)
    from prm_env.inputs.arrays import read_matrix
    from prm_env.inputs.gains import gain_points

    name, matrix, variable = "gains", settings.pop("gains"), settings.pop("gain_variable", None)
    if isinstance(matrix, str | os.PathLike):
        source = files.read("gains", matrix)
        matrix, variable = read_matrix(source, variable and str(variable))
        name = f"{source.name} ({variable})" if variable else source.name
    unit, transpose = settings.pop("gain_unit", None), settings.pop("transpose", False)
    return gain_points(name, matrix, unit, transpose, files.report)


def _measured(settings: dict[str, Any], reading: Reading, files: _Files) -> Generator:
    from prm_env.inputs.measured import Measured

    points = _points(settings, reading, files)
    _note_sample(settings, len(points), files.report)
    return Measured(points, **settings)


def _note_sample(settings: dict[str, Any], available: int, report: Report) -> None:
    wanted = checks.count("n_users", settings.get("n_users", available), 1)
    if wanted > available:
        raise InputError(
            f"{wanted:,} users were asked for, but the file gives only {available:,}. "
            "Lower --users (n_users), or leave it out to take all."
        )
    if wanted < available:
        report.note(f"Each network samples {wanted:,} of the {available:,} users afresh.")


def _saved(settings: dict[str, Any], files: _Files) -> Generator:
    network = settings["network"]
    if not isinstance(network, Network):
        source = files.read("network", network, MAX_SAVED_BYTES)
        network = parse_network(source)
        files.report.note(f"Saved network {source.name}: every seed gives this same network.")
    for key in ("duplex", "n_users"):
        if settings.get(key, getattr(network, key)) != getattr(network, key):
            raise InputError(f"{network!r} is fixed, and does not fit {key}={settings[key]!r}.")
    return Fixed(network)
