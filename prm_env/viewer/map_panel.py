"""The map: every cell is a gauge of its band, and every user a mark."""

from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from scipy.spatial import KDTree

from prm_env.checks import Floats
from prm_env.network import Network, wrap
from prm_env.viewer.frame import Frame
from prm_env.viewer.places import Places, locate
from prm_env.viewer.style import GREY, INK, RULE, VERMILION, band_parts

_SECTOR_DEG = 84
_CORNERS = 33
_LARGEST = 1 / 20
# Pale, and of a hue that no mark has.
_SHADES = LinearSegmentedColormap.from_list("level", ["#fbfdf0", "#c9e8bd", "#4fb398"])


def draw_map(axes: Axes, frame: Frame) -> list[Line2D]:
    """Draw the map, and return the entries of its legend."""
    places, width = open_map(axes, frame.network)
    return _draw_cells(axes, frame, places, width) + _draw_users(axes, frame, places)


def open_map(axes: Axes, network: Network) -> tuple[Places, float]:
    """Fit the axes to the network and draw its scale. Returns where things stand, and the map's width."""
    places = locate(network)
    middle, extent = places.box()
    shape = np.array([1, axes.bbox.height / axes.bbox.width])
    # The margin on each side is a little more than the largest cell's radius.
    width = (extent / (shape - 2.1 * _LARGEST)).max()
    low, high = middle - width * shape / 2, middle + width * shape / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    if places.to_scale:
        draw_ground(axes, places)
        _draw_scale(axes, width, places.in_pixels)
    else:
        joins = list(places.cells[np.argwhere(np.triu(network.neighbours))])
        axes.add_collection(LineCollection(joins, colors=RULE, linewidths=0.5, zorder=0.5))
    axes.text(1, -0.012, places.remark, transform=axes.transAxes, ha="right", va="top", color=GREY, size=8)
    return places, width


def _draw_scale(axes: Axes, width: float, in_pixels: bool) -> None:
    decade = 10 ** np.floor(np.log10(width / 5))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= width / 5 * 1.001)
    # Below the map, where it hides nothing.
    axes.plot([0, length / width], [-0.026] * 2, color=GREY, lw=2, transform=axes.transAxes, clip_on=False)
    metres = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    text = f"{length:g} pixels" if in_pixels else metres
    axes.text(length / width + 0.012, -0.012, text, transform=axes.transAxes, va="top", color=GREY, size=8)


def cell_outlines(places: Places, width: float, least: float = 0.0) -> Floats:
    """(N, corners, 2) each cell's shape about its position, on a map of this width, with a `least` radius."""
    shown, sector = places.shown, np.isfinite(places.azimuth_deg) & ~places.pico
    sites = np.unique(places.cells[shown & ~places.pico], axis=0)
    spacing = np.median(KDTree(sites).query(sites, k=2)[0][:, 1]) if len(sites) > 1 else np.inf
    radius = np.clip(0.42 * spacing, width / 70, width * _LARGEST) * np.where(sector, 1, 0.6)
    radius[places.pico] = np.maximum(0.55 * radius[places.pico], width / 100)
    return np.maximum(radius, least)[:, None, None] * _outlines(places, sector)


def _draw_cells(axes: Axes, frame: Frame, places: Places, width: float) -> list[Line2D]:
    shown, sector = places.shown, np.isfinite(places.azimuth_deg) & ~places.pico
    outline, filled = cell_outlines(places, width), frame.band_use().cumsum(axis=0)
    filled /= max(1.0, filled.max())
    colours = [colour for _, colour in band_parts(frame.network.duplex)]
    # Outermost first. The square root makes the area, not the radius, follow the load.
    whole = np.ones(len(shown))
    layers = [(whole, "white"), *zip(np.sqrt(filled[::-1]), colours[::-1], strict=True), (whole, "none")]
    for group in (shown & ~places.pico, shown & places.pico):
        for size, face in layers:
            shapes = (places.cells[:, None] + size[:, None, None] * outline)[group]
            edge = GREY if face == "none" else "none"
            axes.add_collection(PolyCollection([*shapes], facecolors=face, edgecolors=edge, linewidths=0.6))

    wedge = Path(np.vstack([[0, 0], Path.arc(48, 132).vertices, [0, 0]]) - [0, 0.5])
    kinds: Any = ("sector", MarkerStyle(wedge), 11), ("cell", "o", 7), ("pico", "D", 7)
    drawn = [(which & shown).any() for which in (sector, ~sector & ~places.pico, places.pico)]
    return [_entry(name, marker, size, "white", GREY) for name, marker, size in compress(kinds, drawn)]


def _outlines(places: Places, sector: Any) -> Floats:
    """(N, corners, 2) unit shapes about each cell: a wedge, a disc or a diamond."""
    turn = np.linspace(-0.5, 0.5, _CORNERS)
    bearing = np.where(sector[:, None], places.azimuth_deg[:, None] + _SECTOR_DEG * turn, 360 * turn)
    shapes = np.stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))], axis=-1)
    shapes[sector, 0] = shapes[sector, -1] = 0
    shapes[places.pico] /= np.abs(shapes[places.pico]).sum(axis=-1, keepdims=True)
    return shapes


def _draw_users(axes: Axes, frame: Frame, places: Places) -> list[Line2D]:
    network, muted = frame.network, frame.solution.muted
    scale = float(np.clip((200 / network.n_users) ** 0.3, 0.35, 1.4))
    ends = wrap.nearest_copy(places.cells[network.serving], places.users, places.wrap_m)
    links = np.stack([places.users, ends], axis=1)
    if places.to_scale:
        lines: dict[str, Any] = {"colors": RULE, "linewidths": 0.4 * scale, "zorder": 0.5}
        axes.add_collection(LineCollection(list(links[~muted]), **lines))
        lines = {"colors": VERMILION, "linewidths": 0.7 * scale, "alpha": 0.6, "zorder": 0.6}
        axes.add_collection(LineCollection(list(links[muted]), **lines))
    size = 6.5 if network.duplex else 4.6
    groups = [("downlink user", "v", ~network.uplink), ("uplink user", "^", network.uplink)]
    entries = []
    for name, marker, chosen in groups if network.duplex else [("user", "o", ~network.uplink)]:
        # Hollow for the uplink, because small triangles are hard to tell apart by direction alone.
        hollow = marker == "^"
        for who, colour, grown in ((chosen & ~muted, INK, 1.0), (chosen & muted, VERMILION, 1.6)):
            face, edge = ("white", colour) if hollow else (colour, "white")
            diameter = size * scale * grown * (0.75 if hollow else 1)
            rim = 0.6 * scale * (1.5 * grown if hollow else 1)
            axes.plot(*places.users[who].T, ls="", marker=marker, ms=diameter, mfc=face, mec=edge, mew=rim)
        entries.append(_entry(name, marker, size, "white" if hollow else INK, INK))
    entries.append(_entry("muted", "v" if network.duplex else "o", 1.4 * size, VERMILION, VERMILION))
    if frame.last_user is not None:
        axes.plot(*places.users[frame.last_user], marker="o", ms=15, mfc="none", mec=INK, mew=1.3)
    return entries


def _entry(name: str, marker: Any, size: float, face: str, edge: str) -> Line2D:
    return Line2D([], [], ls="", label=name, marker=marker, ms=size, mfc=face, mec=edge, mew=0.8)


def draw_ground(axes: Axes, places: Places) -> None:
    """What lies under the cells and users: a radio map, or the copies of a layout that wraps around."""
    if places.backdrop is not None:
        centres = np.pad(places.backdrop[..., :2], [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
        east, north = np.moveaxis(centres[1:, 1:] + centres[:-1, :-1], -1, 0) / 2
        low, high = places.level_range
        shades = _SHADES.with_extremes(bad="#d9dde3")
        level = places.backdrop[..., 2]
        axes.pcolormesh(east, north, level, cmap=shades, vmin=low, vmax=high, zorder=0.1, rasterized=True)
    if places.wrap_m is not None:
        tile = PolyCollection([places.tile], facecolors="white", edgecolors=GREY, linestyles="--", zorder=0.1)
        axes.add_collection(tile).set_linewidth(0.7)
        copies = (np.unique(places.cells, axis=0) + wrap.copies(places.wrap_m)[:, None]).reshape(-1, 2)
        axes.plot(*copies.T, ls="", marker="o", ms=6, mfc="white", mec=RULE, mew=1.2, zorder=0.8)
