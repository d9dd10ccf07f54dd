"""Networks whose users stand on the pixels of a radio map."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from prm_env import checks
from prm_env.checks import Floats
from prm_env.inputs.generators import Seed
from prm_env.inputs.maps.stored import OnDisk, array_of
from prm_env.inputs.matrices.gains import linear_gains
from prm_env.network import Geometry, Network
from prm_env.network.size import check_size
from prm_env.radio import Radio, Users
from prm_env.radio.constants import from_db, watts


@dataclass(frozen=True, eq=False)
class RadioMap:
    """Draws downlink networks: users on distinct pixels, and their demands. The strongest cell serves.

    Attributes:
        gains: the (N, y, x) array, in `unit`, and `digest` its hash.
        power_dbm: (N,).
        users: the pixels to draw from, as column and row.
        pixel_xy_m: (y, x, 2), if known.
        scenery: the cells and the backdrop of every network's geometry.

    The rest are settings of `Scenario`.
    """

    gains: NDArray[Any] | OnDisk = field(compare=False, repr=False)
    unit: str
    digest: str
    power_dbm: Floats
    users: Users
    pixel_xy_m: Floats | None
    scenery: Geometry
    n_users: int
    bandwidth_mhz: float = 10.0
    max_demand_mbps: float = 10.0
    penetration_loss_db: float = 0.0
    n_neighbours: int = 6
    radio: Radio = field(default_factory=Radio)
    duplex = False

    def __post_init__(self) -> None:
        checks.count("n_users", self.n_users, 1, len(self.users))
        checks.count("n_neighbours", self.n_neighbours)
        checks.positive("max_demand_mbps", self.max_demand_mbps)
        check_size(self.n_users, self.n_cells)

    def __deepcopy__(self, _: Any) -> Self:
        # Gymnasium copies an environment's arguments, and nothing here ever changes.
        return self

    @property
    def n_cells(self) -> int:
        return len(self.power_dbm)

    def __call__(self, rng: Seed = None) -> Network:
        rng, bandwidth = np.random.default_rng(rng), self.bandwidth_mhz * 1e6
        pixels = self.users.xy_m[np.sort(rng.choice(len(self.users), self.n_users, replace=False))]
        column, row = pixels.T.astype(np.int64)
        gain = linear_gains("radio_map", array_of(self.gains)[:, row, column].T, self.unit)
        xy = pixels if self.pixel_xy_m is None else self.pixel_xy_m[row, column]
        return Network.from_gains(
            gain * from_db(-self.penetration_loss_db),
            psd=watts(self.power_dbm) / bandwidth,
            noise=self.radio.user_noise,
            demand=1e6 * self.max_demand_mbps * (1 - rng.random(self.n_users)),
            bandwidth=bandwidth,
            neighbours=self.n_neighbours,
            # Unchecked, so that all networks share one backdrop.
            geometry=Geometry._unchecked(**vars(self.scenery) | {"user_xy_m": xy}),
            seed=int(rng.integers(2**63)),
        )
