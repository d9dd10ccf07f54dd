"""Site lists: one row for each sector or site."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.modelled.antennas import TILTS, check_defaults, find_antennas
from prm_env.inputs.request import Request
from prm_env.inputs.rows import mixing, names, roles, selection
from prm_env.inputs.rows.columns import Columns, read_columns
from prm_env.inputs.rows.coordinates import find_position
from prm_env.inputs.rows.profile import key
from prm_env.inputs.rows.unused import named_loads, warn_of_groups
from prm_env.network.size import MAX_CELLS
from prm_env.radio.layout import SECTOR_AZIMUTHS_DEG, Layout
from prm_env.tables.numerals import MISSING
from prm_env.tables.report import Report, counted, listing

_OMNI = frozenset({"omni", "omnidirectional", "nd"})
_IS_PICO = {"macro": False} | dict.fromkeys(("pico", "small", "micro", "femto"), True)
# Past this, most users drawn over the sites' box would have no site within reach.
_SPARSE_KM2_PER_SITE = 50.0
# Antennas this close in position and in azimuth are on one sector.
_STACK_M, _STACK_DEG = 2.0, 2.5
_PRB_COUNTS = {6, 15, 25, 50, 52, 75, 100, 106, 273}


@dataclass(frozen=True)
class Sites:
    """A layout, and the latitude and longitude of its (0, 0) if the file was in degrees."""

    layout: Layout
    origin: Floats | None = None
    load: tuple[Floats, str] | None = None  # of each cell, and its role


def read_sites(request: Request) -> Sites:
    """Read a site list, keep the part asked for, and make cells of its rows."""
    columns = read_columns(request, request.file("sites"), roles.SITES)
    request.report.note(f"Site list {columns.table.name}: {counted(len(columns.table), 'row')}.")
    return find_position(columns).skipping(_sites)


def _sites(columns: Columns) -> Sites:
    whole, report = columns.table, columns.report
    # Chosen on the whole list, so that a cell has the same name in every part of it.
    groups = [] if "id" in columns.mapped and not whole.is_frame else columns.every("site")
    naming = names.naming_columns(columns.table, columns.every("id"), groups)
    columns, positions = selection.select(columns, sites=True)
    assert positions is not None
    site = np.unique(positions.points, axis=0, return_inverse=True)[1].ravel()
    # One called `type` or `layer` may hold something else than kinds, such as carriers.
    others = {at for at in columns.every("kind") if not _holds_kinds(columns, at)}
    columns = mixing.find_network(find_antennas(columns).without(others), site)
    mixing.refuse_mixed(columns, positions, whole)
    named = check_defaults(replace(columns, ignored=columns.ignored | others), site)
    table, origin = columns.table, positions.middle()
    xy = positions.metres(origin)
    spare = {*columns.unread(), *columns.every("id", "site")} - {*named}
    warn_of_groups(columns, spare, site, xy)

    columns = columns.without(columns.every("kind")[1:])
    tilts = ["tilt"] if "tilt" in columns else [role for role in TILTS if role in columns]
    azimuth = columns.values("azimuth", MISSING | _OMNI)
    if (unknown := azimuth == -1).any() and np.nanmin(azimuth) == -1:
        report.warn(f"An azimuth of -1 in {table.name} was taken as unknown. Write 359 if it is a direction.")
        azimuth = np.where(unknown, np.nan, azimuth)
    cells = pd.DataFrame(xy, columns=["x", "y"]).assign(
        pico=_picos(columns),
        azimuth=azimuth % 360,
        omni=table.among(columns.one("azimuth"), _OMNI) if "azimuth" in columns else False,
        height=columns.values("height"),
        tilt=pd.DataFrame(map(columns.values, tilts or ["tilt"])).sum(min_count=1),
        power=columns.values("power"),
    )
    read = [*positions.roles, "azimuth", "height", *tilts, "power", "kind", "load", "resource_use"]
    columns.note(read, naming)
    _check_values(columns, cells)
    if positions.geographic:
        report.note(f"Degrees were projected to metres east and north of {origin[0]:.6f},{origin[1]:.6f}.")
    blanks = cells[["height", "tilt", "power"]].isna().sum()
    if defaults := [f"{role} ({counted(count, 'row')})" for role, count in blanks.items() if count]:
        report.note(f"The radio model's defaults fill in: {', '.join(defaults)}.")

    rows, azimuth = _sectors(columns, cells)
    if len(rows) > MAX_CELLS:
        raise InputError(
            f"{table.name} makes {len(rows):,} cells, and the limit is {MAX_CELLS:,}. "
            "Pick a part with --nearest N, --area or --where."
        )
    cells = cells.iloc[rows]
    layout = Layout(
        cells[["x", "y"]].to_numpy(),
        azimuth,
        *(cells[role].to_numpy() for role in ("height", "tilt", "power", "pico")),
        ids=names.unique_names(names.row_names(table.take(rows), naming)),  # type: ignore[misc]
    )
    _note_layout(table.name, layout, report)
    return Sites(layout, origin if positions.geographic else None, _load(columns, rows))


def _load(columns: Columns, rows: Ints) -> tuple[Floats, str] | None:
    """The load of the cells made from these rows. The sectors that one row gives share its volume."""
    if role := next((role for role in ("resource_use", "load") if role in columns), None):
        return columns.values(role)[rows] / (np.bincount(rows)[rows] if role == "load" else 1), role
    for at in {*named_loads(columns, "resource_use"), *named_loads(columns, "load")}:
        # A cell's number of PRBs is its bandwidth.
        if not set(columns.profiles[at].numbers) <= _PRB_COUNTS:
            answers = columns.answer("for a volume", load=at), columns.answer("for %", resource_use=at)
            columns.warn(at, "may be each cell's load, and is not read", *answers)
    return None


def _is_pico(text: str) -> bool | None:
    return _IS_PICO.get(key(text).removesuffix("cell").removesuffix("site"))


def _holds_kinds(columns: Columns, column: int) -> bool:
    stated = "kind" in columns.mapped or key(columns.table.header[column]) == "kind"
    return stated or any(_is_pico(text) is not None for text in columns.table.distinct(column)[1])


def _picos(columns: Columns) -> Bools:
    """Which rows are picos."""
    if "kind" not in columns:
        return np.zeros(len(columns.table), dtype=bool)
    index, texts = columns.table.distinct(column := columns.one("kind"))
    if (wrong := np.array([_is_pico(t) is None and t.lower() not in MISSING for t in texts])).any():
        remedy = f"{', '.join(_IS_PICO)}, or pass {columns.propose('ignore', column)} for macros only"
        raise columns.table.error(wrong[index], column, f"is not a kind of cell. Write one of {remedy}.")
    return np.array(list(map(_is_pico, texts)), dtype=bool)[index]


def _sectors(columns: Columns, cells: pd.DataFrame) -> tuple[Ints, Floats]:
    """Each cell's row and azimuth. Macro sites without azimuths get the default three."""
    table, report = columns.table, columns.report
    site = cells.groupby(["x", "y", "pico"], sort=False).ngroup().to_numpy()
    bare = (cells.azimuth.isna() & ~cells.omni & ~cells.pico).to_numpy()
    n_bare, n_aimed = np.bincount(site, bare)[site], np.bincount(site, cells.azimuth.notna())[site]
    if (gap := bare & (n_aimed > 0)).any():
        problem = "is no azimuth, though other rows of this site have one. Fill it in, or write omni."
        raise table.error(gap, columns.one("azimuth"), problem)
    rank = pd.Series(bare).groupby(site).cumsum().to_numpy() - 1
    # Three rows at one position are that site's three sectors, and keep their own names.
    copies = np.where(bare, np.where(n_bare == 3, 1, 3 * (rank == 0)), ~cells.duplicated().to_numpy())
    row = np.arange(len(cells))
    if not columns.reading.allow_mixed:
        row = _highest(cells, alone=bare & (n_bare == 3))
        first = ~pd.Series(row).duplicated().to_numpy()
        lower = (row != np.arange(len(row))) & ~cells.duplicated().to_numpy()
        repeated, copies = (row != np.arange(len(row))) & ~lower, copies * first
        if lower.any():
            report.warn(
                f"{table.name} stacks antennas on {counted(len(set(row[lower])), 'sector')}. The highest "
                f"was kept, and row {listing(table.rows[lower])} dropped. --allow-mixed keeps them apart."
            )
    else:
        repeated = copies == 0
    if repeats := table.rows[repeated].tolist():
        report.warn(
            f"Dropped {counted(len(repeats), 'row')} of {table.name} for repeating the position and "
            f"direction of another: {listing(repeats)}."
        )
    if bare.any():
        report.note(
            f"{counted(len(set(site[bare])), 'site')} without azimuths got three default sectors each, "
            f"at {listing(f'{angle:g}°' for angle in SECTOR_AZIMUTHS_DEG)}."
        )
    rows = np.repeat(np.arange(len(cells)), copies)
    sector = rank[rows] + np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows]
    azimuth = cells.azimuth.to_numpy()[row[rows]]
    return row[rows], np.where(bare[rows], np.take(SECTOR_AZIMUTHS_DEG, sector % 3), azimuth)


def _highest(cells: pd.DataFrame, alone: Bools) -> Ints:
    """For each row, that of the highest antenna on its sector; of equals, the strongest, then the first."""
    own = cells.assign(alone=np.cumsum(alone) * alone)
    keys = ["x", "y", "pico", "omni", "azimuth", "alone"]
    sector = own.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    aimed = np.flatnonzero(cells.azimuth.notna() & ~pd.Series(sector).duplicated())
    if len(aimed):
        x, y, pico, azimuth = cells[["x", "y", "pico", "azimuth"]].to_numpy(float)[aimed].T
        turn = np.exp(1j * np.radians(azimuth)) / np.radians(_STACK_DEG)
        points = np.column_stack([x / _STACK_M, y / _STACK_M, 2 * pico, turn.real, turn.imag])
        near = KDTree(points).query(points, 4, p=np.inf, distance_upper_bound=1)[1]
        one, other = np.nonzero(near < len(aimed))
        links = (sector[aimed[one]], sector[aimed[near[one, other]]])
        sector = connected_components(coo_array((np.ones(len(one)), links), (len(cells),) * 2))[1][sector]
    order = cells.sort_values(["height", "power"], ascending=False, kind="stable").index.to_numpy()
    return pd.Series(order).groupby(sector[order]).first().loc[sector].to_numpy()


def _check_values(columns: Columns, cells: pd.DataFrame) -> None:
    """Warn of values that their role allows, but that more likely mean something else."""
    azimuth, macros = cells.azimuth.dropna(), cells[~cells.pico]
    suspicious = {
        "azimuth": (azimuth.max() <= 2 * np.pi and (azimuth % 1).any(), "radians", "azimuth_rad"),
        "power": (macros.power.min() <= 30, "watts", "power_w"),
    }
    for role, (found, unit, name) in suspicious.items():
        if found and columns.unit(role) is None:
            at, problem = columns.one(role), f"was read in {columns.roles[role].unit}, but looks like {unit}"
            columns.warn(at, problem, (columns.propose(name, at), "if it is"))
    if macros.tilt.median() < 0:
        columns.report.warn(
            f"Most macros of {columns.table.name} point above the horizon, since a tilt counts downwards. "
            "If the list counts upwards, change the signs."
        )
    if len(grounded := columns.table.rows[macros.index[macros.height == 0]]):
        columns.report.warn(
            f"{columns.table.name} has macros at a height of 0 (row {listing(grounded)}), as lists write for "
            "indoor cells or for no value. Leave them out with --where, or blank the height."
        )


def _note_layout(name: str, layout: Layout, report: Report) -> None:
    n_sites, (width, depth) = len(np.unique(layout.xy_m, axis=0)), np.ptp(layout.xy_m, axis=0) / 1e3
    cells, sites = counted(len(layout), "cell"), counted(n_sites, "site")
    report.note(f"{cells} on {sites}, over {width:.1f} by {depth:.1f} km.")
    if width * depth > _SPARSE_KM2_PER_SITE * n_sites:
        report.warn(
            f"The sites of {name} are sparse, so users drawn at random may be far from all of them. "
            "Pick a part with --nearest N or --area, or give --user-file."
        )
