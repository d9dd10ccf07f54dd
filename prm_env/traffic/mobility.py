"""Moving users: their long-term gains, and the cells that serve them."""

from functools import cached_property

import numpy as np

from prm_env.checks import Floats, Rng
from prm_env.network import Geometry, Network
from prm_env.network.neighbours import strongest_neighbours
from prm_env.radio import Channel, Scenario
from prm_env.radio.constants import from_db
from prm_env.traffic.config import HYSTERESIS_DB, MOVE_M, SLOTS_PER_SECOND, TrafficConfig


class Mobility:
    """Users who keep their speed and direction, and turn at the edge of the area.

    After d metres the shadowing in dB is ρ·s + √(1 − ρ²)·s', with ρ = exp(−d / decorrelation distance) and
    s' drawn afresh (Gudmundson). A user hands over to a cell that is `HYSTERESIS_DB` stronger than its own.

    Attributes:
        interval: slots between two moves. It is a whole number of holds.
    """

    def __init__(
        self, scenario: Scenario, network: Network, channel: Channel, traffic: TrafficConfig, rng: Rng
    ) -> None:
        assert network.geometry is not None and network.geometry.cell_xy_m is not None
        per_slot = traffic.speed_kmh / 3.6 / SLOTS_PER_SECOND
        holds = min(MOVE_M / per_slot / traffic.hold_ms, traffic.slots + 1)
        self.interval = traffic.hold_ms * max(1, round(holds))
        metres, heading = per_slot * self.interval, rng.uniform(0, 2 * np.pi, network.n_users)
        self._scenario, self._network, self._channel, self._rng = scenario, network, channel, rng
        self._area = scenario.user_area(network.geometry.cell_xy_m)
        self._step = metres * np.column_stack([np.sin(heading), np.cos(heading)])
        self._kept = np.exp(-metres / np.asarray(channel.decorrelation_m))

    @cached_property
    def _shadowing_db(self) -> Floats:
        """(K, N), first needed at the first move."""
        assert self._network.geometry is not None and self._channel.median_gain is not None
        gain, median = self._channel.gain, self._channel.median_gain(self._network.geometry.user_xy_m)
        return 10 * np.log10(np.divide(gain, median, np.ones_like(median), where=(gain > 0) & (median > 0)))

    def move(self) -> Network:
        """The network one interval later."""
        network, channel, kept = self._network, self._channel, self._kept
        assert network.geometry is not None and channel.median_gain is not None
        xy, self._step = self._area.move(network.geometry.user_xy_m, self._step)
        fresh = channel.draw_shadowing(self._rng)
        self._shadowing_db = kept * self._shadowing_db + np.sqrt(1 - kept**2) * fresh
        scale = 1 if channel.shadowing_scale is None else channel.shadowing_scale(xy)
        gain = channel.median_gain(xy) * from_db(scale * self._shadowing_db)
        received, users = gain * network.psd, np.arange(network.n_users)
        best = received.argmax(axis=1)
        leaves = received[users, best] > from_db(HYSTERESIS_DB) * received[users, network.serving]
        serving = np.where(leaves, best, network.serving)
        neighbours = strongest_neighbours(received, serving, self._scenario.n_neighbours)
        # Checking and copying what is right by construction would double the time of a move.
        geometry = Geometry._unchecked(**vars(network.geometry) | {"user_xy_m": xy})
        moved = {"gain": gain, "serving": serving, "neighbours": neighbours, "geometry": geometry}
        if network.cross is not None:
            moved["cross"] = self._scenario.moved_cross_links(network.cross, channel, xy, gain, serving)
        self._network = Network._unchecked(**vars(network) | moved)
        return self._network
