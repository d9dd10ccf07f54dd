"""Looking ahead: trying moves and muting sets without playing them."""

import copy
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prm_env import checks
from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.kernel import features, prices, search
from prm_env.kernel.fixed_point import TOLERANCE
from prm_env.kernel.threads import share_work, thread_count
from prm_env.kernel.workspace import Workspace
from prm_env.network import Network
from prm_env.solver.asymptotics import Limits, limits_of
from prm_env.solver.calls import record_calls
from prm_env.solver.compiled import not_converged, read_solution, solved_workspace
from prm_env.solver.methods import Safp
from prm_env.solver.solution import Estimates, Solution

# Each compiled call does about this many links' worth of solves, so that Ctrl-C is heard between calls.
LINKS_PER_CALL = 2**26
LINKS_PER_THREAD = 2**18  # less work than this does not pay for waking one


class StateView:
    """A read-only view of a solved state."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    @property
    def utility(self) -> float:
        return self._workspace.utility

    @property
    def solution(self) -> Solution:
        return read_solution(self._workspace)

    @property
    def muted(self) -> Bools:
        return self._workspace.muted.copy()

    @property
    def share(self) -> Floats:
        return self._workspace.share[: self._workspace.links.n_users].copy()

    @property
    def uplink(self) -> Bools:
        return self._workspace.uplink.copy()

    def estimate(self, sharpness: int = features.SHARPNESS, rounds: int = features.ROUNDS) -> Estimates:
        """The first-order estimate of every move; by default the observation's.

        Cells are priced by load ** sharpness, and interference is followed for `rounds` hops. With
        both large, the prices are the exact derivatives of the utility.
        """
        ws, links = self._workspace, self._workspace.links
        sharpness, rounds = checks.count("sharpness", sharpness, 1, 10**6), checks.count("rounds", rounds)
        prices.estimate_exactly(ws, sharpness, rounds)
        k, sides = links.n_users, links.n_sides
        gain = np.concatenate((ws.mute_gain[:k], ws.toggle_gain[:k])[:sides])
        share = np.concatenate((ws.share_if_muted[:k], ws.share_if_toggled[:k])[:sides])
        return Estimates(gain, share, ws.price[:k].copy(), ws.cell_price[: links.n_cells].copy())

    def present_limits(self) -> Limits:
        """The limits under the present muting and directions."""
        return limits_of(self._workspace)

    def probe(self) -> "Probe":
        """A copy of this state to search from. It costs no solver call."""
        return Probe(copy.copy(self._workspace))


class Probe(StateView):
    """A state outside any episode, in which every move can be made and unmade at will.

    Move k mutes user k, or unmutes it. In duplex, move K + k toggles user k. Every move or set tried
    counts as one solver call, even where an upper bound on its utility lets the solver give up early.
    """

    def __init__(self, board: Workspace) -> None:
        super().__init__(board)
        self._legal = np.concatenate([np.ones_like(board.muted), board.switchable][: board.links.n_sides])

    def move(self, move: int, floor: float = 0.0) -> bool:
        """Make a move, and keep it if the utility is then at least `floor`. Returns whether it was kept."""
        legal = self._legal
        if not (isinstance(move, int | np.integer) and 0 <= move < len(legal) and legal[int(move)]):
            raise self._illegal(move)
        if math.isnan(floor):
            raise InputError("floor must be a number, not nan.")
        record_calls(1)
        score = search.move_if(self._workspace, int(move), float(floor))
        if score < 0:
            raise not_converged()
        return score > 0

    def score_moves(self, moves: ArrayLike, *, floor: float = 0.0, best_only: bool = False) -> Floats:
        """The utility after each single move. See `score_sets` for `floor` and `best_only`."""
        chosen = np.array(checks.indices("moves", moves, len(self._legal)))
        return self._score(chosen, np.arange(len(chosen) + 1), floor, best_only)

    def score_sets(self, sets: ArrayLike, *, floor: float = 0.0, best_only: bool = False) -> Floats:
        """The utility after each row of an (M, moves) or (M, K) bool array of moves made together."""
        rows, k = checks.as_array("sets", sets), len(self._workspace.muted)
        if rows.ndim != 2 or rows.dtype != bool or rows.shape[1] not in (len(self._legal), k):
            raise InputError(f"sets must be a bool array of shape (M, {k}), not {rows.dtype} {rows.shape}.")
        ends = np.concatenate([[0], np.cumsum(np.count_nonzero(rows, axis=1))])
        return self._score(np.flatnonzero(rows) % rows.shape[1], ends, floor, best_only)

    def _score(self, moves: Ints, ends: Ints, floor: float, best_only: bool) -> Floats:
        if not self._legal[moves].all():
            raise self._illegal(moves[~self._legal[moves]][0])
        floor, scores = checks.number("floor", floor), np.zeros(len(ends) - 1)
        cost = (len(self._workspace.links.tiles) + 1000) * max(1, 2 * len(self._workspace.starts))
        threads = max(1, min(thread_count(), len(scores), len(scores) * cost // LINKS_PER_THREAD))
        workspaces = [self._workspace, *(copy.copy(self._workspace) for _ in range(threads - 1))]
        batch = threads * math.ceil(LINKS_PER_CALL / cost)
        for first in range(0, len(scores), batch):
            part = scores[first : first + batch]
            work = moves, ends[first:], floor, bool(best_only), part, np.zeros(1, np.int64)
            share_work([partial(search.score_all, ws, *work) for ws in workspaces])
            record_calls(len(part))
            if part.min() < 0:
                raise not_converged()
            if best_only:
                floor = max(floor, part.max() * (1 - 2 * TOLERANCE))
        # Which of the losers happened to be solved depends on the threads; the result must not.
        scores[scores < floor] = 0
        return scores

    def _illegal(self, move: int) -> InputError:
        return InputError(
            f"{move} is no move: use a user's index to mute, or K plus a switchable user's to toggle."
        )


def score_sets(
    network: Network,
    sets: Iterable[Any],
    *,
    floor: float = 0.0,
    best_only: bool = False,
    solver: Safp | str | None = None,
) -> Floats:
    """The utilities of many muting sets of one network, solved in parallel.

    Args:
        network: what to solve.
        sets: an (M, K) bool array, or M collections of user indices.
        floor: a set whose utility is below this scores 0.
        best_only: so does every set but the best and those that tie with it, within the tolerance.
        solver: as in `solve`.

    In the downlink, a set is abandoned as soon as an upper bound shows that it will score 0. SAFP has no
    such bound, so each duplex set is solved in full. The result does not depend on the threads.
    """
    probe = Probe(solved_workspace(network, None, 1.0, solver))
    if not (isinstance(sets, np.ndarray) and sets.dtype == bool):
        masks = [checks.user_mask(f"sets[{i}]", users, network.n_users) for i, users in enumerate(sets)]
        sets = np.array(masks, dtype=bool).reshape(-1, network.n_users)
    return probe.score_sets(sets, floor=floor, best_only=best_only)
