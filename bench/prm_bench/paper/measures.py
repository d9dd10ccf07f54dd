"""What is measured on one network."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import prm_env
from prm_baselines import Episode, make, play
from prm_baselines.successive import DEFAULT_CANDIDATES, ranking
from prm_bench.evaluation.task import resolve_task
from prm_env import Fix, Network, Safp, reference
from prm_env.envs import State
from prm_env.inputs import Generator

BUDGETS = np.geomspace(1e-3, 1e2, 61)
LEAST_RISE = 1e-3
"""Algorithm 1 goes on through ties, but the paper's text stops when utility "does not increase"."""


@dataclass(frozen=True)
class Method:
    """How the paper's protocols are run. The defaults are the paper's, or the project's where it is silent.

    Attributes:
        trigger: mute only below a transition point of 1.
        candidates: of exhaustive search.
        starts, nested: of SAFP and FIX.
        uplink_ratio: of FIX.
        muting: False measures SAFP and FIX only.
        first_order: where the trigger stays off, also ask the first-order policy what was missed.
    """

    trigger: bool = True
    candidates: int = DEFAULT_CANDIDATES
    starts: int = Safp.starts
    nested: bool = False
    uplink_ratio: float = Fix.uplink_ratio
    muting: bool = True
    first_order: bool = False


@dataclass(frozen=True)
class Protocols:
    """The utility of each of the paper's protocols, downlink or duplex, and the size of its muting set."""

    generator: Generator
    method: Method = field(default_factory=Method)

    def __call__(self, seed: int) -> dict[str, Any]:
        network, method = self.generator(seed), self.method
        solver = Safp(method.starts, method.nested) if network.duplex else None
        values = {"none": prm_env.solve(network, solver=solver).utility}
        if network.duplex:
            fix = Fix(method.starts, method.nested, uplink_ratio=method.uplink_ratio)
            values["fix"] = prm_env.solve(network, solver=fix).utility
        if not method.muting:
            return values
        env = resolve_task(generator=self.generator).make(toggles=False, solver=solver)

        def episode(name: str, **options: Any) -> Episode:
            return play(make(name, **options), env, seed, network=network)

        chosen = episode("successive", trigger=method.trigger)
        by_interference = episode("successive-interference", trigger=method.trigger)
        played = {"successive": chosen, "interference": by_interference}
        limits = prm_env.limits(network, solver=solver)
        transition = _finite(limits.transition)
        values |= {"transition": transition, "noise_load": limits.noise_load, "eigenvalue": limits.eigenvalue}
        played["untriggered"] = chosen if transition < 1 else episode("successive", trigger=False)
        if transition >= 1 and method.first_order:
            played["first_order"] = episode("first-order")
        if not network.duplex:
            options = {"trigger": method.trigger, "candidates": min(method.candidates, network.n_users)}
            played["exhaustive"] = episode("exhaustive", **options)
            played["limited"] = episode("successive-limited", **options)
            curve = utility_by_count(network)
            stalls = np.append(curve[1:] < curve[:-1] * (1 + LEAST_RISE), True)
            stop = int(stalls.argmax()) if transition < 1 or not method.trigger else 0
            values |= {"strict": float(curve[stop]), "strict_count": stop}
            values["muted_transition"] = _finite(prm_env.limits(network, chosen.muted).transition)
            values |= {"peak": float(curve.max()), "peak_count": int(curve.argmax()), "all": float(curve[-1])}
        for name, one in played.items():
            values |= {name: one.utility, f"{name}_count": int(one.muted.sum())}
        return values


@dataclass(frozen=True)
class Curves:
    """One downlink network in detail: utility against the users muted, and against the budget."""

    generator: Generator

    def __call__(self, seed: int) -> dict[str, Any]:
        network = self.generator(seed)
        env = resolve_task(generator=self.generator).make()
        muted = play(make("successive"), env, seed, network=network).muted
        values: dict[str, Any] = {"by_count": utility_by_count(network).tolist(), "count": int(muted.sum())}
        for name, users in (("none", None), ("successive", muted)):
            curve = prm_env.budget_curve(network, BUDGETS, users)
            values[name] = {
                "budget": BUDGETS.tolist(),
                "utility": curve.utility.tolist(),
                "eigenvalue": float(curve.limits.eigenvalue),
                "noise_load": float(curve.limits.noise_load),
            }
        return values


@dataclass(frozen=True)
class CrossCheck:
    """How far the kernel is from the paper's dense equations, which share no arithmetic with it."""

    generator: Generator

    def __call__(self, seed: int) -> dict[str, Any]:
        network = self.generator(seed)
        env = resolve_task(generator=self.generator).make(toggles=False)
        chosen = play(make("successive", trigger=False), env, seed, network=network)
        plain, limits = reference.solve(network), prm_env.limits(network)
        model = reference.DenseModel.of(network)
        model = model.at(plain.share) if network.duplex else model
        eigenvalues, vectors = np.linalg.eig(model.asymptotic_matrix())
        share = abs(vectors[:, eigenvalues.real.argmax()]).astype(np.float64)
        noise_load = model.norm(model.requirement(np.zeros(network.n_users)))
        pairs = {
            "Utility without muting": (chosen.initial_utility, plain.utility),
            "Utility with muting": (chosen.utility, reference.solve(network, chosen.muted).utility),
            "Transition point": (1 / limits.transition, eigenvalues.real.max() / noise_load),
        }
        if network.duplex:
            fix = (solve(network, solver="fix").utility for solve in (prm_env.solve, reference.solve))
            pairs["Utility of FIX"] = (next(fix), next(fix))
        errors = {name: float(abs(a - b) / (max(a, b) or 1)) for name, (a, b) in pairs.items()}
        return errors | {"w∞": float(abs(limits.share - share / model.norm(share)).max())}


def utility_by_count(network: Network) -> np.ndarray:
    """(K + 1,) the utility with the first 0, 1, … K users muted, in the order of w∞."""
    place = np.argsort(ranking(State(network, None, False)))
    return prm_env.score_sets(network, place < np.arange(network.n_users + 1)[:, None])


def _finite(transition: float) -> float:
    """None for infinity, which JSON lacks. A transition point is infinite if no interference feeds back."""
    return float(min(transition, 1e12))
