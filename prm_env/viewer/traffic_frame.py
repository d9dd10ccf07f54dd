"""One moment under traffic, and its form as text."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from prm_env.checks import Floats, Ints
from prm_env.network import Network
from prm_env.traffic import Files, TrafficMetrics
from prm_env.viewer.frame import label

_LEVELS, _POINTS, _CELLS = "▁▂▃▄▅▆▇█", 48, 12


@dataclass(frozen=True, eq=False)
class TrafficFrame:
    """The truth at one moment of an episode, which is more than the agent knows.

    Attributes:
        network, start: the long-term gains and positions now, and when the episode began.
        time, seconds: played, and in all.
        files: all that have arrived, also in the warm-up, before time 0. Those wait too, but are not scored.
        figures: of the scored files so far. In the last frame after a warm-up, they include the cool-down.
        allowed: (N, S) the share of its period that the last action allowed.
    """

    network: Network
    start: Network
    time: float
    seconds: float
    files: Files
    figures: TrafficMetrics
    allowed: Floats
    sheet: ClassVar[str] = "prm_env.viewer.traffic_picture:TrafficPicture"  # the class that draws it
    _KEY = "# transmits  + in some slots  - muted"

    def queues(self) -> Ints:
        """(K,) the files waiting for each user."""
        return np.bincount(self.files.user[np.isinf(self.files.finish)], minlength=self.network.n_users)

    def serving_cells(self) -> Ints:
        """(K,) each user's cell."""
        return self.network.serving

    def cell_queues(self) -> Ints:
        """(N,) the files waiting in each cell."""
        return np.bincount(self.serving_cells(), self.queues(), self.network.n_cells).astype(np.int64)

    def scored(self) -> Files:
        """The files that have arrived during the episode itself."""
        return self.files[(self.files.arrival >= 0) & (self.files.arrival < self.seconds)]

    def history(self, points: int) -> tuple[Floats, Ints, Floats]:
        """Times until now; all files in the system then; and the scored files' mean delay so far, in s."""
        times, scored = np.linspace(0, self.time, points), self.scored()
        arrival, finish = scored.arrival, np.sort(scored.finish[np.isfinite(scored.finish)])
        came, went = (np.searchsorted(moments, times, "right") for moments in (arrival, finish))
        spent = (came - went) * times + np.append(0, finish.cumsum())[went]
        spent -= np.append(0, arrival.cumsum())[came]
        every = np.sort([self.files.arrival, self.files.finish])
        all_came, all_went = (np.searchsorted(moments, times, "right") for moments in every)
        return times, all_came - all_went, spent / np.maximum(came, 1)

    def headline(self) -> str:
        """The mean delay at which `history` ends, and the score too if the cool-down has added to it."""
        so_far, score = 1e3 * self.history(2)[2][-1], 1e3 * self.figures.mean_delay
        later = f", and {score:,.0f} ms once all files finish" if score - so_far > 0.01 else ""
        return f"Mean delay {so_far:,.0f} ms after {self.time:.2f} s{later}"

    def caption(self) -> str:
        queues, busy = self.queues(), self.cell_queues() > 0
        control = self._control(self.allowed[busy].mean() if busy.any() else 1)
        return (
            f"{queues.sum():,} files wait for {np.count_nonzero(queues):,} of {len(queues):,} users; "
            f"{busy.sum():,} of {len(busy):,} cells are busy, and {control}"
        )

    def text(self) -> str:
        """For terminals and logs: the fullest cells, with a mark for each sub-band."""
        _, in_system, _ = self.history(_POINTS)
        levels = (in_system / max(in_system.max(), 1) * (len(_LEVELS) - 1)).round().astype(int)
        history = "Files in the system: " + "".join(_LEVELS[i] for i in levels)
        return "\n".join([self.headline(), self.caption(), history, *self._cell_lines()]) + "\n"

    def _control(self, allowed_share: float) -> str:
        return f"muted on {1 - allowed_share:.0%} of the band"

    def _mark(self, share: float) -> str:
        return "#" if share == 1 else "+" if share else "-"

    def _cell_lines(self) -> list[str]:
        files, users = self.cell_queues(), np.bincount(self.serving_cells()[self.queues() > 0])
        cells = np.argsort(-files, kind="stable")[: min(_CELLS, np.count_nonzero(files))]
        names = [label(self.network.cell_ids, cell) for cell in cells]
        lines = [f"Fullest cells: {self._KEY}"]
        for cell, name in zip(cells, names, strict=True):
            marks = "".join(map(self._mark, self.allowed[cell]))
            counts = f"files {files[cell]:3}  users {users[cell]:2}"
            lines.append(f"  {name:>{max(map(len, names))}} |{marks}| {counts}")
        return lines if names else []
