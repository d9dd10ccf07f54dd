"""Positions in metres or in degrees, and the projection from the second to the first."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.coordinates import EASTWARD, guess_position
from prm_env.inputs.rows.questions import Question

_EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True)
class Positions:
    """(rows, 2) points in the order that users type them: latitude and longitude, or x and y in metres.

    A row without a position is NaN.
    """

    points: Floats
    geographic: bool

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.points[:, 0])

    @property
    def roles(self) -> list[str]:
        return ["lat", "lon"] if self.geographic else ["x", "y"]

    def take(self, rows: Bools | Ints) -> Self:
        return replace(self, points=self.points[rows])

    def middle(self) -> Floats:
        """The point nearest the median, which a few far-off rows do not move."""
        return self.points[self.distances_m(np.median(self.points, axis=0)).argmin()]

    def distances_m(self, point: Floats) -> Floats:
        """From every row to a point, on a sphere. Good enough to select by."""
        if not self.geographic:
            return np.hypot(*(self.points - point).T)
        (lat, lon), (to_lat, to_lon) = np.radians(self.points.T), np.radians(point)
        north, east = np.sin((lat - to_lat) / 2), np.sin((lon - to_lon) / 2)
        half = north**2 + np.cos(lat) * np.cos(to_lat) * east**2
        return 2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(half.clip(0, 1)))

    def extent_m(self) -> float:
        """About the largest distance between two rows."""
        return float(self.distances_m(self.points[self.distances_m(self.points[0]).argmax()]).max())

    def metres(self, origin: Floats) -> Floats:
        """Metres east and north. Degrees take the azimuthal equidistant projection of WGS 84 at `origin`."""
        if not self.geographic:
            return self.points
        import pyproj

        project = pyproj.Proj(proj="aeqd", lat_0=float(origin[0]), lon_0=float(origin[1]), ellps="WGS84")
        return np.column_stack(project(self.points[:, 1].tolist(), self.points[:, 0].tolist()))


def read_positions(columns: Columns, *, prefer_metres: bool = False) -> Positions | None:
    """The table's positions, or None. Where it has both kinds, degrees win unless x and y are asked for."""
    geographic, plane = ("lat" in columns and "lon" in columns), ("x" in columns and "y" in columns)
    if not geographic and not plane:
        return None
    wanted = plane and (prefer_metres or columns.mapped & {"x", "y"})
    geographic &= not wanted or columns.every("x") in map(columns.every, ("lat", "lon"))
    roles = ("lat", "lon") if geographic else ("x", "y")
    if geographic:
        # Columns called latitude and longitude may hold each other's values, or metres.
        lat = columns.profiles[at := columns.one("lat")]
        if lat.numeric and np.median(np.abs(lat.numbers)) > 90 and not columns.unit("lat"):
            error = columns.table.error(0, at, "cannot be the lat, which runs from -90 to 90")
            raise Question(str(error), *guess_position(columns, columns.every("lat", "lon")))
    points = np.column_stack([columns.values(role) for role in roles])
    blank = np.isnan(points)
    if (half := blank.any(axis=1) & ~blank.all(axis=1)).any():
        column = columns.one(roles[blank[half.argmax()].argmax()])
        raise columns.table.error(half, column, "leaves half a position. Fill it in, or remove the row.")
    if geographic:
        # What a receiver writes before it has a fix.
        points[(points == 0).all(axis=1)] = np.nan
        points[points[:, 1] > 180, 1] -= 360
    return Positions(points, geographic)


def require_positions(columns: Columns, *, prefer_metres: bool = False) -> Positions:
    if (positions := read_positions(columns, prefer_metres=prefer_metres)) is None:
        what = "positions, as lat and lon in degrees or as x and y in metres"
        in_degrees = any(one.like_degrees for one in columns.profiles)
        raise columns.missing(what, "lat lon" if in_degrees else "x y", *guess_position(columns))
    if not positions.known.any():
        raise InputError(f"{columns.table.name}: no row has a position.")
    return positions


def refuse_hidden_degrees(columns: Columns, positions: Positions) -> None:
    """Refuse x and y that span too little to be metres. GIS programs call degrees X and Y too."""
    if positions.geographic:
        return
    points, x, y = np.unique(positions.points[positions.known], axis=0), columns.one("x"), columns.one("y")
    reach, width = np.abs(points).max(axis=0), np.ptp(points, axis=0).max()
    as_degrees = reach.max() <= 180 and width < 30 and (points % 1).any()
    # The antennas of one mast may be this close, but there are few of them.
    absurd = width < 5 and reach.max() < 1e4 and len(points) > (1 if as_degrees else 3)
    if not (absurd or (as_degrees and not columns.unit("x"))):
        return
    lat, lon = (y, x) if reach[1] <= 90 else (x, y)
    # As in the proposal for unnamed degrees: latitude first, unless the names say x and y.
    if "x" in columns.mapped and reach.max() <= 90 and not columns.profiles[x].says(EASTWARD):
        lat, lon = sorted((x, y))
    answers = [columns.answer("if they are degrees", lon=lon, lat=lat)] * int(as_degrees)
    answers += [columns.answer("if kilometres", x_km=x, y_km=y)]
    answers += [columns.answer("if metres", x_m=x, y_m=y)] * (not absurd)
    problem = f"the {columns.table.labels([x, y])} are too close together to be metres, which would span"
    question = Question(f"{columns.table.name}: {problem} {width:.2g} m", *answers)
    if absurd or "x" not in columns.mapped:
        raise question
    columns.report.warn(str(question))
