"""`UMa` and `UMi`: the draws of one network, and the gains that follow from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from prm_env import checks
from prm_env.checks import Bools, Floats, Ints, Rng
from prm_env.radio.cells import Cells
from prm_env.radio.propagation import Channel, CrossChannel
from prm_env.radio.tr36814 import refuse_own_constants
from prm_env.radio.tr38901 import antenna, buildings, laws
from prm_env.radio.tr38901.cross_links import cell_to_cell_db, user_to_user_db


@dataclass(frozen=True)
class _Urban:
    LAWS: ClassVar[laws.Laws]

    frequency_ghz: float = 6.0
    indoor_share: float = 0.8
    high_loss_share: float | None = None
    elements: int = 10

    def __post_init__(self) -> None:
        vars(self)["frequency_ghz"] = checks.number("frequency_ghz", self.frequency_ghz, 0.5, 100)
        checks.number("indoor_share", self.indoor_share, 0, 1)
        checks.count("elements", self.elements, 1, 1024)
        if self.high_loss_share is not None:
            checks.number("high_loss_share", self.high_loss_share, 0, 1)

    def channel(self, cells: Cells, cell_xy: Floats, user_xy: Floats, rng: Rng) -> Channel:
        refuse_own_constants(cells.radio)
        first, ghz, high_loss_share = cells.first_of_site, self.frequency_ghz, self.high_loss_share
        if high_loss_share is None and ghz >= buildings.FIXED_WALL_BELOW_GHZ:
            high_loss_share = 0.5
        law = laws.with_picos(self.LAWS, cells.pico[first, None])
        east, north, distance = cells.offsets(cell_xy, user_xy)
        shape, ground_floor = (len(first), len(user_xy)), cells.radio.user_height_m
        users = buildings.draw_occupants(shape, ghz, ground_floor, self.indoor_share, high_loss_share, rng)
        outdoors = np.maximum(distance - users.depth_m, 0)
        los = rng.random(shape) < laws.los_probability(law, outdoors, users.height_m)
        ground = laws.environment_height(law, distance, users.height_m, rng.random(shape))
        spread = np.where(los, law.los_shadowing_db, law.nlos_shadowing_db)
        if high_loss_share is None:
            spread[:, users.indoor] = buildings.FIXED_WALL_SHADOWING_DB
        decorrelation = np.where(los, law.los_decorrelation_m, law.nlos_decorrelation_m)
        decorrelation[:, users.indoor] = buildings.INDOOR_DECORRELATION_M
        drop = Drop(self, cells, cell_xy, users, los, ground)
        return Channel(
            gain=drop.gain(east, north, distance, spread * rng.standard_normal(shape)),
            cross_db=CrossChannel(drop.cross_links, user_xy),
            median_gain=drop.median_gain,
            shadowing_db=spread.take(cells.site, axis=0).T,
            decorrelation_m=decorrelation.take(cells.site, axis=0).T,
            site=cells.site,
        )


@dataclass(frozen=True)
class UMa(_Urban):
    """Urban macro, a `Propagation`. Picos follow urban micro.

    Attributes:
        frequency_ghz: the carrier, from 0.5 to 100.
        indoor_share: the part of the users who are in buildings.
        high_loss_share: the part of those behind high-loss walls. By default half from 6 GHz up, and
            below that the report's fixed wall of 20 dB for all.
        elements: in each sector's column.
    """

    LAWS = laws.UMA
    name: str = field(default="uma", init=False, repr=False)


@dataclass(frozen=True)
class UMi(_Urban):
    """Urban micro in a street canyon, a `Propagation` with the attributes of `UMa`."""

    LAWS = laws.UMI
    name: str = field(default="umi", init=False, repr=False)


@dataclass(frozen=True, eq=False)
class Drop:
    """A network's draws, except shadowing. `los` and the environment height `ground` are (sites, K)."""

    model: _Urban
    cells: Cells
    cell_xy: Floats
    users: buildings.Occupants
    los: Bools
    ground: Floats

    def gain(self, east: Floats, north: Floats, distance: Floats, shadowing_db: Floats | float) -> Floats:
        """(K, N), from (sites, K) offsets and shadowing."""
        cells, model, ghz, height = self.cells, self.model, self.model.frequency_ghz, self.users.height_m
        first, column = _columns(cells)
        site, mast = cells.site[first], cells.height_m[first, None]
        law, far = laws.with_picos(model.LAWS, cells.pico[first, None]), distance[site]
        extra = cells.radio.user_antenna_gain_dbi - cells.penetration_loss_db - self.users.loss_db
        level = np.broadcast_to(extra + shadowing_db, distance.shape)[site]
        level -= laws.path_loss_db(law, ghz, far, mast, height, self.los[site], self.ground[site])
        rise = mast - height
        sine = rise / np.sqrt(far * far + rise * rise)
        sector = ~np.isnan(cells.azimuth_deg[first, None])
        level += sector * antenna.column_db(model.elements, cells.tilt_deg[first, None], sine)
        level = level.take(column, axis=0)
        antenna.add_elements(level, cells, column, np.arctan2(east, north)[site], np.arcsin(sine))
        gain = np.multiply(level.T, math.log(10) / 10, order="C")
        return np.exp(gain, out=gain)

    def median_gain(self, user_xy: Floats) -> Floats:
        return self.gain(*self.cells.offsets(self.cell_xy, user_xy), 0.0)

    def cross_links(self, k: int, rng: Rng) -> tuple[Floats, Callable[[Floats], Floats]]:
        model, ghz = self.model, self.model.frequency_ghz
        between_cells = cell_to_cell_db(model.LAWS, ghz, model.elements, self.cells, self.cell_xy, rng)
        draws = laws.draw_links(k * (k - 1) // 2, rng)
        return between_cells, partial(user_to_user_db, ghz, self.cells, self.users, draws)


@lru_cache(maxsize=8)
def _columns(cells: Cells) -> tuple[Ints, Ints]:
    """Groups of sectors that differ only in azimuth: each group's first cell, and each cell's group."""
    alike = np.column_stack([cells.site, cells.height_m, cells.tilt_deg, np.isnan(cells.azimuth_deg)])
    _, first, group = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    return first, group.ravel()
