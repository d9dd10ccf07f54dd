"""The channel of omnidirectional small cells, from one path-loss law for each kind of link."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from prm_env.checks import Floats, Ints, Rng
from prm_env.errors import InputError
from prm_env.network import wrap
from prm_env.radio.cells import Cells
from prm_env.radio.constants import from_db
from prm_env.radio.propagation import Channel, CrossChannel
from prm_env.radio.tr36814 import refuse_own_constants

# (horizontal metres, metres of height between the ends, a uniform draw) -> (path loss, the standard
# deviation of its shadowing), in dB. A link is in sight while its draw is below the probability for its
# length, so a moving user is in sight as often as one who was placed there.
Law = Callable[[Floats, Floats | float, Floats], tuple[Floats, Floats]]


class SmallCells:
    """A `Propagation`, once a subclass has given it a `Law` for each kind of link."""

    _to_user: Law
    _between_cells: Law
    _between_users: Law
    _decorrelation_m: Callable[[Floats], Floats | float]  # from the shadowing's standard deviation
    _site_correlation = 0.0

    def channel(self, cells: Cells, cell_xy: Floats, user_xy: Floats, rng: Rng) -> Channel:
        refuse_own_constants(cells.radio)
        if not np.isnan(cells.azimuth_deg).all():
            raise InputError(
                "The office and pico models have omnidirectional cells only, and these have azimuths."
            )
        sight = rng.random((len(user_xy), len(cells.first_of_site)))
        drop, shared = _Drop(self, cells, cell_xy, sight[:, cells.site]), self._site_correlation
        level, spread = drop.levels(user_xy)
        shadowed = partial(Channel, shadowing_db=spread, site=cells.site, site_correlation=shared)
        return shadowed(
            gain=from_db(level + shadowed(level).draw_shadowing(rng)),
            cross_db=CrossChannel(drop.cross_links, user_xy),
            median_gain=drop.median_gain,
            shadowing_scale=partial(drop.shadowing_scale, spread),
            decorrelation_m=self._decorrelation_m(spread),
        )


@dataclass(frozen=True, eq=False)
class _Drop:
    """A network's cells, and the (K, N) uniform draws that say which of them its users have in sight."""

    model: SmallCells
    cells: Cells
    cell_xy: Floats
    sight: Floats

    def levels(self, xy: Floats) -> tuple[Floats, Floats]:
        """(K, N) the gain without shadowing, and the shadowing's standard deviation, in dB."""
        cells, radio = self.cells, self.cells.radio
        distance = cells.offsets(self.cell_xy, xy)[2][cells.site].T
        loss, spread = self.model._to_user(distance, cells.height_m - radio.user_height_m, self.sight)
        antennas = cells.by_type("antenna_gain_dbi") + radio.user_antenna_gain_dbi
        return antennas - cells.penetration_loss_db - loss, spread

    def median_gain(self, xy: Floats) -> Floats:
        return np.ascontiguousarray(from_db(self.levels(xy)[0]))

    def shadowing_scale(self, first: Floats, xy: Floats) -> Floats:
        return self.levels(xy)[1] / first

    def cross_links(self, k: int, rng: Rng) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Each pair draws its line of sight and shadowing once, for both directions."""
        cells, (a, b), pairs = self.cells, np.triu_indices(len(self.cell_xy), 1), np.triu_indices(k, 1)
        rise, gain_dbi = cells.height_m[a] - cells.height_m[b], cells.by_type("antenna_gain_dbi")
        loss, spread = self.model._between_cells(cells.among(self.cell_xy)[2][a, b], rise, rng.random(len(a)))
        cell_db = gain_dbi[a] + gain_dbi[b] - loss + spread * rng.standard_normal(len(a))
        sight, normal = rng.random(len(pairs[0])), rng.standard_normal(len(pairs[0]))
        return scipy.spatial.distance.squareform(cell_db), partial(self._user_db, pairs, sight, normal)

    def _user_db(self, pairs: tuple[Ints, ...], sight: Floats, normal: Floats, xy: Floats) -> Floats:
        (i, j), (x, y), radio = pairs, xy.T.copy(), self.cells.radio
        east, north = wrap.shortest(x[i] - x[j], y[i] - y[j], self.cells.wrap_m)
        distance = np.maximum(np.sqrt(east * east + north * north), radio.user_to_user_least_m)
        loss, spread = self.model._between_users(distance, 0.0, sight)
        return scipy.spatial.distance.squareform(2 * radio.user_antenna_gain_dbi - loss + spread * normal)
