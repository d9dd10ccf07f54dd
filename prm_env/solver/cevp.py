"""The conditional eigenvalue problem, in plain NumPy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import ConvergenceError, InputError

PLAIN_ITERATIONS = 1000


@dataclass(frozen=True)
class Eigenpair:
    """A vector x whose norm is the budget, and its utility min_k x_k / T_k(x). None exceeds `upper_bound`."""

    x: Floats
    utility: float
    upper_bound: float
    iterations: int


def solve_cevp(
    mapping: Callable[[Floats], ArrayLike],
    norm: Callable[[Floats], float],
    start: ArrayLike,
    budget: float = 1.0,
    *,
    tolerance: float = 1e-6,
    max_iterations: int = 1_000_000,
) -> Eigenpair:
    """Find (x, c) with T(x) = x / c and ‖x‖ = θ, which maximises min_k x_k / T_k(x) within the budget.

    Args:
        mapping: T, a standard interference function. A component that is always 0 stands for a user
            without demand, and is left out of the minimum.
        norm: a monotone norm.
        start: any non-negative vector of the right size.
        budget: θ, the norm that x must have.
        tolerance: the relative gap between the two bounds on c at which to stop.

    The iteration is the paper's, x ← θ·T(x) / ‖T(x)‖. Between two cells with little noise it swings
    for a very long time, so after 1,000 iterations √(x·T(x)) replaces T(x). The fixed point is the same.
    """
    checks.positive("budget", budget)
    checks.positive("tolerance", tolerance)
    first = checks.magnitudes("start", start, None, zero=True)
    image = checks.magnitudes("T(start)", mapping(first), first.shape, zero=True)
    wanted = image > 0
    if not wanted.any():
        raise InputError("T(start) is zero everywhere; a standard interference function is positive.")
    step = image
    for iteration in range(1, checks.count("max_iterations", max_iterations, 1) + 1):
        x = budget * step / norm(step)
        image = np.asarray(mapping(x))
        satisfaction = x[wanted] / image[wanted]
        lower, upper = float(satisfaction.min()), float(satisfaction.max())
        if not 0 < lower <= upper < np.inf:
            raise ConvergenceError("T(x) is not finite and positive, as a standard interference function is.")
        if upper <= lower * (1 + tolerance):
            return Eigenpair(x, lower, upper, iteration)
        step = image if iteration < PLAIN_ITERATIONS else np.sqrt(x * image)
    raise ConvergenceError(f"After {max_iterations} iterations the utility lies between {lower} and {upper}.")
