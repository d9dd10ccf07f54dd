"""Where to draw users and cells, also when the network does not say."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from prm_env.checks import Bools, Floats
from prm_env.network import Network, wrap


@dataclass(frozen=True, eq=False)
class Places:
    """Positions for a map.

    Attributes:
        users, cells: (K, 2) and (N, 2).
        shown: (N,) the cells that have a position.
        azimuth_deg: (N,) NaN where the cell is drawn as a disc.
        pico: (N,).
        to_scale: whether positions are metres.
        remark: what was made up, if anything.
        wrap_m, backdrop, in_pixels: as in `Geometry`.
    """

    users: Floats
    cells: Floats
    shown: Bools
    azimuth_deg: Floats
    pico: Bools
    to_scale: bool
    remark: str = ""
    wrap_m: Floats | None = None
    backdrop: Floats | None = None
    in_pixels: bool = False

    @property
    def tile(self) -> Floats:
        """The corners of the hexagon that repeats; none without wrap-around."""
        if self.wrap_m is None:
            return np.empty((0, 2))
        copies, sites = wrap.copies(self.wrap_m), self.cells if self.pico.all() else self.cells[~self.pico]
        return np.unique(sites, axis=0).mean(axis=0) + (copies + np.roll(copies, 1, axis=0)) / 3

    @property
    def level_range(self) -> tuple[float, float]:
        """The dBm of the backdrop's palest and darkest shade."""
        levels = np.zeros(0) if self.backdrop is None else self.backdrop[..., 2]
        low, high = np.percentile(known, [2, 98]) if len(known := levels[np.isfinite(levels)]) else (0, 0)
        return 5 * (low // 5), 5 * (high // 5 + 1)

    def box(self) -> tuple[Floats, Floats]:
        """The middle and the extent of everything shown. The extent is never zero."""
        points = np.vstack([self.users, self.cells[self.shown], self.tile])
        if self.backdrop is not None:
            points = np.vstack([points, self.backdrop[[0, 0, -1, -1], [0, -1, 0, -1], :2]])
        low, high = points.min(axis=0), points.max(axis=0)
        return (low + high) / 2, np.maximum(high - low, (high - low).max() / 100 or 100.0)


def locate(network: Network) -> Places:
    geometry, n = network.geometry, network.n_cells
    shown, azimuth, pico = network.in_use, np.full(n, np.nan), np.zeros(n, bool)
    if geometry is None:
        remark = "No positions: cells on a ring, joined to their neighbours"
        return Places(*_ring(network), shown, azimuth, pico, False, remark)
    users, remarks = geometry.user_xy_m, []
    if geometry.cell_xy_m is None:
        served = np.maximum(np.bincount(network.serving, minlength=n), 1)
        cells = np.column_stack([np.bincount(network.serving, axis, n) / served for axis in users.T])
        remarks.append("Cells are drawn amid their users")
    else:
        assert geometry.azimuth_deg is not None and geometry.pico is not None
        cells, azimuth, pico = geometry.cell_xy_m, geometry.azimuth_deg, geometry.pico
        shown = np.ones(n, bool)
    places = Places(users, cells, shown, azimuth, pico, True, "", geometry.wrap_m, geometry.backdrop)
    if geometry.wrap_m is not None:
        remarks.append("The hexagon repeats: rings are copies of its sites")
    if geometry.backdrop is not None:
        low, high = places.level_range
        remarks.append(f"Green: strongest cell, {low:.0f} to {high:.0f} dBm; grey: no users")
    return replace(places, remark=". ".join(remarks), in_pixels=bool(geometry.in_pixels))


def _ring(network: Network) -> tuple[Floats, Floats]:
    """Cells on the unit circle, and each cell's users in rows outside it."""
    serving = network.serving
    # This order keeps neighbours close together, and gives each island an arc of its own.
    order = reverse_cuthill_mckee(csr_array(network.neighbours), symmetric_mode=True)
    order = order[network.in_use[order]]
    step = 2 * np.pi / len(order)
    angle = np.zeros(network.n_cells)
    angle[order] = step * np.arange(len(order))

    served = np.bincount(serving, minlength=network.n_cells)
    rank = np.argsort(np.argsort(serving, kind="stable")) - (served.cumsum() - served)[serving]
    depth, arc = 0.5, min(0.8 * step, 1.0)
    gap = min(0.08, np.sqrt(depth * arc / served.max()))
    abreast = np.clip(served, 1, max(1, int(arc / gap)))[serving]
    row, column = np.divmod(rank, abreast)
    radius = 1.2 + row * min(gap, depth / max(row.max(), 1))
    bearing = angle[serving] + (column - (abreast - 1) / 2) * gap
    return radius[:, None] * _unit(bearing), _unit(angle)


def _unit(bearing: Floats) -> Floats:
    return np.column_stack([np.sin(bearing), np.cos(bearing)])
