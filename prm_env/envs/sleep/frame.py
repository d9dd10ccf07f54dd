"""One moment of cell sleep, and its form as text."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_env.checks import Ints
from prm_env.traffic.control import MODES
from prm_env.viewer import TrafficFrame


@dataclass(frozen=True, eq=False)
class SleepFrame(TrafficFrame):
    """A `TrafficFrame` whose `allowed` is (N, 1), each cell's mode, and whose `serving` follows handovers."""

    serving: Ints
    sheet = "prm_env.envs.sleep.picture:SleepPicture"
    _KEY = "with their modes"

    def serving_cells(self) -> Ints:
        return self.serving

    def headline(self) -> str:
        return f"Mean power {self.figures.mean_power:.3g}. {super().headline()}"

    def caption(self) -> str:
        counts = np.bincount(self.allowed[:, 0].astype(int), minlength=len(MODES))
        modes = ", ".join(f"{count} {mode}" for count, mode in zip(counts, MODES, strict=True))
        moved = np.count_nonzero(self.serving != self.network.serving)
        return f"{self.queues().sum():,} files wait; cells: {modes}; {moved:,} users have moved"

    def _mark(self, mode: Any) -> str:
        return f"{MODES[mode]:4}"
