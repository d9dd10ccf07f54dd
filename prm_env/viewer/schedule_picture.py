"""A schedule as one small grid of slots by blocks for each cell."""

import math
import os
from functools import partial

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from prm_env.allocation import Schedule
from prm_env.network import Network
from prm_env.viewer.frame import label
from prm_env.viewer.style import BLUE, GREY, RULE, SAND, VERMILION, drawable, house_style

MOST_CELLS = 60
_STATES = {"idle": "white", "unmuted user": BLUE, "muted user": VERMILION, "blanked for neighbours": SAND}
_COLOURS = ListedColormap(list(_STATES.values()))
_WIDTH_IN, _TOP_IN, _BOTTOM_IN, _SIDE_IN = 11.2, 0.8, 0.5, 0.2
# A panel is 1 wide and 0.8 high, like the default grid; the pitch adds a gap and a line for the name.
_PITCH = (1.08, 1.04)


def draw_schedule(network: Network, schedule: Schedule, path: str | os.PathLike[str]) -> None:
    state = np.where(schedule.owner >= 0, 1 + schedule.muted[schedule.owner], 3 * schedule.blanking(network))
    used, n_used = np.flatnonzero(network.in_use), network.in_use.sum()
    fullest = np.argsort(-(state[used] > 0).sum(axis=(1, 2)), kind="stable")
    cells = np.sort(used[fullest[:MOST_CELLS]])
    which = f"The {MOST_CELLS} fullest of {n_used:,} cells" if n_used > MOST_CELLS else "Each cell in use"
    columns = min(max(math.ceil(math.sqrt(1.7 * len(cells))), 3), 10)
    rows = math.ceil(len(cells) / columns)
    inner_in = (_WIDTH_IN - 2 * _SIDE_IN) * rows * _PITCH[1] / (columns * _PITCH[0])
    height_in = inner_in + _TOP_IN + _BOTTOM_IN

    with house_style():
        figure = Figure((_WIDTH_IN, height_in))
        side = _SIDE_IN / _WIDTH_IN
        axes = figure.add_axes((side, _BOTTOM_IN / height_in, 1 - 2 * side, inner_in / height_in))
        axes.set_axis_off()
        show = partial(axes.imshow, cmap=_COLOURS, vmin=-0.5, vmax=3.5, interpolation="none", aspect="auto")
        for place, cell in enumerate(cells):
            x, y = place % columns * _PITCH[0], place // columns * _PITCH[1]
            show(state[cell], extent=(x, x + 1, y + 0.8, y))
            axes.add_patch(Rectangle((x, y), 1, 0.8, fill=False, edgecolor=RULE, linewidth=0.8))
            name = drawable(label(network.cell_ids, cell, 130 // columns))
            axes.text(x, y - 0.035, name, size=8, color=GREY)
        axes.set(xlim=(-0.01, columns * _PITCH[0] - 0.01), ylim=(rows * _PITCH[1] - 0.2, -0.2))

        headline = "Who is served on each resource block"
        caption = f"{which}: {schedule.blocks:,} blocks across, {schedule.slots:,} slots down"
        figure.text(side, 1 - 0.38 / height_in, headline, size=15, weight="bold")
        figure.text(side, 1 - 0.62 / height_in, caption, size=10, color=GREY)
        entries = [Patch(facecolor=colour, edgecolor=RULE, label=name) for name, colour in _STATES.items()]
        if schedule.blanked is not None and not schedule.muted.any():
            entries = [entries[0], Patch(facecolor=BLUE, edgecolor=RULE, label="serving a user"), entries[3]]
        figure.legend(handles=entries, ncols=4, loc="center left", bbox_to_anchor=(side, 0.25 / height_in))
        figure.savefig(path, dpi=150)
