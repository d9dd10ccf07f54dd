"""What a picture shows."""

import unicodedata
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from prm_env.checks import Floats
from prm_env.network import Network
from prm_env.solver import Solution


@dataclass(frozen=True)
class Frame:
    """One moment of an episode.

    Attributes:
        network: in its present directions.
        solution: the present one.
        utilities: at `reset`, and after each move or take-back since.
        last_move: the action that can still be taken back, if any.
    """

    network: Network
    solution: Solution
    utilities: tuple[float, ...]
    last_move: int | None = None
    sheet: ClassVar[str] = "prm_env.viewer.picture:Picture"

    @property
    def last_user(self) -> int | None:
        """Who was muted or toggled by the move that can still be taken back."""
        return None if self.last_move is None else self.last_move % self.network.n_users

    def band_use(self) -> Floats:
        """(3, N) parts of each cell's band: unmuted users, muted users, and blanked for neighbours.

        In duplex the first two are the downlink and the uplink instead.
        """
        network, share, muted = self.network, self.solution.share, self.solution.muted
        second = network.uplink if network.duplex else muted
        first_part, second_part, reserved = (
            np.bincount(network.serving, share * chosen, network.n_cells)
            for chosen in (~second, second, muted)
        )
        return np.array([first_part, second_part, network.neighbours @ reserved])

    def headline(self) -> str:
        utility = self.solution.utility
        text = f"Utility {utility:#.3g}".removesuffix(".")
        if len(self.utilities) > 1 and self.utilities[0] > 0:
            text += f", {utility / self.utilities[0]:.2f}× the start"
        return text

    def caption(self) -> str:
        network = self.network
        text = f"{self.solution.muted.sum():,} of {network.n_users:,} users muted"
        if network.duplex:
            text += f", {network.uplink.sum():,} in the uplink"
        return text + f"; {network.in_use.sum():,} of {network.n_cells:,} cells in use"

    def last_move_text(self) -> str:
        if self.last_user is None:
            return ""
        verb = "muted" if self.last_move == self.last_user else "toggled"
        return f"Last move: {verb} user {label(self.network.user_ids, self.last_user)}"


def label(ids: tuple[str, ...] | None, index: int, width: int = 20) -> str:
    """A user's or cell's name on one short line, with control characters spelled out."""
    if ids is None:
        return str(index)
    text = "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in ids[index]
    )
    # IDs from one file tend to share their beginning, so the end is kept too.
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-(width // 2) :]}"
