"""One moment of dynamic TDD, and its form as text."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prm_env.checks import Bools, Ints
from prm_env.traffic.channel import flow_ends, link_snr
from prm_env.viewer.frame import label
from prm_env.viewer.traffic_frame import TrafficFrame

COLLISION_DB = 15.0
_CELLS = 12


@dataclass(frozen=True, eq=False)
class DuplexFrame(TrafficFrame):
    """A `TrafficFrame` with both directions.

    Attributes:
        slots: (N, 2, L) the slots of the frame that each cell last gave to the downlink and the uplink.
    """

    slots: Bools
    sheet = "prm_env.viewer.duplex_picture:DuplexPicture"

    def one_way(self, uplink: bool) -> TrafficFrame:
        """The frame with the files of one direction only."""
        return replace(self, files=self.files[self.files.uplink == uplink])

    def scheduler_queues(self) -> Ints:
        """(N, 2) the files waiting in each cell's downlink and uplink."""
        return np.column_stack([self.one_way(uplink).cell_queues() for uplink in (False, True)])

    @cached_property
    def collisions(self) -> Bools:
        """(N, N, L): [i, j, t] is whether cell j's opposite direction disturbs a flow of cell i in slot t.

        That is where both have data, and the long-term interference is above the noise and less than
        `COLLISION_DB` below the signal.
        """
        n, level = self.network.n_cells, link_snr(self.network)
        waits = np.concatenate([self.one_way(uplink).queues() > 0 for uplink in (False, True)])
        scheduler, receiver, transmitter = (ends[waits] for ends in flow_ends(self.network))
        heard, (direction, cell) = level[np.ix_(receiver, transmitter)], np.divmod(scheduler, n)
        loud = heard > np.maximum(heard.diagonal()[:, None] / 10 ** (COLLISION_DB / 10), 1)
        victim, source = np.nonzero(loud & (direction[:, None] != direction))
        slots, found = self.slots[cell, direction], np.zeros((n, n, self.slots.shape[2]), bool)
        np.logical_or.at(found, (cell[victim], cell[source]), slots[victim] & slots[source])
        return found

    def caption(self) -> str:
        (down, up), hit = self.scheduler_queues().sum(axis=0), self.collisions.max(axis=(1, 2))
        return (
            f"{down:,} downlink and {up:,} uplink files wait; {np.count_nonzero(self.cell_queues()):,} of "
            f"{len(hit):,} cells are busy, and {hit.sum():,} of them hear the opposite direction"
        )

    def _cell_lines(self) -> list[str]:
        files, hit = self.scheduler_queues(), self.collisions.max(axis=1)
        cells = np.argsort(-files.sum(axis=1), kind="stable")[: min(_CELLS, files.any(axis=1).sum())]
        names = [label(self.network.cell_ids, cell) for cell in cells]
        lines = ["Fullest cells: D downlink  U uplink  - silent; in lower case where directions collide"]
        for cell, name in zip(cells, names, strict=True):
            marks = "".join("-DU-du"[code] for code in (1, 2) @ self.slots[cell] + 3 * hit[cell])
            down, up = files[cell]
            lines.append(f"  {name:>{max(map(len, names))}} |{marks}| downlink files {down:3}  uplink {up:3}")
        return lines if names else []
