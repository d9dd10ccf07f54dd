"""The picture of dynamic TDD: each cell's directions and queues, and where directions collide."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from prm_env.network.wrap import nearest_copy
from prm_env.viewer.duplex_frame import DuplexFrame
from prm_env.viewer.frame import label
from prm_env.viewer.map_panel import cell_outlines, open_map
from prm_env.viewer.picture import Sheet
from prm_env.viewer.places import Places, locate
from prm_env.viewer.style import AMBER, BLUE, GREY, INK, PURPLE, drawable

_POINTS, _ROWS = 400, 16
_COLOURS = np.array([to_rgb(BLUE), to_rgb(AMBER)])
_IDLE = 0.22  # how much colour is left to a direction without data


class DuplexPicture(Sheet):
    """Draws `DuplexFrame`s."""

    def _lay_out(self) -> None:
        self._slots = self._figure.add_axes((0.705, 0.42, 0.275, 0.425), xticks=[], yticks=[])
        self._slots.set_title("Fullest cells: slots, and files waiting")
        self._slots.spines[:].set_visible(False)
        self._queues = self._figure.add_axes((0.705, 0.145, 0.275, 0.195), xlabel="seconds")
        self._queues.set_title("Files in the system")
        self._queues.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        self._queues.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))

    def _fill(self, frame: DuplexFrame, horizon: DuplexFrame) -> None:
        width, places = open_map(self._map, frame.start)[1], locate(frame.network)
        # (N, 2, 3) the colour of each cell's directions
        colours = 1 - np.where(frame.scheduler_queues() > 0, 1, _IDLE)[..., None] * (1 - _COLOURS)
        self._draw_cells(frame, places, width, colours)
        self._draw_slots(frame, colours)
        top, scale = 4, float(np.clip((200 / frame.network.n_users) ** 0.3, 0.35, 1.4))
        self._map.plot(*places.users.T, ls="", marker="o", ms=2 * scale, mfc=GREY, mew=0, zorder=0.7)
        for uplink, marker, colour in zip((False, True), "v^", _COLOURS, strict=True):
            one_way = frame.one_way(uplink)
            area = 30 * scale**2 * np.minimum(one_way.queues(), 8)
            east, north = places.users[area > 0].T
            self._map.scatter(east, north, area[area > 0], [colour], marker=marker, ec=INK, lw=0.6, zorder=3)
            self._queues.plot(*one_way.history(_POINTS)[:2], color=colour, lw=1)
            top = max(top, horizon.one_way(uplink).history(_POINTS)[1].max())
        self._queues.set(xlim=(0, frame.seconds), ylim=(0, 1.12 * top))
        marks: list[Artist] = [
            Patch(fc=BLUE, label="downlink"),
            Patch(fc=AMBER, label="uplink"),
            Patch(fc=1 - _IDLE * (1 - _COLOURS[0]), label="pale: no data"),
            Patch(fc="white", ec=GREY, lw=0.6, label="silent"),
            Line2D([], [], ls="", marker="v", mfc=BLUE, mec=INK, label="user waits to receive"),
            Line2D([], [], ls="", marker="^", mfc=AMBER, mec=INK, label="to send"),
            Line2D([], [], color=PURPLE, lw=2.5, label="directions collide"),
            Line2D([], [], ls="", marker="x", color=INK, label="in this slot"),
        ]
        self._figure.legend(handles=marks, ncols=len(marks), loc="center left", bbox_to_anchor=(0.02, 0.035))

    def _draw_cells(self, frame: DuplexFrame, places: Places, width: float, colours: np.ndarray) -> None:
        """Each cell is a dial of its frame: downlink, silence and uplink, clockwise."""
        outline = cell_outlines(places, width, least=width / 55)
        sweep = np.linspace(0, 1, outline.shape[1])
        shapes, faces = [], []
        for cell in sorted(np.flatnonzero(places.shown), key=lambda cell: places.pico[cell]):
            down, up = frame.slots[cell].mean(axis=1)
            arcs = (0, 1, "white"), (0, down, colours[cell, 0]), (1 - up, 1, colours[cell, 1])
            for first, last, face in arcs:
                rim = [np.interp(first + (last - first) * sweep, sweep, axis) for axis in outline[cell].T]
                shapes.append(places.cells[cell] + np.vstack([(0, 0), np.column_stack(rim)]))
                faces.append(face)
        self._map.add_collection(PolyCollection(shapes, facecolors=faces, edgecolors=GREY, linewidths=0.4))
        victim, source = np.nonzero(shares := frame.collisions.mean(axis=2))
        middles = places.cells + outline.mean(axis=1)
        ends = nearest_copy(middles[source], middles[victim], places.wrap_m)
        lines = list(np.stack([middles[victim], ends], axis=1))
        widths = 1.5 + 3 * shares[victim, source]
        self._map.add_collection(LineCollection(lines, colors=PURPLE, linewidths=widths, zorder=2))

    def _draw_slots(self, frame: DuplexFrame, colours: np.ndarray) -> None:
        """A row for each of the fullest cells, in the order of their numbers."""
        queues, axes, length = frame.scheduler_queues(), self._slots, frame.slots.shape[2]
        cells = np.sort(np.argsort(-queues.sum(axis=1), kind="stable")[:_ROWS])
        shown = 1 - np.einsum("ndt,ndc->ntc", frame.slots[cells], 1 - colours[cells])
        edges = np.linspace(0, 10, length + 1), np.arange(len(cells) + 1) - 0.5
        axes.pcolormesh(*edges, shown, edgecolors="white", linewidth=min(10 / length, 1))
        row, slot = np.nonzero(frame.collisions[cells].any(axis=1))
        axes.plot((slot + 0.5) * 10 / length, row, ls="", marker="x", ms=min(50 / length, 5), color=INK)
        for place, cell in enumerate(cells):
            name = drawable(label(frame.network.cell_ids, cell))[-8:]
            axes.text(-0.2, place, name, ha="right", va="center", size=8, color=GREY)
        for direction, marker in enumerate("v^"):
            row, file = np.nonzero(np.arange(6) < queues[cells, direction, None])
            across = 10.7 + 4.2 * direction + 0.62 * file
            axes.plot(across, row, ls="", marker=marker, ms=5, mew=0, color=_COLOURS[direction])
        axes.set(xlim=(0, 18.5), ylim=(max(len(cells), 8) - 0.5, -0.5))
