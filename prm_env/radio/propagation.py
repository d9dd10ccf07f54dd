"""What a propagation model is given, and what it gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from prm_env.checks import Floats, Ints, Rng
from prm_env.radio.cells import Cells


@dataclass(frozen=True, eq=False)
class Channel:
    """The long-term links of one network.

    Attributes:
        gain: (K, N) linear gain between users and cells: antennas, path loss, walls and shadowing.
        cross_db: draws the (N, N) gains between cells and the (K, K) ones between users, in dB, for duplex.
            Users of a duplex network can move only if it is a `CrossChannel`.
        median_gain: gives `gain` without shadowing for the same users at other (K, 2) positions. Whatever
            else was drawn, such as line of sight and walls, stays. Without it, users cannot move.
        shadowing_db: each link's standard deviation. It broadcasts to (K, N), as the next does.
        decorrelation_m: after d metres, shadowing has the correlation exp(−d / decorrelation_m).
        site: (N,) cells with the same number share their shadowing; by default none do.
        site_correlation: between a user's shadowing towards different sites.
        shadowing_scale: for a model whose line of sight changes on the way, the (K, N) standard deviations
            at other (K, 2) positions, as multiples of `shadowing_db`.
    """

    gain: Floats
    cross_db: Callable[[Rng], tuple[Floats, Floats]] | None = None
    median_gain: Callable[[Floats], Floats] | None = None
    shadowing_db: Floats | float = 0.0
    decorrelation_m: Floats | float = math.inf
    site: Ints | None = None
    site_correlation: float = 0.0
    shadowing_scale: Callable[[Floats], Floats] | None = None

    def draw_shadowing(self, rng: Rng) -> Floats:
        """(K, N) dB, drawn afresh."""
        k, n = self.gain.shape
        site, shared = np.arange(n) if self.site is None else self.site, self.site_correlation
        normal = rng.standard_normal((k, site.max() + 2))
        mixed = math.sqrt(shared) * normal[:, -1:] + math.sqrt(1 - shared) * normal[:, :-1]
        return self.shadowing_db * mixed.take(site, axis=1)


@dataclass(eq=False)
class CrossChannel:
    """A `Channel.cross_db` that keeps what it drew, so that the links between users can follow them.

    Attributes:
        draw: from the number of users and a random generator, the (N, N) gains between cells and the
            function from (K, 2) positions to the (K, K) gains between users, all in dB.
        user_xy: where the users start.
        user_db: that function, from the last call.
    """

    draw: Callable[[int, Rng], tuple[Floats, Callable[[Floats], Floats]]]
    user_xy: Floats
    user_db: Callable[[Floats], Floats] | None = None

    def __call__(self, rng: Rng) -> tuple[Floats, Floats]:
        cell_db, self.user_db = self.draw(len(self.user_xy), rng)
        return cell_db, self.user_db(self.user_xy)


@runtime_checkable
class Propagation(Protocol):
    """A propagation model. `Scenario` adds fading, powers, noise and the choice of cell."""

    def channel(self, cells: Cells, cell_xy: Floats, user_xy: Floats, rng: Rng) -> Channel:
        """Draw the links between cells at (N, 2) and users at (K, 2), in metres east and north."""
