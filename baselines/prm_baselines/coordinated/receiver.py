"""Compiled: the efficiency that a user's receiver is expected to reach, from the powers in its report."""

from typing import Any

from prm_env.compiler import inlined, inner
from prm_env.envs.traffic.rate_model import Receiver, receiver_of  # noqa: F401 (released here)
from prm_env.kernel.simd import greater, lesser
from prm_env.traffic.rates import SHANNON, RateCurve, tile_efficiency

IDEAL = Receiver(*SHANNON, 0)


@inlined
def expected_efficiency(signal: Any, heard: Any, squares: Any, receiver: Any) -> Any:
    """bit/s/Hz in float32 lanes. For interferers' powers p over noise, `heard` is 1 + Σp, `squares` Σp²."""
    share, gap, cap, nulls = receiver
    disturbance = _after_rejection(heard - 1.0, squares, nulls) if nulls else greater(heard, 1.0)
    return tile_efficiency(signal, disturbance, RateCurve(share, gap, cap))


@inner
def _after_rejection(total: Any, squares: Any, nulls: int) -> Any:
    """The interference plus noise that IRC leaves, averaged over directions, since reports hold none.

    With M antennas its SINR is a ratio of two determinants, whose means are M·signal·D(M − 1) and D(M). There
    D(m) = Σₖ m! / (m − k)! · eₖ, and eₖ sums the products of k different powers. Past k = 2, eₖ is taken as
    that of powers that fall geometrically and have the same Σp and Σp².
    """
    total = greater(total, 1e-6)
    concentration = lesser(greater(squares, 0.0) / (total * total), 1.0)
    ratio = (1.0 - concentration) / (1.0 + concentration)
    # Scaling all terms alike keeps them within single precision.
    term = fewer = full = 1.0 / ((total + 1.0) * (total + 1.0))
    power = series = total / total
    for k in range(nulls + 1):
        term = term * total * power / series * (nulls + 1 - k)
        power = power * ratio
        series = series + power
        full, fewer = full + term, fewer + term * ((nulls - k) / (nulls + 1))
    return full / fewer
