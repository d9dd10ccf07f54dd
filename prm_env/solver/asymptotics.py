"""What a network can reach as the budget shrinks or grows: the paper's Propositions 2 and 3."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import InputError
from prm_env.kernel.asymptote import loop_gain, norm_of
from prm_env.kernel.workspace import Workspace
from prm_env.network import Network
from prm_env.network.parts import Validated
from prm_env.solver.compiled import solve, solved_workspace
from prm_env.solver.methods import Safp
from prm_env.solver.perron import perron_pair


@dataclass(frozen=True, eq=False)
class Limits(Validated):
    """The limits of one network and muting set.

    Attributes:
        eigenvalue: λ∞. No budget lifts the utility above 1 / λ∞. It is 0 if no interference feeds back.
        share: (K,) w∞, the shares at an unlimited budget, scaled to fill the fullest cell. It is 0 for
            users who get no interference from the group of cells that limits the utility.
        transition: θ_trans = `noise_load` / λ∞, or infinity if λ∞ = 0. Below 1, interference is the limit.
        noise_load: g(T(0)), the fullest cell's load without interference. Utility / budget ≤ its inverse.
    """

    eigenvalue: float
    share: Floats
    transition: float
    noise_load: float

    def utility_bound(self, budget: ArrayLike) -> Floats:
        """An upper bound on the utility at this budget: min(budget / `noise_load`, 1 / `eigenvalue`)."""
        checked = checks.magnitudes("budget", budget, None, zero=False)
        return np.minimum(checked, self.transition) / self.noise_load

    def efficiency_bound(self, budget: ArrayLike) -> Floats:
        """An upper bound on the efficiency, which is the utility over the budget."""
        return self.utility_bound(budget) / np.asarray(budget, dtype=float)


@dataclass(frozen=True, eq=False)
class BudgetCurve(Validated):
    """The utility and the efficiency, which is utility / budget, at each budget; and their limits."""

    budget: Floats
    utility: Floats
    efficiency: Floats
    limits: Limits


def limits(network: Network, muted: Any = None, *, solver: Safp | str | None = None) -> Limits:
    """The network's `Limits`. In flexible duplex, the overlap factors are held at SAFP's solution."""
    return limits_of(solved_workspace(network, muted, 1.0, solver))


def budget_curve(
    network: Network, budgets: ArrayLike, muted: Any = None, *, solver: Safp | str | None = None
) -> BudgetCurve:
    """Solve at each budget. In duplex, the overlap factors are held at SAFP's solution for a budget of 1."""
    budget = checks.magnitudes("budgets", budgets, None, zero=False)
    if budget.ndim != 1:
        raise InputError(f"budgets must be a vector, not an array of shape {budget.shape}.")
    ws = solved_workspace(network, muted, 1.0, solver)
    loads = ws.overlap_load.reshape(2, -1)[:, : network.n_cells] if network.duplex else None
    utility = np.array([solve(network, muted, b, solver=solver, overlap_loads=loads).utility for b in budget])
    return BudgetCurve(budget, checks.frozen(utility), checks.frozen(utility / budget), limits_of(ws))


def limits_of(ws: Workspace) -> Limits:
    """The limits at a solved workspace's state.

    At large budgets the required shares are a linear map T∞: shares → emissions → interference → shares.
    Its eigenproblem is solved on the emissions, of which the downlink has only one or two for each cell.
    """
    k = ws.links.n_users
    emitter, to_share, matrix, noise_share = loop_gain(ws)
    eigenvalue, emission = perron_pair(matrix)
    if eigenvalue:
        share = to_share @ emission
    else:
        # Without feedback, repeating T∞ ends in zero. The last non-zero result dominates at large budgets.
        share = noise_share
        while (image := to_share @ np.bincount(emitter, ws.psd[:k] * share)).any():
            share = image / image.max()
    noise_load = norm_of(ws, noise_share)
    transition = noise_load / eigenvalue if eigenvalue else np.inf
    return Limits(eigenvalue, checks.frozen(share / norm_of(ws, share)), transition, noise_load)
