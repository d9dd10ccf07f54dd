"""Keeping the points of a file apart between training, validation and test."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prm_env.checks import Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.generators import FromFiles, Generator, Seed, size_of
from prm_env.inputs.measured import Points
from prm_env.network import Network
from prm_env.radio import Users
from prm_env.seeds import SEEDS_PER_SPLIT, SPLITS
from prm_env.tables.report import Report

SHARES = np.array([0.6, 0.2, 0.2])
# 32 tiles: enough that each split has some all over the area, and few enough that most points lie inside one.
_HALVINGS = 5


@dataclass(frozen=True)
class ByPlace:
    """Draws each network from the points of its seed's split. Any seed outside the splits trains."""

    train: Generator
    validation: Generator
    test: Generator
    n_users, n_cells, duplex = size_of("train")

    def choose(self, rng: Seed) -> Generator:
        seed = getattr(np.random.default_rng(rng).bit_generator.seed_seq, "entropy", None)
        split = seed // SEEDS_PER_SPLIT if isinstance(seed, int | np.integer) else 0
        return getattr(self, SPLITS[split if split < len(SPLITS) else 0])

    def __call__(self, rng: Seed = None) -> Network:
        return self.choose(rng)(rng)


def drawing(generator: Generator, rng: Seed = None) -> Generator:
    """The generator, such as a `Scenario`, that does the drawing for this seed. It leaves `rng` as it is."""
    generator = generator.generator if isinstance(generator, FromFiles) else generator
    return generator.choose(rng) if isinstance(generator, ByPlace) else generator


def warn_of_shared_points(generator: Any) -> None:
    """Warn if every split of seeds draws its users from the same given points."""
    inner = generator.generator if isinstance(generator, FromFiles) else generator
    if (points := _points(inner)) is not None:
        warnings.warn(
            f"Training, validation and test networks all draw their users from the same {len(points):,} "
            "points, so a policy trained or tuned on them has seen its test. --split-by-place "
            "(split_by_place=True), for both training and testing, keeps them apart.",
            stacklevel=3,
        )


def split_by_place(generator: Any, n_users: int | None, report: Report) -> ByPlace:
    """The generator three times over, each with its own places. `n_users` defaults to the smallest part."""
    if (points := _points(generator)) is None:
        raise InputError("split_by_place needs given points, as from rsrp, gains or user_file. Leave it out.")
    place = _heard_cells(points) if points.xy_m is None else _tiles(points.xy_m)
    counts = np.bincount(place)
    split, sizes = np.zeros(len(counts), int), np.zeros(len(SPLITS), int)
    for at in np.flatnonzero(counts):
        # Neighbouring places go in turn to the split that is furthest behind its share.
        split[at] = (sizes / SHARES).argmin()
        sizes[split[at]] += counts[at]
    if not sizes.all():
        raise InputError("The points lie in fewer than three places, so they cannot be split by place.")
    parts = ", ".join(f"{size:,} for {name}" for size, name in zip(sizes, SPLITS, strict=True))
    if (n_users := n_users or int(sizes.min())) > sizes.min():
        raise InputError(f"Split by place, the points are {parts}. Pass --users {sizes.min()}, or fewer.")
    by = "their two strongest cells" if points.xy_m is None else "position"
    report.note(f"Points were split by {by}: {parts}. Each network has {n_users:,} of its seed's split.")
    name = "users" if isinstance(points, Users) else "points"
    rows = (np.flatnonzero(split[place] == at) for at in range(len(SPLITS)))
    return ByPlace(*(replace(generator, n_users=n_users, **{name: _take(points, own)}) for own in rows))


def _points(generator: Any) -> Points | Users | None:
    points = getattr(generator, "points", getattr(generator, "users", None))
    return points if isinstance(points, Points | Users) else None


def _tiles(xy_m: Floats) -> Ints:
    """Each point's tile, from halving the points again and again across their longer side."""
    tile = np.zeros(len(xy_m), int)
    for _ in range(_HALVINGS):
        tile *= 2
        for rows in [np.flatnonzero(tile == one) for one in np.unique(tile)]:
            # Rounded, because the last bits of a projection differ between machines.
            along = xy_m[rows, np.ptp(xy_m[rows], axis=0).argmax()].round(2)
            middle = np.median(along)
            tile[rows] += along > middle if middle < along.max() else along > along.min()
    return tile


def _heard_cells(points: Points) -> Ints:
    """Each point's group, for points without positions: those with the same two strongest cells."""
    sizes, first = np.diff(points.starts), points.starts[:-1]
    cells = points.cells[np.lexsort((-points.levels, np.repeat(np.arange(len(points)), sizes)))]
    return np.unique(cells[first] * points.n_cells + cells[first + (sizes > 1)], return_inverse=True)[1]


def _take(points: Points | Users, rows: Ints) -> Points | Users:
    if isinstance(points, Users):
        ids = points.ids and tuple(points.ids[row] for row in rows)
        return Users(points.xy_m[rows], points.demand_mbps[rows], ids)
    sizes = np.diff(points.starts)
    links = np.repeat(np.isin(np.arange(len(points)), rows), sizes)
    return replace(
        points,
        starts=np.append(0, np.cumsum(sizes[rows])),
        cells=points.cells[links],
        levels=points.levels[links],
        demand_mbps=points.demand_mbps[rows],
        xy_m=None if points.xy_m is None else points.xy_m[rows],
        user_ids=points.user_ids and tuple(points.user_ids[row] for row in rows),
    )
