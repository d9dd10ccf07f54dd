"""The whole picture, on a figure of its own that pyplot never sees."""

import os
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from prm_env.viewer.frame import Frame, label
from prm_env.viewer.map_panel import draw_map
from prm_env.viewer.style import BLUE, GREY, INK, PAPER, band_parts, drawable, house_style

# Multiples of 16, which video encoders take without rescaling.
WIDTH, HEIGHT = 1120, 560
DPI = 100
_AXIS_WIDTH = 36  # how many characters fit along the axis of the cells


class Sheet(ABC):
    """Draws frames, with a map on the left. Building the axes is slow, so only their content is replaced."""

    def __init__(self) -> None:
        with house_style():
            figure = self._figure = Figure((WIDTH / DPI, HEIGHT / DPI), DPI)
            self._canvas = FigureCanvasAgg(figure)
            self._map = figure.add_axes((0.02, 0.105, 0.625, 0.775), facecolor=PAPER, xticks=[], yticks=[])
            self._map.spines[:].set_visible(False)
            self._lay_out()

    @abstractmethod
    def _lay_out(self) -> None:
        """Add the axes on the right."""

    @abstractmethod
    def _fill(self, frame: Any, horizon: Any) -> None:
        """Draw everything below the frame's headline and caption."""

    def pixels(self, frame: Any, horizon: Any = None) -> NDArray[np.uint8]:
        """(HEIGHT, WIDTH, 3), the caller's own. `horizon` is the episode's last frame, if known."""
        with house_style():
            self._draw(frame, horizon or frame)
            self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def save(self, frame: Any, path: str | os.PathLike[str]) -> None:
        with house_style():
            self._draw(frame, frame)
            self._figure.savefig(path, dpi=1.5 * DPI)

    def _draw(self, frame: Any, horizon: Any) -> None:
        figure = self._figure
        for axes in figure.axes:
            for artist in (*axes.collections, *axes.lines, *axes.texts, *axes.images):
                artist.remove()
        figure.texts.clear()
        figure.legends.clear()
        figure.text(0.02, 0.94, frame.headline(), size=15, weight="bold")
        figure.text(0.02, 0.9, frame.caption(), size=10, color=GREY)
        self._fill(frame, horizon)


class Picture(Sheet):
    """Draws the `Frame`s of a snapshot."""

    def _lay_out(self) -> None:
        self._utility = self._figure.add_axes((0.705, 0.575, 0.275, 0.27), xlabel="moves")
        self._utility.set_title("Utility: the worst rate over demand")
        self._utility.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        self._utility.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        self._utility.yaxis.set_major_formatter(StrMethodFormatter("{x:.3g}"))
        self._loads = self._figure.add_axes((0.705, 0.145, 0.275, 0.275))
        self._loads.set_title("Load: how each cell uses the band")
        self._loads.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        self._loads.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))

    def _fill(self, frame: Frame, horizon: Frame) -> None:
        figure = self._figure
        figure.text(0.98, 0.94, drawable(frame.last_move_text()), size=10, color=GREY, ha="right")
        self._draw_utility(frame, horizon)
        marks, parts = draw_map(self._map, frame), self._draw_loads(frame)
        figure.legend(handles=marks, ncols=len(marks), loc="center left", bbox_to_anchor=(0.02, 0.035))
        figure.legend(handles=parts, ncols=len(parts), loc="center right", bbox_to_anchor=(0.98, 0.035))

    def _draw_utility(self, frame: Frame, horizon: Frame) -> None:
        """The axes leave room for `horizon`, so that they can stand still through an animation."""
        axes, utilities, moves = self._utility, frame.utilities, max(len(horizon.utilities) - 1, 5)
        axes.axhline(utilities[0], color=GREY, lw=0.8, ls=(0, (4, 3)))
        axes.plot(utilities, color=BLUE, lw=1.8)
        axes.plot(len(utilities) - 1, utilities[-1], "o", c=BLUE, mec="white", ms=7, clip_on=False, zorder=3)
        axes.set(xlim=(0, 1.03 * moves), ylim=(0, 1.12 * max(horizon.utilities) or 1))

    def _draw_loads(self, frame: Frame) -> list[Patch]:
        """Draw one stacked bar for each cell in use, and return the entries of the legend."""
        axes, network = self._loads, frame.network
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
