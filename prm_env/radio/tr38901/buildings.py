"""Who is indoors, on which floor, and behind what wall: section 7.4.3.1 and Table 7.2-1."""

import math
from dataclasses import dataclass

import numpy as np

from prm_env.checks import Bools, Floats, Rng

FLOORS, FLOOR_M = (4, 8), 3.0
DEEPEST_M, INDOOR_DB_PER_M = 25.0, 0.5
# Table 7.4.3-2.
LOW_LOSS_SPREAD_DB, HIGH_LOSS_SPREAD_DB = 4.4, 6.5
# Table 7.4.3-3, which the report prescribes below 6 GHz.
FIXED_WALL_DB, FIXED_WALL_SHADOWING_DB, FIXED_WALL_BELOW_GHZ = 20.0, 7.0, 6.0
# Table 7.5-6.
INDOOR_DECORRELATION_M = 7.0


def wall_loss_db(ghz: float) -> tuple[float, float]:
    """The loss through the outer wall of a low-loss and of a high-loss building: Tables 7.4.3-1 and -2."""
    glass, coated_glass, concrete = (10 ** (-db / 10) for db in (2 + 0.2 * ghz, 23 + 0.3 * ghz, 5 + 4 * ghz))
    low, high = 0.3 * glass + 0.7 * concrete, 0.7 * coated_glass + 0.3 * concrete
    return 5 - 10 * math.log10(low), 5 - 10 * math.log10(high)


@dataclass(frozen=True, eq=False)
class Occupants:
    """K users. Depth and loss are 0 outdoors, and (sites, K) where each link has its own.

    Attributes:
        indoor: (K,).
        height_m: (K,).
        depth_m: how far behind the wall.
        loss_db: through the wall and that depth.
    """

    indoor: Bools
    height_m: Floats
    depth_m: Floats
    loss_db: Floats


def draw_occupants(
    shape: tuple[int, int],
    ghz: float,
    ground_floor_m: float,
    indoor_share: float,
    high_loss_share: float | None,
    rng: Rng,
) -> Occupants:
    """The users of (sites, K) links. Without a `high_loss_share`, all walls are the fixed one."""
    k = shape[1]
    indoor = rng.random(k) < indoor_share
    floor = np.floor(rng.random(k) * rng.integers(FLOORS[0], FLOORS[1] + 1, k))
    if high_loss_share is None:
        depth, wall = DEEPEST_M * rng.random(shape), np.full(k, FIXED_WALL_DB)
    else:
        depth, (low, high) = DEEPEST_M * rng.random((2, k)).min(axis=0), wall_loss_db(ghz)
        normal, modern = rng.standard_normal(k), rng.random(k) < high_loss_share
        wall = np.where(modern, high + HIGH_LOSS_SPREAD_DB * normal, low + LOW_LOSS_SPREAD_DB * normal)
    loss = wall + INDOOR_DB_PER_M * depth
    return Occupants(indoor, ground_floor_m + FLOOR_M * floor * indoor, depth * indoor, loss * indoor)
