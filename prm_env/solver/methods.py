"""The ways to solve a flexible-duplex network."""

from dataclasses import dataclass

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import InputError
from prm_env.network import Network


@dataclass(frozen=True)
class Safp:
    """Successive approximation of fixed point: the best of several random starts.

    Attributes:
        starts: how many, the paper's Z. They come from the network's seed.
        nested: the paper's form, which solves with constant overlap factors (how far the cells' resources
            coincide), updates them, and repeats. The fast form updates them at every iteration.
        max_rounds: a start that has not settled after so many outer rounds is reported as such. The
            fast form gets ten iterations for each round.
    """

    starts: int = 5
    nested: bool = False
    max_rounds: int = 100

    def __post_init__(self) -> None:
        checks.count("starts", self.starts, 1, 1000)
        checks.flag("nested", self.nested)
        checks.count("max_rounds", self.max_rounds, 1, 10**6)

    def draw_starts(self, network: Network) -> Floats:
        """(Z, K) positive shares. Asking for more starts keeps the first ones."""
        return 1 - np.random.default_rng(network.seed).random((self.starts, network.n_users))


@dataclass(frozen=True)
class Fix(Safp):
    """FIX: the uplink owns `uplink_ratio` of the resources in every cell, and the downlink the rest.

    Uplink and downlink never interfere. The overlap factors within a direction are found as in SAFP.
    """

    uplink_ratio: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < checks.number("uplink_ratio", self.uplink_ratio) < 1:
            raise InputError(f"uplink_ratio must lie strictly between 0 and 1, not {self.uplink_ratio}.")


_NAMED = {"fast": Safp(), "nested": Safp(nested=True), "fix": Fix()}


def choose(duplex: bool, solver: Safp | str | None) -> Safp | None:
    """The duplex solver that an argument names, or None for the downlink's fixed point."""
    if not duplex:
        if solver is not None:
            raise InputError("SAFP and FIX are for flexible-duplex networks; this one is downlink only.")
        return None
    if isinstance(solver, Safp):
        return solver
    return _NAMED[checks.choice("solver", "fast" if solver is None else solver, _NAMED)]
