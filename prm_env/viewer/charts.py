"""The two charts beside the map: the utility so far, and how each cell uses its band."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from prm_env.viewer.frame import Frame, label
from prm_env.viewer.style import BLUE, GREY, INK, band_parts, drawable

# How many characters fit along the axis.
_AXIS_WIDTH = 36


def draw_utility(axes: Axes, frame: Frame, horizon: Frame) -> None:
    """The axes leave room for `horizon`, so that they can stand still through an animation."""
    utilities, moves = frame.utilities, max(len(horizon.utilities) - 1, 5)
    axes.axhline(utilities[0], color=GREY, lw=0.8, ls=(0, (4, 3)))
    axes.plot(utilities, color=BLUE, lw=1.8)
    axes.plot(len(utilities) - 1, utilities[-1], "o", color=BLUE, mec="white", ms=7, clip_on=False, zorder=3)
    axes.set(xlim=(0, 1.03 * moves), ylim=(0, 1.12 * max(horizon.utilities) or 1))


def draw_loads(axes: Axes, frame: Frame) -> list[Patch]:
    """Draw one stacked bar for each cell in use, and return the entries of the legend."""
    network = frame.network
    cells = np.flatnonzero(network.in_use)
    use = frame.band_use()[:, cells]
    tops = use.cumsum(axis=0)
    half = 0.4 if len(cells) <= 100 else 0.5
    x = np.arange(len(cells))[:, None] + [-half, -half, half, half]
    parts = band_parts(network.duplex)
    for top, bottom, (_, colour) in zip(tops, tops - use, parts, strict=True):
        bars = np.stack([x, np.column_stack([bottom, top, top, bottom])], axis=-1)
        axes.add_collection(PolyCollection(list(bars), facecolors=colour, linewidths=0))
    axes.axhline(1, color=INK, lw=0.7)
    spare = max(0.7, (5 - len(cells)) / 2)
    axes.set(xlim=(-spare, len(cells) - 1 + spare), ylim=(0, 1.04 * max(1, tops.max())))
    names = [drawable(label(network.cell_ids, cell)) for cell in cells[:_AXIS_WIDTH]]
    if max(len(cells), 5) * (1 + max(map(len, names))) > _AXIS_WIDTH:
        names = []
    axes.set_xticks(range(len(names)), names, size=8)
    fullest = drawable(label(network.cell_ids, int(cells[tops[-1].round(5).argmax()])))
    axes.set_xlabel("cell" if names else f"cells in use; the fullest is {fullest}")
    return [Patch(color=colour, label=name) for name, colour in parts]
