"""Networks from measured or computed gains, where nothing is left to a propagation model."""

from dataclasses import dataclass, field

import numpy as np

from prm_env import checks
from prm_env.checks import Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.generators import Seed
from prm_env.network import Geometry, Network
from prm_env.network.parts import Validated
from prm_env.network.size import check_size
from prm_env.radio.constants import Radio, from_db, watts


@dataclass(frozen=True, eq=False, repr=False)
class Points(Validated):
    """What P points receive from N cells, in compressed rows, since a point hears few cells.

    Attributes:
        starts: (P + 1,) point p's links are `starts[p]:starts[p + 1]`. Every point has one.
        cells: each link's cell.
        levels: each link's power gain or, if `received`, its received density in W/Hz.
        demand_mbps: (P,), NaN where the demand is to be drawn.
        xy_m: (P, 2), if known.
    """

    starts: Ints
    cells: Ints
    levels: Floats
    received: bool
    n_cells: int
    demand_mbps: Floats
    xy_m: Floats | None = None
    user_ids: tuple[str, ...] | None = None
    cell_ids: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.starts) - 1

    def dense(self, points: Ints) -> Floats:
        """(len(points), N) levels."""
        sizes = self.starts[points + 1] - self.starts[points]
        links = np.arange(sizes.sum()) + np.repeat(self.starts[points] - (np.cumsum(sizes) - sizes), sizes)
        levels = np.zeros((len(points), self.n_cells))
        levels[np.repeat(np.arange(len(points)), sizes), self.cells[links]] = self.levels[links]
        return levels


@dataclass(frozen=True)
class Measured:
    """Draws downlink networks from points: a fresh sample of them, and the demands that they lack.

    The levels already include fading, and the strongest cell serves. The settings are `Scenario`'s.
    """

    points: Points
    n_users: int = None  # type: ignore[assignment]
    bandwidth_mhz: float = 10.0
    max_demand_mbps: float = 10.0
    penetration_loss_db: float = 0.0
    n_neighbours: int = 6
    radio: Radio = field(default_factory=Radio)
    duplex = False

    def __post_init__(self) -> None:
        if self.n_users is None:
            vars(self)["n_users"] = len(self.points)
        checks.count("n_users", self.n_users, 1, len(self.points))
        checks.count("n_neighbours", self.n_neighbours)
        checks.number("penetration_loss_db", self.penetration_loss_db, 0, 200)
        for name in ("bandwidth_mhz", "max_demand_mbps"):
            checks.positive(name, getattr(self, name))
        try:
            check_size(self.n_users, self.n_cells)
        except InputError as error:
            raise InputError(f"{error} Sample with --users N, or pick a part of the file.") from None

    @property
    def n_cells(self) -> int:
        return self.points.n_cells

    def __call__(self, rng: Seed = None) -> Network:
        rng, points = np.random.default_rng(rng), self.points
        rows = np.sort(rng.choice(len(points), self.n_users, replace=False))
        drawn, given = self.max_demand_mbps * (1 - rng.random(self.n_users)), points.demand_mbps[rows]
        bandwidth = self.bandwidth_mhz * 1e6
        # With received levels the transmit power cancels out; the default keeps the gains realistic.
        psd = watts(self.radio.macro.power_dbm) / bandwidth
        gain = points.dense(rows)
        gain *= from_db(-self.penetration_loss_db) / (psd if points.received else 1)
        return Network.from_gains(
            gain,
            psd=psd,
            noise=self.radio.user_noise,
            demand=1e6 * np.where(np.isnan(given), drawn, given),
            bandwidth=bandwidth,
            neighbours=self.n_neighbours,
            geometry=None if points.xy_m is None else Geometry(points.xy_m[rows]),
            user_ids=points.user_ids and [points.user_ids[row] for row in rows.tolist()],
            cell_ids=points.cell_ids,
            seed=int(rng.integers(2**63)),
        )
