"""The picture under traffic: who waits, who is muted on what, and the delay over time."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from prm_env.network.wrap import nearest_copy
from prm_env.viewer.map_panel import cell_outlines, open_map
from prm_env.viewer.picture import Sheet
from prm_env.viewer.places import Places, locate
from prm_env.viewer.style import BLUE, GREY, INK, RULE, SAND, SKY, VERMILION
from prm_env.viewer.traffic_frame import TrafficFrame

_POINTS = 400
_MOST_DOTS = 3000


class TrafficPicture(Sheet):
    """Draws `TrafficFrame`s."""

    _KEY_TITLE = "Each ring is a sub-band:"
    # The legend's names, each with the arguments of `_colours`.
    _KEY: Any = (("transmits", True, 1), ("muted", True, 0), ("idle", False, 1), ("idle and muted", False, 0))

    def _lay_out(self) -> None:
        self._delay = self._figure.add_axes((0.705, 0.545, 0.275, 0.3))
        self._delay.set_title("Delay in ms: by file, and mean so far")
        self._queues = self._figure.add_axes((0.705, 0.145, 0.275, 0.275), xlabel="seconds")
        self._queues.set_title("Files in the system")
        for axes in (self._delay, self._queues):
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))

    def _fill(self, frame: TrafficFrame, horizon: TrafficFrame) -> None:
        # The first network frames the map, so that it stands still while the users move.
        width, places = open_map(self._map, frame.start)[1], locate(frame.network)
        marks = self._draw_cells(frame, places, width) + self._draw_users(frame, places)
        self._figure.legend(handles=marks, ncols=len(marks), loc="center left", bbox_to_anchor=(0.02, 0.035))
        self._draw_history(frame, horizon)

    def _draw_cells(self, frame: TrafficFrame, places: Places, width: float) -> list[Artist]:
        outline, bands = cell_outlines(places, width), frame.allowed.shape[1]
        colours = self._colours((frame.cell_queues() > 0)[:, None, None], frame.allowed[..., None])
        for group in (places.shown & ~places.pico, places.shown & places.pico):
            for band in reversed(range(bands)):
                # Between equal widths and equal areas, so that both ends can be seen.
                shapes = (places.cells[:, None] + ((band + 1) / bands) ** 0.75 * outline)[group]
                edge = GREY if band == bands - 1 else "white"
                style: dict[str, Any] = {"edgecolors": edge, "linewidths": 0.6 if bands <= 8 else 0.2}
                self._map.add_collection(PolyCollection(shapes, facecolors=colours[group, band], **style))
        key = [Patch(fc=self._colours(*state), ec=GREY, lw=0.6, label=name) for name, *state in self._KEY]
        return [Line2D([], [], ls="", label=self._KEY_TITLE), *key]

    def _colours(self, busy: Any, share: Any) -> Any:
        """RGB for sub-bands, by whether their cell is busy and by the share that is allowed."""
        allowed = np.where(busy, to_rgb(SKY), to_rgb("white"))
        muted = np.where(busy, to_rgb(VERMILION), to_rgb(SAND))
        return (share * allowed + (1 - share) * muted).clip(0, 1)

    def _draw_users(self, frame: TrafficFrame, places: Places) -> list[Artist]:
        queues, network = frame.queues(), frame.network
        scale, waits = float(np.clip((200 / network.n_users) ** 0.3, 0.35, 1.4)), queues > 0
        self._link(frame, places, waits, colors=GREY, linewidths=0.6 * scale)
        others = places.users[~waits].T
        self._map.plot(*others, ls="", marker="o", ms=2.4 * scale, mfc=GREY, mew=0, zorder=0.7)
        area = 26 * scale**2 * np.minimum(queues[waits], 12)
        east, north = places.users[waits].T
        self._map.scatter(east, north, s=area, c=INK, edgecolors="white", linewidths=0.6, zorder=3)
        return [
            Line2D([], [], ls="", marker="o", ms=6, color=INK, label="waiting user, by its files"),
            Line2D([], [], ls="", marker="o", ms=2, color=GREY, label="other user"),
        ]

    def _link(self, frame: TrafficFrame, places: Places, users: Any, **style: Any) -> None:
        """Join these users to their cells."""
        if places.to_scale:
            ends = nearest_copy(places.cells[frame.serving_cells()], places.users, places.wrap_m)
            links = list(np.stack([places.users, ends], axis=1)[users])
            self._map.add_collection(LineCollection(links, zorder=0.6, **style))

    def _draw_history(self, frame: TrafficFrame, horizon: TrafficFrame) -> None:
        """The axes leave room for `horizon`, so that they can stand still through an animation."""
        times, in_system, mean = frame.history(_POINTS)
        shown = frame.scored()[:: 1 + len(horizon.scored()) // _MOST_DOTS]
        finish, delay = shown.finish, 1e3 * shown.delay(frame.time)
        _, all_in_system, all_means = horizon.history(_POINTS)
        top = 3e3 * all_means.max() or 100
        # Files off the scale sit on its edge.
        self._delay.plot(finish, np.minimum(delay, top), ".", color=SKY, ms=2.5, mew=0)
        self._delay.plot(times, 1e3 * mean, color=BLUE, lw=1.8)
        self._delay.set(xlim=(0, frame.seconds), ylim=(0, 1.01 * top))
        self._queues.fill_between(times, in_system, color=RULE, lw=0)
        self._queues.plot(times, in_system, color=INK, lw=0.8)
        self._queues.set(xlim=(0, frame.seconds), ylim=(0, 1.12 * max(all_in_system.max(), 4)))
