"""From keyword settings to a network generator."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.errors import InputError
from prm_env.inputs import places
from prm_env.inputs.generators import FromFiles, Generator
from prm_env.inputs.request import Request
from prm_env.inputs.rows.options import READING, Reading, pairs
from prm_env.inputs.rows.questions import read_or_propose
from prm_env.inputs.settings import LOAD, MAX_CONFIG_BYTES, checked, choose, read_config
from prm_env.inputs.shorthands import expanded
from prm_env.tables.report import Report, listing

_DUPLEX = ("uplink_share", "asymmetry", "traffic_distance", "switchable_share", "isolation_db")


def make_generator(*, duplex: bool | None = None, **settings: Any) -> Generator:
    """The generator that the settings describe; without files, a plain `Scenario`.

    Args:
        duplex: the kind of network wanted. None leaves it to `config` or to the saved network.
        **settings: None counts as not given.
            Any field of `Scenario`; `radio`, `layout` and `propagation` may be dictionaries.
            `preset`, "uma", "umi", "office" or "pico", for a deployment of 3GPP's, which the others change.
            `frequency_ghz` for a preset, `tilt_deg`, and `wrap_around` for a grid of 7 or 19 sites.
            At most one of `sites`, `rsrp`, `gains` and `radio_map` (also arrays) and `network`.
            `user_file`, for user positions and demands.
            For tables, the fields of `Reading`: `where`, `area`, `nearest`, `columns` and so on.
            For gains, `gain_unit`, `gain_variable` and `transpose`.
            For a radio map, the first two, `map_positions`, `map_power_dbm` and `map_least_snr_db`.
            `split_by_place`, to give the training, validation and test seeds their own points of a file.
            `cell_load`, a table of counters, with `load_hour`, `load_columns`, `load_where` and `load_sheet`.
            Each table may be a pandas DataFrame whose columns are called after their roles.
            `config`, a TOML file of any of these, which the others override.

    Raises:
        InputError: for a wrong file, an unknown setting, or one that does not apply to the source.
    """
    request = Request({"config": settings.pop("config", None)})
    given, report = checked(settings | {"duplex": duplex}), request.report
    settings = dict(given)
    if request.settings["config"] is not None:
        config = request.file("config", MAX_CONFIG_BYTES)
        settings = (stated := read_config(config)) | given
        for key in (key for key in given if key in stated and key.endswith(("columns", "where"))):
            if lost := set(dict(pairs(key, stated[key]))) - set(dict(pairs(key, given[key]))):
                report.warn(f"The options replace all {key} of {config.name}, also {listing(sorted(lost))}.")
        report.note(f"Settings from {config.name}.")
    by_place = checks.flag("split_by_place", settings.pop("split_by_place", False))
    counters = _take_load_settings(settings)
    kind = choose(settings)
    request.reading = Reading(**{key: settings.pop(key) for key in READING if key in settings})
    request.settings = expanded(settings)
    build = import_module(f"prm_env.inputs.{kind.module}").build

    def attempt(reading: Reading) -> tuple[tuple[Generator, Request], Report]:
        return (build(fresh := request.again(reading)), fresh), fresh.report

    (generator, request), report = read_or_propose(attempt, request.reading)
    if "tilt_deg" in settings and not _tilt_acts(generator):
        report.warn("Every cell has a tilt of its own or no sector, so --tilt (tilt_deg) changes nothing.")
    if "sites" in settings and generator.duplex:
        _warn_of_isolation(generator, settings, report)
    if by_place:
        generator = places.split_by_place(generator, request.settings.get("n_users"), report)
    if counters or request.load:
        generator, report = _with_load(generator, request, counters)
    if not generator.duplex and (idle := [key for key in _DUPLEX if key in given]):
        report.warn(f"Without --duplex (duplex=True), {' and '.join(idle)} changes nothing.")
    # Only now, so that a file that is refused gives its error alone.
    report.issue_warnings()
    if request.hashes or kind.measured:
        said = tuple(report.notes), tuple(report.warnings)
        return FromFiles(generator, request.hashes, *said, report.mapping)
    return generator


def _warn_of_isolation(scenario: Any, settings: dict[str, Any], report: Report) -> None:
    """Name the assumptions that decide how well the cells hear each other."""
    decides = "That decides what opposite directions gain, so"
    if "isolation_db" not in settings:
        assumed = f"Cells are assumed to be isolated from each other by {scenario.isolation_db:g} dB"
        report.warn(f"{assumed}. {decides} state --isolation (isolation_db).")
    if "tilt_deg" not in settings and _tilt_acts(scenario):
        assumed = f"Sectors without a tilt get {scenario.radio.tilt_deg:g}°, which can isolate them"
        report.warn(f"{assumed}. {decides} state --tilt (tilt_deg), and try 6 too.")


def _tilt_acts(scenario: Any) -> bool:
    """Whether a user's gains differ between two default tilts. Only the propagation model knows."""
    one = replace(scenario, n_users=1, duplex=False, traffic_distance=None)
    tilted = (replace(one, radio=replace(one.radio, tilt_deg=tilt))(0).gain for tilt in (0.0, 20.0))
    return not np.array_equal(*tilted)


def _take_load_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Pop the settings of the table of counters. How to read text holds for it and for the other tables."""
    own = {key.removeprefix("load_"): settings.pop(key) for key in LOAD if key in settings}
    if own and "cell_load" not in own:
        raise InputError(f"The setting load_{next(iter(own))} goes with cell_load, which was not given.")
    take = settings.get if {"sites", "user_file", "rsrp"} & set(settings) else settings.pop
    shared = {"encoding", "decimal", "skip_bad_rows"} & set(settings)
    return own and own | {key: take(key) for key in shared}


def _with_load(generator: Generator, request: Request, counters: dict[str, Any]) -> tuple[Generator, Report]:
    from prm_env.inputs.cell_load import read_counters, with_cell_load

    load, report, hour = request.load, request.report, counters.pop("hour", "busiest")
    if load and counters:
        raise InputError("Give each cell's load either in the site list or by cell_load, not in both.")
    if not load:
        request.settings, network = {"cell_load": counters.pop("cell_load")}, generator(0)

        def attempt(reading: Reading) -> tuple[Any, Report]:
            return read_counters(fresh := request.again(reading), network, hour), fresh.report

        load, report = read_or_propose(attempt, Reading(**counters), "load_")
        request.hashes["cell_load"] = request.cache["cell_load"].sha256
    assert load
    return with_cell_load(generator, load[0], load[1], report), report
