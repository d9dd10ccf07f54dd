"""What the solvers return."""

from dataclasses import dataclass

from prm_env.checks import Bools, Floats
from prm_env.network.parts import Validated


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Validated):
    """Shares of the band, and the utility that they achieve. The arrays are read-only.

    Attributes:
        utility: min_k rate_k / demand_k at `share`. In the downlink it is within a relative 1e-6
            of the optimum for this muting set.
        share: (K,) w, each user's part of the band.
        muted: (K,) bool.
        rate: (K,) bit/s.
        load: (N,) each cell's users' shares, plus those of its neighbours' muted users.
            Under FIX, the fuller direction's, as a part of what that direction owns.
        iterations: of the fixed-point iteration, over all starts.
        settled: whether the SAFP start that was kept reached a fixed point. True in the downlink.
        unsettled_starts: how many SAFP starts did not.
    """

    utility: float
    share: Floats
    muted: Bools
    rate: Floats
    load: Floats
    iterations: int
    settled: bool = True
    unsettled_starts: int = 0

    def __repr__(self) -> str:
        note = "" if self.settled else ", not settled"
        muted = f"{self.muted.sum()} of {len(self.muted)} users muted"
        return f"Solution(utility={self.utility:.6g}, {muted}{note})"


@dataclass(frozen=True, eq=False)
class Estimates:
    """First-order estimates, in arrays of the caller's own. Moves are K mutes, then in duplex K toggles.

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
