"""A frame as text, for terminals and logs. It holds no escape codes, so it can be piped."""

import numpy as np

from prm_env.viewer.frame import Frame, label
from prm_env.viewer.places import locate

_COLUMNS, _ROWS, _BAR, _CELLS, _USERS = 64, 20, 30, 8, 12
_LEVELS = "▁▂▃▄▅▆▇█"


def as_text(frame: Frame) -> str:
    lines = [frame.headline(), frame.caption(), frame.last_move_text(), _history(frame), *_map(frame)]
    return "\n".join(line for line in (*lines, _muted(frame), *_loads(frame)) if line) + "\n"


def _history(frame: Frame) -> str:
    utilities = np.array(frame.utilities)
    if len(utilities) < 2:
        return ""
    shown = utilities[np.linspace(0, len(utilities) - 1, min(len(utilities), 48)).round().astype(int)]
    levels = (shown / (utilities.max() or 1) * (len(_LEVELS) - 1)).round().astype(int)
    return "Utility so far: " + "".join(_LEVELS[level] for level in levels)


def _map(frame: Frame) -> list[str]:
    network, muted = frame.network, frame.solution.muted
    if network.geometry is None:
        return []
    places = locate(network)
    middle, extent = places.box()
    # A character is about twice as tall as it is wide.
    step = max(extent[0] / (_COLUMNS - 1), extent[1] / (2 * (_ROWS - 1))) * np.array([1, -2])
    size = (extent / np.abs(step)).round().astype(int) + 1
    located = np.full(network.n_cells, network.geometry.cell_xy_m is not None)
    users, up, duplex = places.users, network.uplink, network.duplex
    # Later marks cover earlier ones.
    layers = [
        (*(("v", "downlink") if duplex else (".", "user")), users[~up & ~muted]),
        ("^", "uplink", users[up & ~muted]),
        ("A", "site", places.cells[located & ~places.pico]),
        ("p", "pico", places.cells[places.pico]),
        (*(("D", "muted downlink") if duplex else ("M", "muted user")), users[muted & ~up]),
        ("U", "muted uplink", users[muted & up]),
    ]
    canvas = np.full(size[::-1], " ")
    for mark, _, points in layers:
        column, row = np.clip(((points - middle) / step + (size - 1) / 2).round(), 0, size - 1).astype(int).T
        canvas[row, column] = mark
    border = f"+{'-' * size[0]}+"
    key = "  ".join(f"{mark} {name}" for mark, name, points in layers if len(points))
    return [border, *(f"|{''.join(row)}|" for row in canvas), border, key]


def _muted(frame: Frame) -> str:
    users = np.flatnonzero(frame.solution.muted)
    names = ", ".join(label(frame.network.user_ids, user) for user in users[:_USERS])
    more = f" and {len(users) - _USERS:,} more" if len(users) > _USERS else ""
    return f"Muted: {names}{more}" if len(users) else ""


def _loads(frame: Frame) -> list[str]:
    network, use = frame.network, frame.band_use()
    total = use.sum(axis=0)
    cells = np.argsort(-total.round(9), kind="stable")[: min(_CELLS, network.in_use.sum())]
    names = [label(network.cell_ids, cell) for cell in cells]
    marks, key = ("v^-", "v downlink  ^ uplink") if network.duplex else ("=M-", "= unmuted  M muted")
    lines = [f"Fullest cells: {key}  - blanked for neighbours"]
    for cell, name in zip(cells, names, strict=True):
        ends = (use[:, cell].cumsum() / max(1, total.max()) * _BAR).round().astype(int)
        bar = "".join(mark * length for mark, length in zip(marks, np.diff(ends, prepend=0), strict=True))
        split = f"  down {use[0, cell]:4.0%}  up {use[1, cell]:4.0%}" if network.duplex else ""
        lines.append(f"  {name:>{max(map(len, names))}} |{bar:<{_BAR}}| {total[cell]:4.0%}{split}")
    return lines
