"""The options that describe networks, and how a group of options joins a command."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

# An option: the setting that it gives, flag, type, placeholder and help.
Row = tuple[str, str, Any, str | None, str]
_PREFIX = "option_"  # leaves a command free to have its own parameter called `network` or `config`
PANELS: dict[str, list[Row]] = {
    "Scenario": [
        ("preset", "--preset", str, "NAME", "A deployment of 3GPP's: uma, umi, office or pico."),
        (
            "frequency_ghz",
            "--frequency",
            float,
            "GHZ",
            "The carrier of a preset, from 0.5 to 100: 6; 4 in the office.",
        ),
        ("wrap_around", "--wrap-around", int, "7|19", "A grid of this many sites, without edges."),
        ("n_users", "--users", int, "N", "Users in each network: 200, or all that a file has."),
        ("n_picos", "--picos", int, "N", "Picos placed at random: 10; 0 in a preset or with listed ones."),
        ("n_neighbours", "--neighbours", int, "N", "Neighbours that each cell names: 6."),
        ("fading", "--fading/--no-fading", bool, None, "A frozen fade on each link; off in a preset."),
        ("tilt_deg", "--tilt", float, "DEG", "Downtilt of the sectors: 10; 12 in a preset."),
        ("penetration_loss_db", "--penetration-loss", float, "DB", "Loss through walls: 0."),
        ("bandwidth_mhz", "--bandwidth", float, "MHZ", "Width of the shared band: 10; 20 in a preset."),
        ("max_demand_mbps", "--max-demand", float, "MBPS", "Demands are drawn up to this: 10."),
        ("duplex", "--duplex", bool, None, "Flexible duplex instead of the downlink."),
        ("asymmetry", "--asymmetry", float, "0..1", "Duplex: spread of the cells' uplink shares: 0.5."),
        ("isolation_db", "--isolation", float, "DB", "Duplex: extra loss between cells: 30; 0 in a preset."),
        ("config", "--config", Path, "FILE", "Settings in TOML. Options override them."),
    ],
    "Your own network": [
        ("sites", "--sites", Path, "FILE", "Site list: one row for each sector or site."),
        ("user_file", "--user-file", Path, "FILE", "User positions, and optionally demands."),
        ("near_sites", "--near-sites", bool, None, "Place users where the sites serve, not all over a box."),
        ("rsrp", "--rsrp", Path, "FILE", "RSRP in dBm: a table, a drive log or a matrix."),
        ("gains", "--gains", Path, "FILE", "Users-by-cells matrix in .npy, .npz or .mat."),
        ("radio_map", "--radio-map", Path, "FILE", "Gains by transmitter, y and x, as from Sionna RT."),
        ("network", "--network", Path, "FILE", "A network saved by prm inspect --save."),
        ("cell_load", "--cell-load", Path, "FILE", "Counters by cell: resource use or volume."),
        ("load_hour", "--load-hour", str, "0..23|busiest|all", "The hour of the counters: busiest."),
        ("split_by_place", "--split-by-place", bool, None, "Train, validate and test on separate points."),
    ],
    "Reading files": [
        ("where", "--where", list[str], "COLUMN=VALUE", "Keep the rows with this value. Repeatable."),
        ("area", "--area", str, "A,B,C,D", "Keep the rows in a box: LAT,LON,LAT,LON or X,Y,X,Y."),
        ("nearest", "--nearest", int, "N", "Keep the N sites nearest --near, or nearest the middle."),
        ("near", "--near", str, "A,B", "The point for --nearest: LAT,LON or X,Y."),
        ("allow_mixed", "--allow-mixed", bool, None, "Take a mixed or widely spread list as one network."),
        ("skip_bad_rows", "--skip-bad-rows", bool, None, "Leave out unusable rows, and list them."),
        ("columns", "--column", list[str], "ROLE=NAME", "Say what a column holds. Repeatable."),
        ("user_columns", "--user-column", list[str], "ROLE=NAME", "The same for --user-file."),
        ("user_where", "--user-where", list[str], "COLUMN=VALUE", "As --where, for --user-file."),
        ("sheet", "--sheet", str, "NAME", "The sheet of a workbook."),
        ("user_sheet", "--user-sheet", str, "NAME", "The same for --user-file."),
        ("load_columns", "--load-column", list[str], "ROLE=NAME", "As --column, for --cell-load."),
        ("load_where", "--load-where", list[str], "COLUMN=VALUE", "As --where, for --cell-load."),
        ("load_sheet", "--load-sheet", str, "NAME", "As --sheet, for --cell-load."),
        ("not_heard", "--not-heard", list[str], "VALUE", "Another value for an unheard cell. Repeatable."),
        ("encoding", "--encoding", str, "NAME", "The code page, such as cp1250, where it is unclear."),
        ("decimal", "--decimal", str, "point|comma", "The decimal mark, where it is unclear."),
        ("gain_unit", "--gain-unit", str, "UNIT", "Of gains or a map: linear, db, loss-db or amplitude."),
        ("gain_variable", "--gain-variable", str, "NAME", "The array, where the file holds several."),
        ("transpose", "--transpose", bool, None, "The matrix is cells by users."),
        ("map_positions", "--map-positions", Path, "FILE", "A radio map's pixel centres in metres."),
        ("map_power_dbm", "--map-power", str, "DBM,...|FILE", "Its transmit powers: one, or one each: 43."),
        ("map_least_snr_db", "--map-least-snr", float, "DB", "Leave out its pixels with less SNR."),
    ],
}


def with_options(
    command: Callable[..., Any], name: str, options: Sequence[inspect.Parameter], collect: Callable[..., Any]
) -> Callable[..., Any]:
    """The command with these options in place of its argument `name`, which gets `collect(**options)`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        collected = collect(**{one.name: arguments.pop(one.name) for one in options})
        return command(**{name: collected}, **arguments)

    own = [one for one in inspect.signature(command).parameters.values() if one.name != name]
    listed = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *options)]
    vars(wrapper)["__signature__"] = inspect.Signature(listed)
    wrapper.__annotations__ = {one.name: one.annotation for one in listed}
    return wrapper


def parameters(panels: Mapping[str, Sequence[Row]]) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(
            _PREFIX + setting,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None, typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)
            ],
        )
        for panel, options in panels.items()
        for setting, flag, kind, metavar, text in options
    ]


def settings_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """Only what the user gave of such `parameters`, as JSON types."""
    return {
        key.removeprefix(_PREFIX): str(value) if isinstance(value, Path) else value
        for key, value in given.items()
        if value is not None and value != [] and (value is not False or key == f"{_PREFIX}fading")
    }


def scenario_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command these options. Its argument `scenario` gets them as keywords of `make_generator`."""
    return with_options(command, "scenario", parameters(PANELS), lambda **given: settings_of(given))
