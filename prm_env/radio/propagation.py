"""Path loss, antenna patterns, shadowing and power control."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from prm_env.checks import Bools, Floats, Ints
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

    def gain_db(self, bearing_deg: Floats, depression_deg: Floats) -> Floats:
        """Antenna gain of each row's cell towards each column's direction. Overwrites its arguments."""
        radio, sector = self.radio, ~np.isnan(self.azimuth_deg)
        across, down = bearing_deg, depression_deg
        across -= np.where(sector, self.azimuth_deg, 0)[:, None]
        across -= 360 * np.rint(across / 360)
        across *= across
        across *= 12 / radio.horizontal_beamwidth_deg**2
        down -= self.tilt_deg[:, None]
        down *= down
        down *= 12 / radio.vertical_beamwidth_deg**2
        across += np.minimum(down, radio.side_lobe_db, out=down)
        # This cap covers the horizontal pattern's own, which is the same.
        loss = np.minimum(across, radio.front_to_back_db, out=across)
        loss[~sector] = 0
        return np.subtract(self.by_type("antenna_gain_dbi")[:, None], loss, out=loss)


def cell_to_user_db(cells: Antennas, cell_xy: Floats, user_xy: Floats, rng: np.random.Generator) -> Floats:
    """(N, K) long-term gain in dB: antennas, path loss and shadowing. Geometry is worked out per site."""
    radio, first = cells.radio, cells.first_of_site
    east = user_xy[:, 0] - cell_xy[first, :1]
    north = user_xy[:, 1] - cell_xy[first, 1:]
    distance = np.maximum(
        np.sqrt(east * east + north * north), cells.by_type("least_distance_m")[first, None]
    )
    law = cells.by_type("path_loss_db")[first]
    loss = law[:, :1] + law[:, 1:] * np.log10(distance / 1000) - radio.user_antenna_gain_dbi

    normal = rng.standard_normal((len(first) + 1, len(user_xy)))
    correlation = radio.shadowing_correlation
    mixed = np.sqrt(correlation) * normal[0] + np.sqrt(1 - correlation) * normal[1:]
    loss += cells.by_type("shadowing_db")[first, None] * mixed

    bearing = (np.arctan2(east, north) * (180 / np.pi))[cells.site]
    depression = np.arctan((cells.height_m - radio.user_height_m)[:, None] / distance[cells.site])
    depression *= 180 / np.pi
    gain = cells.gain_db(bearing, depression)
    gain -= loss[cells.site]
    return gain


def cell_to_cell(cells: Antennas, xy: Floats, isolation_db: float) -> Floats:
    """(N, N) gain between cells, through both antennas. A site's sectors see each other's back lobes."""
    radio, pico = cells.radio, cells.pico * 1
    east, north = xy[:, 0] - xy[:, :1], xy[:, 1] - xy[:, 1:]
    least = cells.by_type("least_distance_m")
    distance = np.maximum(np.hypot(east, north), np.maximum(least, least[:, None]))
    laws = np.array([radio.macro_to_macro_db, radio.macro_to_pico_db, radio.pico_to_pico_db])
    law = laws[pico + pico[:, None]]
    behind = np.nan_to_num(cells.azimuth_deg)[:, None] + 180
    bearing = np.where((east == 0) & (north == 0), behind, np.degrees(np.arctan2(east, north)))
    antenna = cells.gain_db(
        bearing, np.degrees(np.arctan2(cells.height_m[:, None] - cells.height_m, distance))
    )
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
