"""The network generator."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from prm_env import checks
from prm_env.checks import Bools, Floats, Ints, Rng
from prm_env.errors import InputError
from prm_env.network import CrossLinks, Geometry, Network
from prm_env.network.neighbours import strongest_neighbours
from prm_env.network.size import check_size
from prm_env.radio import traffic
from prm_env.radio.area import Hotspots, NearSites, Rectangle, Torus, area_of, draw_apart
from prm_env.radio.cells import Cells
from prm_env.radio.constants import Radio, from_db, watts
from prm_env.radio.layout import Layout, Users, hexagonal_layout
from prm_env.radio.propagation import Channel, CrossChannel, Propagation
from prm_env.radio.tr36814 import FREQUENCY_GHZ, Tr36814

DRAWS_FOR_A_DISTANCE = 100
_DEFAULT_MODEL = Tr36814()


@dataclass(frozen=True)
class Scenario:
    """Draws networks: `Scenario(n_users=400)(seed)`. The defaults are the paper's scenario.

    Attributes:
        n_users: users in each network; 200, or all of `users`.
        layout: the fixed cells; 15 three-sector sites on a jittered hexagonal grid.
        n_picos: picos placed at random in each network; 10, or none if the layout has its own.
        users: known positions to sample from, instead of uniform ones.
        margin_m: how far the area reaches past the outer sites, unless the layout wraps around. A pair
            gives east-west and north-south apart.
        bandwidth_mhz: the shared band.
        max_demand_mbps: demands are uniform up to this.
        penetration_loss_db: 0 outdoors.
        fading: Rayleigh fading on every link to a user.
        associate_after_fading: the strongest faded cell serves, not the strongest long-term one.
        n_neighbours: how many neighbours each cell picks, before the relation is made symmetric.
        duplex: draw flexible-duplex networks, which the settings from here to `isolation_db` describe.
        uplink_share: the mean of the cells' uplink shares.
        asymmetry: spreads those shares, from 0 (all alike) to 1 (each cell one direction only).
        traffic_distance: if given, directions are steered to this inter-cell traffic distance.
        switchable_share: the part of the users who may be toggled.
        isolation_db: extra loss between cells.
        radio: the constants of the equipment and of the default propagation model.
        propagation: another model than that, such as `UMa()`.
        hotspot_m: if given, users are shared evenly among the sites and stay within this distance of theirs,
            and random picos stand at least this far from other cells.
        near_sites: users are shared evenly among the fixed sites, each within about half the way to the next.
    """

    n_users: int = None  # type: ignore[assignment]
    layout: Layout = field(default_factory=hexagonal_layout)
    n_picos: int = None  # type: ignore[assignment]
    users: Users | None = None
    margin_m: float | tuple[float, float] = 250.0
    bandwidth_mhz: float = 10.0
    max_demand_mbps: float = 10.0
    penetration_loss_db: float = 0.0
    fading: bool = True
    associate_after_fading: bool = False
    n_neighbours: int = 6
    duplex: bool = False
    uplink_share: float = 0.5
    asymmetry: float = 0.5
    traffic_distance: float | None = None
    switchable_share: float = 0.25
    isolation_db: float = 30.0
    radio: Radio = field(default_factory=Radio)
    propagation: Propagation | None = field(default=None, metadata={"omit_default": True})
    hotspot_m: float | None = field(default=None, metadata={"omit_default": True})
    near_sites: bool = field(default=False, metadata={"omit_default": True})

    def __post_init__(self) -> None:
        kinds = {"layout": Layout, "radio": Radio, "users": Users | None, "propagation": Propagation | None}
        for name, kind in kinds.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a prm_env.{name.title()}, not {getattr(self, name)!r}.")
        if self.n_users is None:
            vars(self)["n_users"] = 200 if self.users is None else len(self.users)
        if self.n_picos is None:
            vars(self)["n_picos"] = 0 if self.layout.pico.any() else 10
        checks.count("n_users", self.n_users, 1, math.inf if self.users is None else len(self.users))
        checks.count("n_picos", self.n_picos, 0 if len(self.layout) else 1)
        checks.count("n_neighbours", self.n_neighbours)
        if isinstance(self.margin_m, tuple | list) and len(self.margin_m) == 2:
            vars(self)["margin_m"] = tuple(checks.positive("margin_m", side) for side in self.margin_m)
        else:
            checks.positive("margin_m", self.margin_m)
        if self.hotspot_m is not None:
            checks.number("hotspot_m", self.hotspot_m, self.radio.pico.least_distance_m)
        for name in ("bandwidth_mhz", "max_demand_mbps"):
            checks.positive(name, getattr(self, name))
        for name in ("penetration_loss_db", "isolation_db"):
            checks.number(name, getattr(self, name), 0, 200)
        for name in ("uplink_share", "asymmetry", "switchable_share"):
            checks.number(name, getattr(self, name), 0, 1)
        for name in ("fading", "associate_after_fading", "duplex", "near_sites"):
            checks.flag(name, getattr(self, name))
        if self.near_sites and (self.users or self.hotspot_m or self.layout.wrap_m is not None):
            raise InputError("near_sites places the users, and so do a user file, hotspots and wrap-around.")
        if self.traffic_distance is not None:
            checks.number("traffic_distance", self.traffic_distance, 0, math.sqrt(2))
        check_size(self.n_users, self.n_cells, pairs=self.duplex)

    @property
    def n_cells(self) -> int:
        return len(self.layout) + self.n_picos

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.layout, self.n_picos, self.radio, self.penetration_loss_db)

    @cached_property
    def _levels(self) -> tuple[Floats, Floats, bool]:
        """The cells' power densities, the users' noise, and whether those and the demands are in range."""
        psd, noise = watts(self._cells.power_dbm) / (float(self.bandwidth_mhz) * 1e6), self.radio.user_noise
        given = () if self.users is None else 1e6 * self.users.demand_mbps[self.users.demand_mbps > 0]
        extremes = (psd.min(), psd.max(), noise, 1e6 * self.max_demand_mbps, *given)
        return psd, np.full(self.n_users, noise), all(0 < value < math.inf for value in extremes)

    @cached_property
    def area(self) -> Rectangle | Torus | NearSites:
        """Where users and picos are placed."""
        if self.near_sites:
            return NearSites.of(self.layout, self.radio.macro.least_distance_m, float(np.max(self.margin_m)))
        return area_of(self.layout, self.margin_m, self.radio.macro.least_distance_m)

    def user_area(self, cell_xy: Floats) -> Rectangle | Torus | NearSites | Hotspots:
        """Where the users of a network with cells at (N, 2) are placed, and move."""
        if self.hotspot_m is None or self.users is not None:
            return self.area
        return Hotspots(cell_xy[self._cells.first_of_site], self.radio.pico.least_distance_m, self.hotspot_m)

    @property
    def frequency_ghz(self) -> float:
        """The carrier: the propagation model's attribute of this name, or else 2 GHz."""
        return getattr(self.propagation, "frequency_ghz", FREQUENCY_GHZ)

    def __call__(self, rng: Rng | int | None = None) -> Network:
        """Draw a network. Seed s gives the network that an environment's `reset(seed=s)` plays."""
        return self.draw(rng)[0]

    def without_fading(self) -> "Scenario":
        """The same scenario, drawing long-term gains only."""
        return replace(self, fading=False) if self.fading else self

    def draw(self, rng: Rng | int | None = None) -> tuple[Network, Channel]:
        """The same network, with the long-term channel behind it."""
        rng = np.random.default_rng(rng)
        for _ in range(DRAWS_FOR_A_DISTANCE):
            if (drawn := self._draw(rng)) is not None:
                return drawn
        raise InputError(
            f"None of {DRAWS_FOR_A_DISTANCE} networks could reach traffic_distance={self.traffic_distance}. "
            "The default scenario reaches about 0.2 to 0.85."
        )

    def _draw(self, rng: Rng) -> tuple[Network, Channel] | None:
        cells = self._cells
        if self.hotspot_m is None:
            cell_xy = np.concatenate([self.layout.xy_m, self.area.draw(self.n_picos, rng)])
        else:
            cell_xy = draw_apart(self.area, self.layout, self.n_picos, self.hotspot_m, rng)
        user_xy, demand, user_ids = self._draw_users(cell_xy, rng)
        bandwidth = float(self.bandwidth_mhz) * 1e6
        psd, noise, in_range = self._levels

        channel = (self.propagation or _DEFAULT_MODEL).channel(cells, cell_xy, user_xy, rng)
        long_term = np.ascontiguousarray(channel.gain, float)
        if (shape := long_term.shape) != (wanted := (self.n_users, len(cell_xy))):
            raise InputError(f"{self.propagation!r} must give gains of shape {wanted}, not {shape}.")
        gain = long_term * rng.standard_exponential(shape) if self.fading else long_term
        received = long_term * psd
        serving = (gain * psd if self.associate_after_fading else received).argmax(axis=1)
        neighbours = strongest_neighbours(received, serving, self.n_neighbours)
        del received

        uplink: Bools | None = np.zeros(self.n_users, bool)
        switchable, cross = uplink, None
        if self.duplex:
            uplink = traffic.draw_directions(serving, self.uplink_share, self.asymmetry, rng)
            if (target := self.traffic_distance) is not None:
                uplink = traffic.steer_directions(uplink, serving, demand, neighbours, target, rng)
            if uplink is None:
                return None
            switchable = rng.permutation(self.n_users) < round(self.switchable_share * self.n_users)
            cross = self._draw_cross_links(channel, serving, rng)
        ids = self.layout.ids
        equipment = {"azimuth_deg": cells.azimuth_deg, "pico": cells.pico, "wrap_m": cells.wrap_m}
        # Checking and copying what is right by construction would take a fifth of a reset.
        network = Network._unchecked(
            gain=gain,
            psd=psd,
            noise=noise,
            demand=demand,
            bandwidth=bandwidth,
            serving=serving,
            neighbours=neighbours,
            per_link=False,
            duplex=bool(self.duplex),
            uplink=uplink,
            switchable=switchable,
            cross=cross,
            geometry=Geometry._unchecked(user_xy_m=user_xy, cell_xy_m=cell_xy, **equipment),
            user_ids=user_ids,
            cell_ids=ids and (*ids, *(f"pico-{i + 1}" for i in range(self.n_picos))),
            seed=int(rng.integers(2**63)),
        )
        # Only absurd constants can make a draw invalid, and the full check then names the cause.
        sound = in_range and gain.min() >= 0 and gain.max() < math.inf and network.own_gain.all()
        return network if sound and demand.any() else replace(network), channel

    def _draw_users(self, cell_xy: Floats, rng: Rng) -> tuple[Floats, Floats, tuple[str, ...] | None]:
        demand = 1e6 * self.max_demand_mbps * (1 - rng.random(self.n_users))
        if self.users is None:
            return self.user_area(cell_xy).draw(self.n_users, rng), demand, None
        rows = np.sort(rng.choice(len(self.users), self.n_users, replace=False))
        given, ids = 1e6 * self.users.demand_mbps[rows], self.users.ids
        demand = np.where(np.isnan(given), demand, given)
        return self.users.xy_m[rows], demand, ids and tuple(ids[i] for i in rows)

    def _draw_cross_links(self, channel: Channel, serving: Ints, rng: Rng) -> CrossLinks:
        if channel.cross_db is None:
            raise InputError(f"{self.propagation!r} gives no cross links, which flexible duplex needs.")
        cell_db, user_db = channel.cross_db(rng)
        cell_gain, user_gain = from_db(cell_db - self.isolation_db), from_db(user_db)
        np.fill_diagonal(cell_gain, 0)
        np.fill_diagonal(user_gain, 0)
        if self.fading:
            fading = np.triu(rng.standard_exponential(user_gain.shape))
            user_gain *= fading + fading.T
        cell_noise = watts(self.radio.thermal_noise_dbm_hz + self._cells.by_type("noise_figure_db"))
        power = self._uplink_power(channel.gain, serving)
        return CrossLinks(cell_noise=cell_noise, cell_gain=cell_gain, user_gain=user_gain, **power)

    def moved_cross_links(
        self, cross: CrossLinks, channel: Channel, user_xy: Floats, gain: Floats, serving: Ints
    ) -> CrossLinks:
        """The long-term cross links of a network from `draw`, once its users stand at `user_xy`.

        Each pair of users keeps its random draws, and uplink power control follows the new `gain`.
        """
        if not isinstance(channel.cross_db, CrossChannel) or channel.cross_db.user_db is None:
            raise InputError(
                f"{self.propagation!r} cannot move the links between users. Make its cross_db a "
                "prm_env.radio.CrossChannel, or set speed_kmh=0."
            )
        user_gain = from_db(channel.cross_db.user_db(user_xy))
        np.fill_diagonal(user_gain, 0)
        moved = self._uplink_power(gain, serving) | {"user_gain": user_gain}
        return CrossLinks._unchecked(**vars(cross) | moved)

    def _uplink_power(self, gain: Floats, serving: Ints) -> dict[str, Floats]:
        own_gain = gain[np.arange(self.n_users), serving]
        return self._cells.uplink_power(serving, own_gain, self.bandwidth_mhz * 1e6)
