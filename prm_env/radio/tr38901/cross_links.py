"""The links between cells and between users, after the evaluation assumptions of 3GPP TR 38.858."""

import numpy as np
import scipy

from prm_env.checks import Floats, Rng
from prm_env.network import wrap
from prm_env.radio.cells import Cells
from prm_env.radio.tr38901 import laws
from prm_env.radio.tr38901.antenna import add_elements, column_db
from prm_env.radio.tr38901.buildings import Occupants

ADJACENT_MACROS_IN_SIGHT = 0.75
SAME_BUILDING_M = 50.0


def cell_to_cell_db(
    model: laws.Laws, ghz: float, elements: int, cells: Cells, xy: Floats, rng: Rng
) -> Floats:
    """(N, N), through both antennas. Each pair of sites draws its line of sight and shadowing once.

    A site's sectors see each other's back lobes at the least distance, in sight and unshadowed.
    """
    east, north, distance = cells.among(xy)
    rise = cells.height_m[:, None] - cells.height_m
    sine = rise / np.hypot(rise, distance)
    sector = ~np.isnan(cells.azimuth_deg)[:, None]
    antenna = sector * column_db(elements, cells.tilt_deg[:, None], sine)
    add_elements(antenna, cells, np.arange(len(xy)), cells.bearings(east, north), np.arcsin(sine))

    first = cells.first_of_site
    apart, pico, height = distance[np.ix_(first, first)], cells.pico[first], cells.height_m[first]
    pairs = laws.with_picos(model, pico & pico[:, None])
    sight = laws.los_probability(pairs, apart, np.minimum(height, height[:, None]))
    macros = ~pico & ~pico[:, None] & ~np.eye(len(first), dtype=bool)
    if model.rooftops and macros.any():
        spacing = np.median(np.where(macros, apart, np.inf).min(axis=1)[~pico])
        sight[macros & (apart <= spacing * (1 + 1e-9))] = ADJACENT_MACROS_IN_SIGHT
    draws = laws.draw_links(apart.shape, rng)
    loss = np.triu(laws.drawn_loss_db(pairs, ghz, apart, height, height[:, None], sight, draws), 1)
    clear, alone = np.ones(len(first), bool), laws.with_picos(model, pico)
    own = laws.path_loss_db(alone, ghz, apart.diagonal(), height, height, clear, 1.0 * clear)
    return antenna + antenna.T - (loss + loss.T + np.diag(own))[np.ix_(cells.site, cells.site)]


def user_to_user_db(
    ghz: float, cells: Cells, users: Occupants, draws: tuple[Floats, ...], xy: Floats
) -> Floats:
    """(K, K) by the laws of urban micro, with the wall of each indoor end.

    Indoor users within 50 m share a building. No wall parts them on one floor, and one does otherwise.
    """
    radio, (a, b) = cells.radio, np.triu_indices(len(xy), 1)
    (x, y), height = xy.T, users.height_m
    east, north = wrap.shortest(x[a] - x[b], y[a] - y[b], cells.wrap_m)
    distance = np.maximum(np.sqrt(east * east + north * north), radio.user_to_user_least_m)
    del east, north
    # Where each link to a site has its own depth, that towards the first site stands in.
    depth, wall = np.atleast_2d(users.depth_m)[0], np.atleast_2d(users.loss_db)[0]
    sight = laws.los_probability(laws.UMI, np.maximum(distance - depth[a] - depth[b], 0), height[a])
    loss = laws.drawn_loss_db(laws.UMI, ghz, distance, height[a], height[b], sight, draws)
    walls = wall[a] + wall[b] + 2 * cells.penetration_loss_db
    near = np.flatnonzero(distance <= SAME_BUILDING_M)
    i, j = a[near], b[near]
    inside = (height[i] != height[j]) * np.maximum(wall[i], wall[j])
    walls[near] = np.where(users.indoor[i] & users.indoor[j], inside, wall[i] + wall[j])
    return 2 * radio.user_antenna_gain_dbi - scipy.spatial.distance.squareform(loss + walls)
