"""The paper's model on its dense K×K matrices, in plain NumPy. It shares no arithmetic with the kernel."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from prm_env import checks
from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import ConvergenceError
from prm_env.network import Network
from prm_env.solver.cevp import Eigenpair, solve_cevp
from prm_env.solver.methods import Fix, Safp, choose
from prm_env.solver.solution import Solution


def overlap_factors(share: ArrayLike, serving: ArrayLike, uplink: ArrayLike) -> Floats:
    """C(w): c[k, l] is the part of service k's resources that the load of l's cell and mode covers.

    With ν_k the load of k's cell in k's direction, c[k, l] is min(1, ν_l / ν_k) for the same mode and
    [(ν_l + ν_k − 1) / ν_k]⁺ across modes, at most 1. At ν_k = 0 the limit holds.
    """
    mode = np.asarray(uplink, dtype=bool)
    group = 2 * np.asarray(serving) + mode
    nu = np.bincount(group, np.asarray(share, dtype=float))[group]
    own = np.maximum(nu, 1e-200)[:, None]
    return np.clip(np.where(mode == mode[:, None], nu, own + (nu - 1)) / own, 0, 1)


@dataclass(frozen=True)
class DenseModel:
    """One network and muting set as the paper writes them.

    Attributes:
        coupling: (K, K) Ṽ, the gain from l's transmitter to k's receiver over k's own gain, after muting.
        psd: (K,) p, the transmit power spectral density.
        noise: (K,) σ̃, the noise density over the user's own gain.
        demand: (K,) r̄, bit/s.
        bandwidth: W̄, Hz.
        constraints: from shares w to loads. A row for each cell; under FIX, for each direction too.
        serving, uplink: (K,).
    """

    coupling: Floats
    psd: Floats
    noise: Floats
    demand: Floats
    bandwidth: float
    constraints: Floats
    serving: Ints
    uplink: Bools

    @classmethod
    def of(cls, network: Network, muted: Any = None, *, uplink_ratio: float | None = None) -> Self:
        """The model with these users muted; with `uplink_ratio`, under FIX."""
        m = network.to_matrices()
        bottleneck = checks.user_mask("muted", muted, network.n_users)
        own = m.gain.diagonal()
        coupling = m.gain / own[:, None]
        np.fill_diagonal(coupling, 0)
        coupling[m.neighbours[np.ix_(m.serving, m.serving)] & (bottleneck | bottleneck[:, None])] = 0
        assignment = m.serving == np.arange(network.n_cells)[:, None]
        constraints = (assignment | (m.neighbours[:, m.serving] & bottleneck)).astype(float)
        if uplink_ratio is not None:
            coupling[m.uplink != m.uplink[:, None]] = 0
            down, up = constraints * ~m.uplink / (1 - uplink_ratio), constraints * m.uplink / uplink_ratio
            constraints = np.vstack([down, up])
        return cls(coupling, m.psd, m.noise / own, m.demand, m.bandwidth, constraints, m.serving, m.uplink)

    def with_overlap(self, overlap: ArrayLike) -> Self:
        """The model with each coupling multiplied by its constant overlap factor."""
        return replace(self, coupling=self.coupling * np.asarray(overlap))

    def at(self, share: Floats) -> Self:
        """The model with the overlap factors that these shares give, held constant."""
        return self.with_overlap(overlap_factors(share, self.serving, self.uplink))

    def efficiency(self, share: Floats) -> Floats:
        """W̄·log2(1 + SINR_k(w)): the rate that the whole band would give."""
        sinr = self.psd / (self.coupling @ (self.psd * share) + self.noise)
        return self.bandwidth / np.log(2) * np.log1p(sinr)

    def requirement(self, share: Floats) -> Floats:
        """T(w): the share that would meet each demand."""
        return self.demand / self.efficiency(share)

    def norm(self, share: Floats) -> float:
        """g(w): the fullest cell's load."""
        return float((self.constraints @ share).max())

    def satisfaction(self, share: Floats) -> Floats:
        """rate_k / demand_k of the users with demand."""
        wanted = self.demand > 0
        return share[wanted] / self.requirement(share)[wanted]

    def asymptotic_matrix(self) -> Floats:
        """The matrix G with T(w) ≈ G·w for very large shares w: the paper's diag(p)⁻¹·Φ·Ṽ·diag(p)."""
        return (np.log(2) / self.bandwidth * self.demand / self.psd)[:, None] * self.coupling * self.psd

    def optimum(self, budget: float = 1.0, start: Floats | None = None, tolerance: float = 1e-6) -> Eigenpair:
        """The fixed point, by default from w = 0."""
        start = np.zeros(len(self.psd)) if start is None else start
        return solve_cevp(self.requirement, self.norm, start, budget, tolerance=tolerance)


def run_start(
    model: DenseModel, start: Floats, method: Safp, budget: float = 1.0, tolerance: float = 1e-6
) -> tuple[Floats, bool, int]:
    """One start of SAFP: its shares, whether they settled, and the iterations it took."""
    share = start * (model.demand > 0)
    share = budget * share / model.norm(share)
    if method.nested:
        iterations = 0
        for _ in range(method.max_rounds):
            previous, inner = share, model.at(share).optimum(budget, share, tolerance)
            share, iterations = inner.x, iterations + inner.iterations
            if np.abs(share - previous).max() <= tolerance * budget:
                return share, True, iterations
        return share, False, iterations
    wanted = model.demand > 0
    for iterations in range(1, 10 * method.max_rounds + 1):
        requirement = model.at(share).requirement(share)
        satisfaction = share[wanted] / requirement[wanted]
        if satisfaction.max() <= satisfaction.min() * (1 + tolerance):
            return share, True, iterations
        stride = 0.75 if 3 <= iterations <= 12 else 0.5
        share = share ** (1 - stride) * requirement**stride
        share *= budget / model.norm(share)
    return share, False, iterations


def solve(
    network: Network,
    muted: Any = None,
    budget: float = 1.0,
    *,
    solver: Safp | str | None = None,
    tolerance: float = 1e-6,
) -> Solution:
    """What `prm_env.solve` computes, the slow and readable way."""
    method, budget = choose(network.duplex, solver), checks.positive("budget", budget)
    ratio = method.uplink_ratio if isinstance(method, Fix) else None
    model = DenseModel.of(network, muted, uplink_ratio=ratio)
    if method is None:
        pair = model.optimum(budget, tolerance=tolerance)
        runs = [(pair.x, True, pair.iterations)]
        share, settled = pair.x, True
    else:
        runs = [run_start(model, start, method, budget, tolerance) for start in method.draw_starts(network)]
        share, settled, _ = max(runs, key=lambda run: model.at(run[0]).satisfaction(run[0]).min())
        model = model.at(share)
    utility = float(model.satisfaction(share).min())
    if not 0 < utility < np.inf:
        raise ConvergenceError("T(w) overflows. Check that the network's values are in linear SI units.")
    return Solution(
        utility=utility,
        share=checks.frozen(share),
        muted=checks.user_mask("muted", muted, network.n_users),
        rate=checks.frozen(share * model.efficiency(share)),
        load=checks.frozen((model.constraints @ share).reshape(-1, network.n_cells).max(axis=0)),
        iterations=sum(run[2] for run in runs),
        settled=settled,
        unsettled_starts=sum(not run[1] for run in runs),
    )
