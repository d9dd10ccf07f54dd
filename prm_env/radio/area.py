"""Where users are placed, and what happens to one that walks off the edge."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_env.checks import Bools, Floats, Rng
from prm_env.errors import InputError
from prm_env.network import wrap
from prm_env.radio.layout import Layout

ROUNDS_TO_PLACE = 200
HEXAGON_RADIUS = 0.525  # of a disc with the area of a hexagonal cell, in distances between sites


@dataclass(frozen=True, eq=False)
class Rectangle:
    """The area of a layout with edges: from `corner`, `extent` metres east and north."""

    corner: Floats
    extent: Floats

    def draw(self, n: int, rng: Rng) -> Floats:
        """(n, 2) uniform positions."""
        return self.corner + self.extent * rng.random((n, 2))

    def move(self, xy: Floats, step: Floats) -> tuple[Floats, Floats]:
        """The (n, 2) positions after a step, and the next step, which turns at the edge as in a mirror."""
        # A user who was given a position outside may stay as far out.
        low, high = np.minimum(self.corner, xy), np.maximum(self.corner + self.extent, xy)
        width = high - low
        turns, along = np.divmod(xy + step - low, width)
        back = turns % 2 == 1
        return np.where(back, high - along, low + along), np.where(back, -step, step)


@dataclass(frozen=True, eq=False)
class Torus:
    """The area of a layout that wraps around: one tile of the plane, a hexagon about the sites' middle."""

    sites: Floats
    wrap_m: Floats
    least_distance_m: float

    def draw(self, n: int, rng: Rng) -> Floats:
        """(n, 2) uniform positions, none within the least distance of a site."""
        sides, xy = wrap.copies(self.wrap_m)[:2], np.empty((0, 2))
        while len(xy) < n:
            # A tenth to spare makes a second round rare.
            drawn = self._fold(rng.random((int(1.1 * (n - len(xy))) + 4, 2)) @ sides)
            squared = (drawn[:, 0] - self.sites[:, :1]) ** 2 + (drawn[:, 1] - self.sites[:, 1:]) ** 2
            xy = np.concatenate([xy, drawn[squared.min(axis=0, initial=np.inf) >= self.least_distance_m**2]])
        return xy[:n]

    def move(self, xy: Floats, step: Floats) -> tuple[Floats, Floats]:
        """The (n, 2) positions after a step, and the same step. Who leaves comes back on the far side."""
        return self._fold(xy + step), step

    def _fold(self, xy: Floats) -> Floats:
        middle = self.sites.mean(axis=0) if len(self.sites) else np.zeros(2)
        return wrap.nearest_copy(xy, middle, self.wrap_m)


@dataclass(frozen=True, eq=False)
class Hotspots:
    """A ring around each of the (H, 2) `centres`. User k belongs to ring k modulo H."""

    centres: Floats
    inner_m: float
    outer_m: Any

    def draw(self, n: int, rng: Rng) -> Floats:
        """(n, 2) positions, each uniform over its ring."""
        radius = np.sqrt(rng.uniform(self.inner_m**2, self.outer_m**2, n))
        angle = rng.uniform(0, 2 * np.pi, n)
        return np.resize(self.centres, (n, 2)) + (radius * np.array([np.sin(angle), np.cos(angle)])).T

    def move(self, xy: Floats, step: Floats) -> tuple[Floats, Floats]:
        """The (n, 2) positions after a step, and the next step. Who would leave its ring turns back."""
        radius = np.hypot(*(xy + step - np.resize(self.centres, xy.shape)).T)[:, None]
        stays = (self.inner_m <= radius) & (radius <= self.outer_m)
        return np.where(stays, xy + step, xy), np.where(stays, step, -step)


@dataclass(frozen=True, eq=False)
class NearSites:
    """A ring around each of the (H, 2) `sites`, out to its own `radius_m`. They get equally many users."""

    sites: Floats
    radius_m: Floats
    inner_m: float

    @classmethod
    def of(cls, layout: Layout, least_distance_m: float, lone_m: float) -> "NearSites":
        """Each ring has the area of a hexagonal cell at the site's mean distance to its two nearest others.

        For a macro those are macros. Antennas of a kind within `least_distance_m` are one site, and a site
        without any other reaches `lone_m`.
        """
        sites, first = np.unique(layout.xy_m, axis=0, return_index=True)
        apart, pico = np.hypot(*(sites[:, None] - sites).T), layout.pico[first]
        kept = ~np.triu((apart <= least_distance_m) & (pico[:, None] == pico), 1).any(axis=0)
        sites, apart, pico = sites[kept], apart[kept][:, kept], pico[kept]
        apart[(apart <= least_distance_m) | (~pico[:, None] & pico)] = np.nan
        nearest = np.ma.masked_invalid(np.sort(apart, axis=1)[:, :2]).mean(axis=1)
        radius_m = (HEXAGON_RADIUS * nearest).filled(lone_m)
        return cls(sites, radius_m, min(least_distance_m, radius_m.min() / 2))

    def draw(self, n: int, rng: Rng) -> Floats:
        """(n, 2) positions, each uniform over its ring."""
        site = np.resize(rng.permutation(len(self.sites)), n)
        return Hotspots(self.sites[site], self.inner_m, self.radius_m[site]).draw(n, rng)

    def move(self, xy: Floats, step: Floats) -> tuple[Floats, Floats]:
        """The (n, 2) positions after a step, and the next step. Who would leave all rings turns back."""
        stays = self.holds(xy + step)[:, None]
        return np.where(stays, xy + step, xy), np.where(stays, step, -step)

    def holds(self, xy: Floats, stretch: float = 1.0) -> Bools:
        """(n,) which positions lie within `stretch` times its radius of some site."""
        return (stretch * self.radius_m >= np.hypot(*(xy[:, None] - self.sites).T).T).any(axis=1)


def draw_apart(area: Any, layout: Layout, n: int, apart_m: float, rng: Rng) -> Floats:
    """The layout's positions and then `n` random ones, each at least `apart_m` from all before it."""
    xy, waiting = np.concatenate([layout.xy_m, np.zeros((n, 2))]), len(layout) + np.arange(n)
    for _ in range(ROUNDS_TO_PLACE):
        xy[waiting] = area.draw(len(waiting), rng)
        east, north = wrap.shortest(xy[waiting, :1] - xy[:, 0], xy[waiting, 1:] - xy[:, 1], layout.wrap_m)
        near = east * east + north * north < apart_m**2
        # Of two new positions that are too near, the first stays.
        near[:, waiting] = np.tril(near[:, waiting], -1)
        if not len(waiting := waiting[near.any(axis=1)]):
            return xy
    raise InputError(f"The area has no room for {n} picos that are hotspot_m={apart_m:g} apart.")


def area_of(
    layout: Layout, margin_m: float | tuple[float, float], least_distance_m: float
) -> Rectangle | Torus:
    """A rectangle that reaches `margin_m` past the outer sites, unless the layout wraps around."""
    if layout.wrap_m is None:
        corner = layout.xy_m.min(axis=0) - margin_m
        return Rectangle(corner, layout.xy_m.max(axis=0) + margin_m - corner)
    sites = np.unique(layout.xy_m[~layout.pico] if not layout.pico.all() else layout.xy_m, axis=0)
    spacing = np.hypot(*layout.wrap_m) / np.sqrt(max(len(sites), 1))
    if 2 * least_distance_m > spacing:
        raise InputError(
            f"Sites {spacing:.3g} m apart leave no room for users who keep least_distance_m="
            f"{least_distance_m:g} from each."
        )
    return Torus(sites, layout.wrap_m, least_distance_m)
