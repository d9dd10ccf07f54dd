"""The equipment of every cell, and the distances and bearings from it to users and other cells."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from prm_env.checks import Floats, Ints
from prm_env.compiler import entry
from prm_env.network import wrap
from prm_env.radio.constants import BLOCK_HZ, Radio, watts
from prm_env.radio.layout import Layout


class Cells:
    """The layout's cells and then `n_picos` picos, as (N,) arrays with the defaults of `radio` filled in.

    Positions come with each draw. `penetration_loss_db` is the loss that the scenario adds at each user.
    """

    def __init__(self, layout: Layout, n_picos: int, radio: Radio, penetration_loss_db: float) -> None:
        def filled(given: Floats, default: Floats | float) -> Floats:
            values = np.append(given, np.full(n_picos, np.nan))
            return np.where(np.isnan(values), default, values)

        self.radio, self.penetration_loss_db, self.wrap_m = radio, penetration_loss_db, layout.wrap_m
        self.pico = np.append(layout.pico, np.ones(n_picos, bool))
        _, site = np.unique(np.column_stack([layout.xy_m, layout.pico]), axis=0, return_inverse=True)
        self.site = np.append(site.ravel(), site.max(initial=-1) + 1 + np.arange(n_picos))
        self.first_of_site = np.unique(self.site, return_index=True)[1]
        self.azimuth_deg = filled(layout.azimuth_deg, np.nan)
        self.height_m = filled(layout.height_m, self.by_type("height_m"))
        self.tilt_deg = filled(layout.tilt_deg, radio.tilt_deg)
        self.power_dbm = filled(layout.power_dbm, self.by_type("power_dbm"))
        self._least_m = self.by_type("least_distance_m")[self.first_of_site].astype(float)

    def by_type(self, name: str) -> Floats:
        """A `CellType` constant for every cell."""
        return np.array([getattr(self.radio.macro, name), getattr(self.radio.pico, name)])[self.pico * 1]

    @cached_property
    def masts(self) -> tuple[Ints, Floats, Ints]:
        """Sectors at one site and height share their angles, and count as one mast.

        Returns each mast's site and its height above the users, and each cell's mast: -1 without a sector.
        """
        sector = ~np.isnan(self.azimuth_deg)
        places = np.column_stack([self.site, self.height_m])[sector]
        masts, index = np.unique(places, axis=0, return_inverse=True)
        mast = np.full(len(sector), -1)
        mast[sector] = index.ravel()
        return masts[:, 0].astype(np.int64), masts[:, 1:] - self.radio.user_height_m, mast

    def offsets(self, cell_xy: Floats, user_xy: Floats) -> tuple[Floats, Floats, Floats]:
        """(sites, K) from each site to each user: metres east, metres north, and the distance.

        With wrap-around the nearest copy counts. No distance is below the site's least.
        """
        out = np.empty((3, len(self._least_m), len(user_xy)))
        _offsets(cell_xy.take(self.first_of_site, axis=0), user_xy.T.copy(), self._least_m, out)
        east, north, distance = out[0], out[1], out[2]
        if self.wrap_m is not None:
            east, north = wrap.shortest(east, north, self.wrap_m)
            distance = np.maximum(np.sqrt(east * east + north * north), self._least_m[:, None])
        return east, north, distance

    def among(self, cell_xy: Floats) -> tuple[Floats, Floats, Floats]:
        """(N, N) the same from the row's cell to the column's, with the larger of their least distances."""
        (x, y), least = cell_xy.T, self._least_m[self.site]
        east, north = wrap.shortest(x - x[:, None], y - y[:, None], self.wrap_m)
        return east, north, np.maximum(np.hypot(east, north), np.maximum(least, least[:, None]))

    def bearings(self, east: Floats, north: Floats) -> Floats:
        """(N, N) radians from north for the offsets of `among`. A cell at the same spot lies behind."""
        behind = np.radians(self.azimuth_deg + 180)[:, None]
        return np.where((east == 0) & (north == 0), behind, np.arctan2(east, north))

    def uplink_power(self, serving: Ints, own_gain: Floats, bandwidth_hz: float) -> dict[str, Floats]:
        """`CrossLinks.user_psd` and `user_boost`, by fractional power control on the long-term loss.

        The density is that of a user on the whole band, within its power limit.
        """
        loss_db = -10 * np.log10(own_gain)
        block_dbm = self.by_type("uplink_p0_dbm")[serving] + self.by_type("uplink_alpha")[serving] * loss_db
        asked = watts(block_dbm) / BLOCK_HZ
        psd = np.minimum(asked, watts(self.radio.user_power_dbm) / bandwidth_hz)
        return {"user_psd": psd, "user_boost": asked / psd}

    def uplink_psd(self, serving: Ints, own_gain: Floats, bandwidth_hz: float) -> Floats:
        """(K,) W/Hz: the `user_psd` of `uplink_power`."""
        return self.uplink_power(serving, own_gain, bandwidth_hz)["user_psd"]


@entry
def _offsets(site_xy: Any, users: Any, least_m: Any, out: Any) -> None:
    """From each site to each of the (2, K) users: metres east, metres north, and the distance."""
    for s in range(len(site_xy)):
        x, y, least = site_xy[s, 0], site_xy[s, 1], least_m[s]
        dx, dy, far = out[0, s], out[1, s], out[2, s]
        # These loops are separate so that they vectorise.
        for k in range(len(dx)):
            dx[k] = users[0, k] - x
        for k in range(len(dy)):
            dy[k] = users[1, k] - y
        for k in range(len(far)):
            far[k] = max(math.sqrt(dx[k] * dx[k] + dy[k] * dy[k]), least)
