"""3GPP's parabolic antenna pattern."""

import math
from typing import Any

import numpy as np

from prm_env.compiler import entry


@entry
def add_antennas(level_db: Any, mast: Any, bearing: Any, depression: Any, beams: Any, pattern: Any) -> None:
    """Add each cell's antenna gain to its row, at the angles (radians) in row `mast`; -1 is omnidirectional.

    `beams` is (N, 3): azimuth, tilt and peak gain. `pattern` is the four floats in the loss in dB at φ
    degrees beside the beam and δ degrees above or below it:

        min(front_to_back, 12·(φ / across_width)² + min(side_lobe, 12·(δ / down_width)²)).
    """
    across_width, down_width, front_to_back, side_lobe = pattern
    for n in range(len(level_db)):
        row, azimuth, tilt, gain = level_db[n], beams[n, 0], beams[n, 1], beams[n, 2]
        for k in range(len(row)):
            row[k] += gain
        if mast[n] >= 0:
            bearings, depressions = bearing[mast[n]], depression[mast[n]]
            for k in range(len(row)):
                across = bearings[k] * (180 / math.pi) - azimuth
                across = (across - 360 * np.rint(across * (1 / 360))) * (1 / across_width)
                down = (depressions[k] * (180 / math.pi) - tilt) * (1 / down_width)
                # 3GPP also caps the horizontal loss at `front_to_back`, which this cap makes redundant.
                row[k] -= min(12 * across * across + min(12 * down * down, side_lobe), front_to_back)
