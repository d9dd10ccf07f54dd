"""First-order estimates of every move, which cost no solver call."""

from dataclasses import dataclass

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.kernel.board import Board
from prm_env.kernel.prices import estimate_moves


@dataclass(frozen=True, eq=False)
class Estimates:
    """Arrays of the caller's own. Moves are numbered as actions are: K mutes, then in duplex K toggles.

    Attributes:
        gain: each move's estimated change in log utility. For a muted user, the move is unmuting it.
        share: the share that the moved user would then need at the present utility.
        price: (K,) the log utility lost for each further unit of share that a user needs.
        cell_price: (N,) the soft maximum of the loads; it sums to 1.
    """

    gain: Floats
    share: Floats
    price: Floats
    cell_price: Floats


def estimate(board: Board, sharpness: int, rounds: int) -> Estimates:
    """Price cells by load ** sharpness, and follow interference for `rounds` hops."""
    estimate_moves(
        board.handle, checks.count("sharpness", sharpness, 1, 10**6), checks.count("rounds", rounds)
    )
    k, sides = board.links.n_users, board.links.n_sides
    return Estimates(
        np.concatenate((board.mute_gain[:k], board.toggle_gain[:k])[:sides]),
        np.concatenate((board.share_if_muted[:k], board.share_if_toggled[:k])[:sides]),
        board.price[:k].copy(),
        board.cell_price[: board.links.n_cells].copy(),
    )
