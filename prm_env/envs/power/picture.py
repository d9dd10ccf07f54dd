"""The picture of power control: that of muting, with each sub-band shaded by its power."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from prm_env.viewer.style import BLUE, SAND, VERMILION
from prm_env.viewer.traffic_picture import TrafficPicture


class PowerPicture(TrafficPicture):
    """Draws `PowerFrame`s."""

    _KEY = (
        ("full power", True, 1.0),
        ("−6 dB", True, 0.25),
        ("−12 dB", True, 1 / 16),
        ("muted", True, 0.0),
        ("idle", False, 1.0),
        ("idle and dimmed", False, 1 / 64),
    )

    def _colours(self, busy: Any, power: Any) -> Any:
        amplitude = np.sqrt(power)
        shaded = 1 - (0.1 + 0.9 * amplitude) * (1 - np.array(to_rgb(BLUE)))
        sending = np.where(power > 0, shaded, to_rgb(VERMILION))
        return np.where(busy, sending, amplitude + (1 - amplitude) * np.array(to_rgb(SAND)))
