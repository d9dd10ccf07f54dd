"""Solving a network on the compiled kernel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prm_env import checks
from prm_env.errors import ConvergenceError, InputError
from prm_env.kernel.board import FAST_SAFP, FIXED_POINT, NESTED_SAFP, Board, Settings
from prm_env.kernel.fixed_point import EXHAUSTED, TOLERANCE
from prm_env.kernel.links import arrange
from prm_env.kernel.solvers import solve_cold
from prm_env.network import Network
from prm_env.solver.methods import Fix, Safp, choose
from prm_env.solver.solution import Solution
from prm_env.solver.tally import TALLY

_NO_STARTS = np.zeros((0, 0))


def solve(
    network: Network,
    muted: Any = None,
    budget: float = 1.0,
    *,
    solver: Safp | str | None = None,
    overlap_loads: ArrayLike | None = None,
) -> Solution:
    """Maximise min_k rate_k / demand_k subject to g(w) ≤ budget.

    Args:
        network: what to solve.
        muted: a bool mask or user indices.
        budget: the paper's θ.
        solver: for a duplex network: "fast" (the default), "nested", "fix", a `Safp` or a `Fix`.
        overlap_loads: for a duplex network: (2, N) downlink and uplink loads ν at which to freeze C.
            The problem is then the downlink's kind, and its one fixed point is certified.

    Raises:
        ConvergenceError: rather than return an answer without its certificate.
    """
    return read_solution(solved_board(network, muted, budget, solver, overlap_loads))


def new_board(network: Network, budget: float, solver: Safp | str | None, *, frozen: bool = False) -> Board:
    """A board for the network, not yet solved."""
    if not isinstance(network, Network):
        raise InputError(f"Expected a prm_env.Network, not {type(network).__name__}.")
    method = choose(network.duplex, solver)
    ratio = float(method.uplink_ratio) if isinstance(method, Fix) else 0.0
    settings = Settings(FIXED_POINT, checks.positive("budget", budget), ratio, 0, _NO_STARTS)
    if method is not None and not frozen:
        settings = settings._replace(
            algorithm=NESTED_SAFP if method.nested else FAST_SAFP,
            max_rounds=int(method.max_rounds),
            starts=method.draw_starts(network),
        )
    return Board(arrange(network), settings, network.uplink, network.switchable)


def solved_board(
    network: Network,
    muted: Any,
    budget: float,
    solver: Safp | str | None,
    overlap_loads: ArrayLike | None = None,
) -> Board:
    """A board that holds the solution."""
    board = new_board(network, budget, solver, frozen=overlap_loads is not None)
    if muted is not None:
        board.muted[:] = checks.user_mask("muted", muted, network.n_users)
    if overlap_loads is not None:
        if not network.duplex:
            raise InputError("overlap_loads is for flexible-duplex networks; this one is downlink only.")
        loads = checks.magnitudes("overlap_loads", overlap_loads, (2, network.n_cells), zero=True)
        board.overlap_load.reshape(2, -1)[:, : network.n_cells] = loads
    TALLY.calls += 1
    outcome = solve_cold(board.handle, overlap_loads is not None)
    # Where T(w) overflows for everybody, both bounds meet at the kernel's stand-in for zero.
    if outcome == EXHAUSTED or not board.status[0]["utility"] > 1e-300:
        raise not_converged()
    return board


def not_converged() -> ConvergenceError:
    return ConvergenceError(
        f"The solver could not certify the utility to a relative {TOLERANCE:g}. Check that gains, powers, "
        "noise and demands are in linear SI units, and that their ratios fit floating point."
    )


def read_solution(board: Board) -> Solution:
    """A copy of the solution that a board holds."""
    k, status = board.links.n_users, board.status[0]
    share = board.share[:k].copy()
    rate = share * np.log1p(board.signal[:k] / board.disturbance[:k]) * (board.links.bandwidth / np.log(2))
    return Solution(
        utility=float(status["utility"]),
        share=checks.frozen(share),
        muted=checks.frozen(board.muted.copy()),
        rate=checks.frozen(rate),
        load=checks.frozen(board.cell_load[: board.links.n_cells].copy()),
        iterations=int(status["iterations"]),
        settled=bool(status["settled"]),
        unsettled_starts=int(status["unsettled_starts"]),
    )
