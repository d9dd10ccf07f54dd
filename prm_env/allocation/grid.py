"""The grid of slots by resource blocks, and a schedule on it."""

import math
from dataclasses import dataclass

import numpy as np

from prm_env import checks
from prm_env.checks import Bools, Ints
from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.network.parts import Validated

IDLE = -1
MAX_GRID = 50_000_000
# LTE's 180 kHz blocks, with their part of the guard band.
_BLOCK_HZ = 200e3


class GridTooCoarse(InputError):
    """The users' least numbers of blocks do not fit. They do with `slots` slots."""

    def __init__(self, message: str, slots: int = 0) -> None:
        super().__init__(message)
        self.slots = slots


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Validated):
    """Who is served on each block of each cell. The arrays are read-only.

    Attributes:
        owner: (N, slots, blocks) user index, or -1 where the cell is silent.
        muted: (K,) bool: whose blocks the neighbouring cells must leave silent.
        blanked: (N, slots, blocks) bool, or None: where a cell must be silent besides.
    """

    owner: Ints
    muted: Bools
    blanked: Bools | None = None

    def __post_init__(self) -> None:
        owner, k = np.asarray(self.owner), np.size(self.muted)
        if owner.ndim != 3 or owner.dtype.kind not in "iu" or not owner.size:
            raise InputError(
                f"owner must be integers of shape (cells, slots, blocks), not {owner.dtype} {owner.shape}."
            )
        if owner.min() < IDLE or owner.max() >= k:
            bad = owner.min() if owner.min() < IDLE else owner.max()
            raise InputError(f"owner holds {bad}; it takes -1 and user indices from 0 to {k - 1}.")
        self._set(
            owner=checks.frozen(owner.astype(np.int64, order="C")),
            muted=checks.flags("muted", self.muted, (k,)),
            blanked=None if self.blanked is None else checks.flags("blanked", self.blanked, owner.shape),
        )

    @property
    def slots(self) -> int:
        return self.owner.shape[1]

    @property
    def blocks(self) -> int:
        """Resource blocks in one slot."""
        return self.owner.shape[2]

    @property
    def counts(self) -> Ints:
        """(K,) how many blocks each user has, over all slots."""
        return np.bincount(self.owner.ravel() + 1, minlength=len(self.muted) + 1)[1:]

    def blanking(self, network: Network) -> Bools:
        """(N, slots, blocks): where each cell must be silent, for a neighbour's muted user or `blanked`."""
        check_fit(network, self)
        protected = np.append(self.muted, False)[self.owner]
        blanking = np.array([protected[beside].any(axis=0) for beside in network.neighbours])
        return blanking if self.blanked is None else blanking | self.blanked

    def __repr__(self) -> str:
        return f"Schedule({len(self.owner)} cells, {self.slots} slots of {self.blocks} blocks)"


def check_downlink(network: Network) -> None:
    checks.instance(network, Network)
    if network.duplex:
        raise InputError("Schedules are for downlink networks only, and this one is flexible duplex.")


def checked_grid(network: Network, slots: int, blocks: int | None) -> tuple[int, int]:
    """Slots, and blocks in each: by default LTE's at LTE's bandwidths, and in proportion at others."""
    n_cells, band = network.n_cells, network.bandwidth
    if blocks is None:
        blocks = 6 if math.isclose(band, 1.4e6) else max(1, int(band / _BLOCK_HZ + 1e-9))
    slots, blocks = checks.count("slots", slots, 1), checks.count("blocks", blocks, 1)
    if (size := n_cells * slots * blocks) > MAX_GRID:
        raise InputError(
            f"{n_cells:,} cells with {slots:,} slots of {blocks:,} blocks make {size:,} entries; "
            f"the limit is {MAX_GRID:,}."
        )
    return slots, blocks


def check_fit(network: Network, schedule: Schedule) -> None:
    check_downlink(network)
    checks.instance(schedule, Schedule)
    if (len(schedule.muted), len(schedule.owner)) != (network.n_users, network.n_cells):
        raise InputError(
            f"The schedule is for {len(schedule.muted)} users and {len(schedule.owner)} cells, "
            f"but the network has {network.n_users} and {network.n_cells}."
        )
