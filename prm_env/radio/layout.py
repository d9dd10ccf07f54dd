"""The fixed part of a scenario: where the cells stand and, if known, the users."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from prm_env import checks
from prm_env.checks import Bools, Floats
from prm_env.errors import InputError
from prm_env.network import wrap
from prm_env.network.parts import Validated, labels, positions
from prm_env.network.size import check_size

SECTOR_AZIMUTHS_DEG = (30.0, 150.0, 270.0)
# The rings around the middle site of each cluster that can wrap around.
_RINGS = {7: 1, 19: 2}


@dataclass(frozen=True, eq=False, repr=False)
class Layout(Validated):
    """One entry for each cell. Cells at the same position form a site, and share its shadowing.

    Attributes:
        xy_m: (N, 2) metres east and north.
        azimuth_deg: (N,) clockwise from north; NaN for an omnidirectional antenna.
        height_m, tilt_deg, power_dbm: (N,), NaN where the radio model's default holds.
        pico: (N,) which cells are picos; none by default.
        ids: the cells' names.
        wrap_m: for wrap-around, metres east and north to a copy of the layout. The others are 60° apart.
            With it, a layout may have no cells, and is then only the area for a scenario's random picos.
    """

    xy_m: Floats
    azimuth_deg: Floats
    height_m: Floats = np.nan  # type: ignore[assignment]
    tilt_deg: Floats = np.nan  # type: ignore[assignment]
    power_dbm: Floats = np.nan  # type: ignore[assignment]
    pico: Bools = None  # type: ignore[assignment]
    ids: tuple[str, ...] | None = None
    wrap_m: Floats | None = field(default=None, metadata={"omit_default": True})

    def __post_init__(self) -> None:
        xy = positions("xy_m", self.xy_m)
        n = len(xy)
        if not n and self.wrap_m is None:
            raise InputError("A layout needs at least one cell.")
        for name in ("azimuth_deg", "height_m", "tilt_deg", "power_dbm"):
            values = checks.real_array(name, getattr(self, name), (n,))
            if np.isinf(values).any():
                raise InputError(f"{name}[{np.isinf(values).argmax()}] is infinite.")
            self._set(**{name: checks.frozen(values)})
        pico = checks.flags("pico", np.zeros(n, bool) if self.pico is None else self.pico, (n,))
        self._set(xy_m=xy, pico=pico, ids=labels("ids", self.ids, n), wrap_m=wrap.period(self.wrap_m))

    def __len__(self) -> int:
        return len(self.xy_m)

    def __repr__(self) -> str:
        return f"Layout({len(self)} cells)"


@dataclass(frozen=True, eq=False, repr=False)
class Users(Validated):
    """Known user positions, in the layout's coordinates.

    Attributes:
        xy_m: (K, 2) metres east and north.
        demand_mbps: (K,), NaN where the demand is to be drawn.
        ids: the users' names.
    """

    xy_m: Floats
    demand_mbps: Floats = np.nan  # type: ignore[assignment]
    ids: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        xy = positions("xy_m", self.xy_m)
        demand = checks.real_array("demand_mbps", self.demand_mbps, (len(xy),))
        checks.magnitudes("demand_mbps", np.where(np.isnan(demand), 0, demand), None, zero=True)
        self._set(xy_m=xy, demand_mbps=checks.frozen(demand), ids=labels("ids", self.ids, len(xy)))

    def __len__(self) -> int:
        return len(self.xy_m)

    def __repr__(self) -> str:
        return f"Users({len(self)} positions)"


@lru_cache(maxsize=8)
def hexagonal_layout(
    n_sites: int = 15,
    spacing_m: float = 500.0,
    jitter_m: float = 60.0,
    seed: int = 0,
    wrap_around: bool = False,
) -> Layout:
    """Three-sector sites in rows of a hexagonal grid, each moved by `jitter_m` (root mean square).

    With `wrap_around`, 7 or 19 sites stand in rings about the first, and copies of them tile the plane.
    """
    check_size(1, 3 * checks.count("n_sites", n_sites, 1))
    checks.positive("spacing_m", spacing_m)
    checks.number("jitter_m", jitter_m, 0)
    if checks.flag("wrap_around", wrap_around):
        grid, period = _cluster(n_sites)
        xy, wrap_m = spacing_m * grid, spacing_m * period
    else:
        row, column = np.divmod(np.arange(n_sites), math.ceil(n_sites / math.isqrt(n_sites)))
        xy, wrap_m = spacing_m * np.column_stack([column + row % 2 / 2, row * math.sqrt(3) / 2]), None
    xy += np.random.default_rng(seed).normal(0, jitter_m / math.sqrt(2), xy.shape)
    return Layout(np.repeat(xy, 3, axis=0), np.tile(SECTOR_AZIMUTHS_DEG, n_sites), wrap_m=wrap_m)


def office_layout(columns: int = 6, rows: int = 2, spacing_m: float = 20.0) -> Layout:
    """Omnidirectional cells on a square grid."""
    check_size(1, checks.count("columns", columns, 1) * checks.count("rows", rows, 1))
    row, column = np.divmod(np.arange(rows * columns), columns)
    xy = checks.positive("spacing_m", spacing_m) * np.column_stack([column, row])
    return Layout(xy, np.full(len(xy), np.nan))


def pico_area(n_picos: int, picos_per_site: float = 12.0, spacing_m: float = 500.0) -> Layout:
    """An area that wraps around, without cells: that of `n_picos` picos under a hexagonal grid of sites."""
    n_sites = checks.count("n_picos", n_picos, 1) / checks.positive("picos_per_site", picos_per_site)
    period = np.array([checks.positive("spacing_m", spacing_m) * math.sqrt(n_sites), 0])
    return Layout(np.empty((0, 2)), np.empty(0), wrap_m=period)


def _cluster(n_sites: int) -> tuple[Floats, Floats]:
    """The sites of a hexagonal cluster from the middle outwards, and the offset to its copy, in spacings."""
    if n_sites not in _RINGS:
        raise InputError(f"Wrap-around needs 7 or 19 sites, not {n_sites}.")
    rings, axes = _RINGS[n_sites], np.array([[1, 0], [1 / 2, math.sqrt(3) / 2]])
    span = range(-rings, rings + 1)
    steps = [(i, j) for i in span for j in span if abs(i + j) <= rings]
    steps.sort(key=lambda step: max(abs(step[0]), abs(step[1]), abs(sum(step))))
    return np.array(steps) @ axes, np.array([rings + 1, rings]) @ axes
