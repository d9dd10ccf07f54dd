"""Path loss, antenna patterns, shadowing and power control."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.compiler import entry, inner
from prm_env.radio.constants import BLOCK_HZ, Radio, from_db, watts
from prm_env.radio.layout import Layout


@dataclass(frozen=True)
class Antennas:
    """Every cell's constants as (N,) arrays, defaults filled in. Positions come with each draw."""

    radio: Radio
    pico: Bools
    site: Ints
    first_of_site: Ints
    azimuth_deg: Floats
    height_m: Floats
    tilt_deg: Floats
    power_dbm: Floats

    @classmethod
    def of(cls, layout: Layout, n_picos: int, radio: Radio) -> Self:
        """The layout's cells, followed by `n_picos` picos on sites of their own."""
        pico = np.append(layout.pico, np.ones(n_picos, bool))
        _, site = np.unique(np.column_stack([layout.xy_m, layout.pico]), axis=0, return_inverse=True)
        site = np.append(site.ravel(), site.max() + 1 + np.arange(n_picos))

        def filled(given: Floats, default: Any) -> Floats:
            values = np.append(given, np.full(n_picos, np.nan))
            return np.where(np.isnan(values), default, values)

        return cls(
            radio,
            pico,
            site,
            np.unique(site, return_index=True)[1],
            filled(layout.azimuth_deg, np.nan),
            filled(layout.height_m, np.where(pico, radio.pico.height_m, radio.macro.height_m)),
            filled(layout.tilt_deg, radio.tilt_deg),
            filled(layout.power_dbm, np.where(pico, radio.pico.power_dbm, radio.macro.power_dbm)),
        )

    def by_type(self, name: str) -> Floats:
        """A `CellType` constant for every cell."""
        return np.array([getattr(self.radio.macro, name), getattr(self.radio.pico, name)])[self.pico * 1]

    @cached_property
    def pattern(self) -> tuple[float, ...]:
        """The sector pattern's two beamwidths and two caps."""
        r = self.radio
        widths = r.horizontal_beamwidth_deg, r.vertical_beamwidth_deg
        return tuple(map(float, (*widths, r.front_to_back_db, r.side_lobe_db)))

    @cached_property
    def beams(self) -> Floats:
        """(N, 3): azimuth, tilt and antenna gain."""
        return np.column_stack([self.azimuth_deg, self.tilt_deg, self.by_type("antenna_gain_dbi")])

    @cached_property
    def sites(self) -> Floats:
        """(sites, 4): least distance, the two terms of the path loss, and the shadowing."""
        columns = [self.by_type(name) for name in ("least_distance_m", "path_loss_db", "shadowing_db")]
        return np.column_stack(columns)[self.first_of_site].astype(float)

    @cached_property
    def masts(self) -> tuple[Ints, Floats, Ints]:
        """Sectors at one site and height share their angles, and count as one mast.

        Returns each mast's site and its height above the users, and each cell's mast.
        """
        sector = ~np.isnan(self.azimuth_deg)
        masts, index = np.unique(
            np.column_stack([self.site, self.height_m])[sector], axis=0, return_inverse=True
        )
        mast = np.full(len(sector), -1)
        mast[sector] = index.ravel()
        return masts[:, 0].astype(np.int64), masts[:, 1:] - self.radio.user_height_m, mast


@inner
def _attenuation_db(
    bearing: float, depression: float, azimuth_deg: float, tilt_deg: float, pattern: Any
) -> float:
    """A sector's pattern towards a direction given in radians."""
    across_width, down_width, front_to_back, side_lobe = pattern
    across = bearing * (180 / math.pi) - azimuth_deg
    across = (across - 360 * np.rint(across * (1 / 360))) * (1 / across_width)
    down = (depression * (180 / math.pi) - tilt_deg) * (1 / down_width)
    # The cap on the sum covers the horizontal pattern's own, which is the same.
    return min(12 * across * across + min(12 * down * down, side_lobe), front_to_back)


@entry
def _add_antennas(level_db: Any, mast: Any, bearing: Any, depression: Any, beams: Any, pattern: Any) -> None:
    """Add each row's antenna gain, towards the directions in its mast's row. Mast -1 is omnidirectional."""
    for n in range(len(level_db)):
        row, azimuth, tilt, gain = level_db[n], beams[n, 0], beams[n, 1], beams[n, 2]
        for k in range(len(row)):
            row[k] += gain
        if mast[n] >= 0:
            across, down = bearing[mast[n]], depression[mast[n]]
            for k in range(len(row)):
                row[k] -= _attenuation_db(across[k], down[k], azimuth, tilt, pattern)


@entry
def _offsets(site_xy: Any, users: Any, sites: Any, out: Any) -> None:
    """From each site to each of the (2, K) users: metres east, metres north, and the distance."""
    for s in range(len(site_xy)):
        x, y, least = site_xy[s, 0], site_xy[s, 1], sites[s, 0]
        dx, dy, far = out[0, s], out[1, s], out[2, s]
        # Apart, these loops vectorise.
        for k in range(len(dx)):
            dx[k] = users[0, k] - x
        for k in range(len(dy)):
            dy[k] = users[1, k] - y
        for k in range(len(far)):
            far[k] = max(math.sqrt(dx[k] * dx[k] + dy[k] * dy[k]), least)


@entry
def _path_levels(lg: Any, normal: Any, sites: Any, correlation: float, offset_db: float) -> None:
    """Turn lg(distance / m) into the level after path loss and shadowing.

    `normal[0]` is common to all sites.
    """
    for s in range(len(lg)):
        row, common, own = lg[s], normal[0], normal[s + 1]
        at_1_m, slope = offset_db - sites[s, 1] + 3 * sites[s, 2], sites[s, 2]
        shared, apart = sites[s, 3] * math.sqrt(correlation), sites[s, 3] * math.sqrt(1 - correlation)
        for k in range(len(row)):
            row[k] = at_1_m - slope * row[k] - shared * common[k] - apart * own[k]


def cell_to_user(
    cells: Antennas, cell_xy: Floats, user_xy: Floats, penetration_loss_db: float, rng: np.random.Generator
) -> Floats:
    """(K, N) long-term gain: antennas, path loss and shadowing.

    NumPy's vectorised logarithms and angles, with compiled loops between them, keep `reset` short.
    """
    radio, (mast_site, rise, mast) = cells.radio, cells.masts
    east, north, distance = offsets = np.empty((3, len(cells.sites), len(user_xy)))
    _offsets(cell_xy.take(cells.first_of_site, axis=0), user_xy.T.copy(), cells.sites, offsets)
    level = np.log10(distance)
    normal = rng.standard_normal((len(level) + 1, len(user_xy)))
    offset_db = float(radio.user_antenna_gain_dbi - penetration_loss_db)
    _path_levels(level, normal, cells.sites, float(radio.shadowing_correlation), offset_db)
    level = level.take(cells.site, axis=0)
    bearing = np.arctan2(east.take(mast_site, axis=0), north.take(mast_site, axis=0))
    depression = np.arctan(rise / distance.take(mast_site, axis=0))
    _add_antennas(level, mast, bearing, depression, cells.beams, cells.pattern)
    gain = np.multiply(level.T, math.log(10) / 10, order="C")
    return np.exp(gain, out=gain)


def cell_to_cell(cells: Antennas, xy: Floats, isolation_db: float) -> Floats:
    """(N, N) gain between cells, through both antennas. A site's sectors see each other's back lobes."""
    radio, pico = cells.radio, cells.pico * 1
    east, north = xy[:, 0] - xy[:, :1], xy[:, 1] - xy[:, 1:]
    least = cells.by_type("least_distance_m")
    distance = np.maximum(np.hypot(east, north), np.maximum(least, least[:, None]))
    laws = np.array([radio.macro_to_macro_db, radio.macro_to_pico_db, radio.pico_to_pico_db])
    law = laws[pico + pico[:, None]]
    behind = np.radians(cells.azimuth_deg + 180)[:, None]
    bearing = np.where((east == 0) & (north == 0), behind, np.arctan2(east, north))
    depression = np.arctan2(cells.height_m[:, None] - cells.height_m, distance)
    antenna, rows = np.zeros_like(distance), np.where(np.isnan(cells.azimuth_deg), -1, np.arange(len(xy)))
    _add_antennas(antenna, rows, bearing, depression, cells.beams, cells.pattern)
    gain = from_db(antenna + antenna.T - law[..., 0] - law[..., 1] * np.log10(distance / 1000) - isolation_db)
    np.fill_diagonal(gain, 0)
    return gain


def user_to_user(radio: Radio, xy: Floats, penetration_loss_db: float) -> Floats:
    """(K, K) long-term gain between users. Past the break distance, each end's wall is in the way."""
    distance = np.sqrt((xy[:, 0] - xy[:, :1]) ** 2 + (xy[:, 1] - xy[:, 1:]) ** 2)
    lg = np.log10(np.maximum(distance, radio.user_to_user_least_m) / 1000)
    near, far = radio.user_to_user_near_db, radio.user_to_user_far_db
    loss = np.where(
        distance <= radio.user_to_user_break_m,
        near[0] + near[1] * lg,
        far[0] + far[1] * lg + 2 * penetration_loss_db,
    )
    gain = from_db(2 * radio.user_antenna_gain_dbi - loss)
    np.fill_diagonal(gain, 0)
    return gain


def uplink_psd(cells: Antennas, serving: Ints, own_gain: Floats, bandwidth_hz: float) -> Floats:
    """(K,) W/Hz by fractional power control on the long-term coupling loss.

    The density is fixed before the share is known, so the cap holds for a user on the whole band.
    """
    loss_db = -10 * np.log10(own_gain)
    block_dbm = cells.by_type("uplink_p0_dbm")[serving] + cells.by_type("uplink_alpha")[serving] * loss_db
    return np.minimum(watts(block_dbm) / BLOCK_HZ, watts(cells.radio.user_power_dbm) / bandwidth_hz)
