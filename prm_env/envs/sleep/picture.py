"""The picture of cell sleep: each cell's mode, and whose users have moved."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba_array

from prm_env.viewer.places import Places
from prm_env.viewer.style import AMBER, BLUE, RULE, SKY, VERMILION
from prm_env.viewer.traffic_picture import TrafficPicture

_BY_MODE = to_rgba_array([BLUE, SKY, VERMILION, RULE])


class SleepPicture(TrafficPicture):
    """Draws `SleepFrame`s."""

    _KEY_TITLE, _KEY = "Modes:", (("on", True, 0), ("doze", True, 1), ("hold", True, 2), ("off", True, 3))

    def _colours(self, busy: Any, mode: Any) -> Any:
        return _BY_MODE[np.broadcast_to(mode, np.shape(mode) or (1,))[..., 0]]

    def _draw_users(self, frame: Any, places: Places) -> list[Artist]:
        moved = frame.serving != frame.network.serving
        self._link(frame, places, moved, colors=AMBER, linewidths=0.5)
        (marks,) = self._map.plot(*places.users[moved].T, "D", ms=3, color=AMBER, label="moved user")
        return [*super()._draw_users(frame, places), marks]
