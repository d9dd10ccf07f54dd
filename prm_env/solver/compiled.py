"""Solving a network on the compiled kernel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prm_env import checks
from prm_env.compiler import link
from prm_env.errors import ConvergenceError, InputError
from prm_env.kernel.fixed_point import TOLERANCE
from prm_env.kernel.links import Links
from prm_env.kernel.solvers import solve_cold
from prm_env.kernel.workspace import SOLVER, Workspace
from prm_env.network import Network
from prm_env.solver.calls import record_calls
from prm_env.solver.methods import Fix, Safp, choose
from prm_env.solver.solution import Solution


def solve(
    network: Network,
    muted: Any = None,
    budget: float = 1.0,
    *,
    solver: Safp | str | None = None,
    overlap_loads: ArrayLike | None = None,
) -> Solution:
    """Maximise min_k rate_k / demand_k over the shares of the band, with no cell's load above `budget`.

    Args:
        network: what to solve.
        muted: a bool mask or user indices.
        budget: the most load that a cell may have, in units of the band: the paper's θ.
        solver: for a duplex network: "fast" (the default), "nested", "fix", a `Safp` or a `Fix`.
        overlap_loads: for a duplex network: (2, N) downlink and uplink loads from which to compute constant
            overlap factors. As in the downlink there is then one fixed point, and so a proven optimum.

    Raises:
        ConvergenceError: if the lower and the upper bound on the utility do not meet.
    """
    return read_solution(solved_workspace(network, muted, budget, solver, overlap_loads))


def solved_workspace(
    network: Network,
    muted: Any,
    budget: float,
    solver: Safp | str | None,
    overlap_loads: ArrayLike | None = None,
) -> Workspace:
    """A workspace that holds the solution."""
    checks.instance(network, Network)
    method, budget = choose(network.duplex, solver), checks.positive("budget", budget)
    safp = method if overlap_loads is None else None
    link(SOLVER)  # the longest wait, or the reason why there can be no kernel, comes first
    ws = Workspace(Links(network), int(safp.starts) if safp else 0)
    ws.budget, ws.uplink_ratio = budget, method.uplink_ratio if isinstance(method, Fix) else 0.0
    ws.uplink[:], ws.switchable[:] = network.uplink, network.switchable
    if safp:
        ws.uses_safp, ws.nested, ws.max_rounds = True, safp.nested, safp.max_rounds
        ws.starts[:] = safp.draw_starts(network)
    if muted is not None:
        ws.muted[:] = checks.user_mask("muted", muted, network.n_users)
    if overlap_loads is not None:
        if not network.duplex:
            raise InputError("overlap_loads is for flexible-duplex networks; this one is downlink only.")
        loads = checks.magnitudes("overlap_loads", overlap_loads, (2, network.n_cells), zero=True)
        ws.overlap_load.reshape(2, -1)[:, : network.n_cells] = loads
    record_calls(1)
    # Where T(w) overflows for everybody, both bounds meet at the kernel's stand-in for zero.
    if not (solve_cold(ws) and ws.utility > 1e-300):
        raise not_converged()
    return ws


def not_converged() -> ConvergenceError:
    return ConvergenceError(
        f"The solver could not certify the utility to a relative {TOLERANCE:g}. Check that gains, powers, "
        "noise and demands are in linear SI units, and that their ratios fit floating point."
    )


def read_solution(ws: Workspace) -> Solution:
    """A copy of the solution that a workspace holds."""
    k = ws.links.n_users
    share = ws.share[:k].copy()
    rate = share * np.log1p(ws.signal[:k] / ws.disturbance[:k]) * (ws.links.bandwidth / np.log(2))
    return Solution(
        utility=ws.utility,
        share=checks.frozen(share),
        muted=checks.frozen(ws.muted.copy()),
        rate=checks.frozen(rate),
        load=checks.frozen(ws.cell_load[: ws.links.n_cells].copy()),
        iterations=ws.iterations,
        settled=ws.settled,
        unsettled_starts=ws.unsettled_starts,
    )
