"""Everything in an episode that no action can change: the network, the files, the fades and the movement."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats, Rng
from prm_env.errors import InputError
from prm_env.inputs.generators import chosen, without_fading
from prm_env.network import Network
from prm_env.traffic.arrivals import checked_trace, poisson_files
from prm_env.traffic.config import TrafficConfig
from prm_env.traffic.fading import Fading
from prm_env.traffic.mobility import Mobility

DEFAULT_GHZ = 2.0  # the carrier of networks that do not state one

Source = Callable[[Rng], Network]


@dataclass(frozen=True, eq=False)
class EpisodeInputs:
    """One episode's random draws. Playing the episode advances `mobility`, so they serve once.

    Attributes:
        network: the long-term gains at the start.
        files: (F, 3) rows of arrival in s, flow and bits, in order of arrival.
        mobility: moves the users; None if they stand still.
        key: seeds the block errors and the noise in reports.
    """

    network: Network
    files: Floats
    fading: Fading
    mobility: Mobility | None
    key: int = 0

    def check_fits(self, traffic: TrafficConfig) -> None:
        """Refuse a config that these draws were not made for. Compiled code would read past their ends."""
        _check_network(self.network, traffic)
        fading, flows = self.fading, self.files[:, 1]
        same = (fading.starts.shape[1], fading.antennas) == (traffic.subbands, traffic.antennas)
        # Without fading, the fast path reads another table.
        same &= fading.cycles is not None or fading.starts.any() != traffic.ideal_downlink
        same &= flows.min(initial=0) >= 0 and flows.max(initial=0) < self.network.n_users * traffic.directions
        if not same:
            raise InputError(
                "These inputs were drawn for another TrafficConfig. Call draw_inputs with this one."
            )


def draw_inputs(
    generator: Source, traffic: TrafficConfig, rng: Rng, network: Any = None, files: Any = None
) -> EpisodeInputs:
    """Draw what is not given. Files, fades and movement each have their own random stream.

    Those streams are the same whether the network is drawn or given. Users move only on a network that is
    drawn here with its `Channel`, since gains alone do not say what they would be elsewhere.
    """
    entropy = rng.bit_generator.jumped().random_raw(2)  # type: ignore[attr-defined]
    for_files, for_fades, for_mobility = np.random.default_rng(entropy).spawn(3)
    source, mobility = without_fading(chosen(generator, rng)), None
    if network is None and hasattr(source, "draw"):
        network, channel = source.draw(rng)
        if traffic.speed_kmh and channel.median_gain is not None:
            mobility = Mobility(source, network, channel, traffic, for_mobility)
    elif network is None:
        network = source(rng)
    _check_network(network, traffic)
    if traffic.link_model.uplink_sinr and network.cross is not None and network.cross.user_boost is None:
        warnings.warn(
            "The network has no cross.user_boost, so no phone's power follows its grant.", stacklevel=2
        )
    # The next episode must differ even if nothing was drawn for this one's network.
    rng.random()
    k, n = network.n_users, network.n_cells
    traffic.check_size(k, n)
    if files is None:
        rows = poisson_files(traffic, k, for_files, _flow_weights(network, traffic, for_mobility))
    else:
        rows = checked_trace(files, traffic, k)
    fading = Fading.draw(traffic, k, n, getattr(source, "frequency_ghz", DEFAULT_GHZ), for_fades)
    return EpisodeInputs(network, rows, fading, mobility, int(entropy[0]) >> 2)


def _flow_weights(network: Network, traffic: TrafficConfig, rng: Rng) -> Floats | None:
    """Each flow's part of the load; None if they are all equal."""
    if not traffic.duplex and not traffic.load_spread_db and network.cell_load is None:
        return None
    level_db = rng.spawn(1)[0].normal(0, traffic.load_spread_db, (traffic.directions, network.n_cells))
    weights = network.user_load * 10 ** (level_db[:, network.serving] / 10)
    uplink = traffic.uplink_share or 0.0
    shares = np.array([[1 - uplink], [uplink]])[: traffic.directions]
    return (shares * weights / weights.sum(axis=1, keepdims=True)).ravel()


def _check_network(network: Network, traffic: TrafficConfig) -> None:
    checks.instance(network, Network)
    if network.per_link:
        raise InputError("Traffic needs (users, cells) gains, and this network has the (K, K) kind.")
    check_directions(network.duplex, traffic)


def check_directions(duplex: bool, traffic: TrafficConfig) -> None:
    """Refuse networks that have cross links without uplink traffic, or the reverse."""
    if traffic.duplex and not duplex:
        raise InputError(
            "Uplink traffic needs the cross links between cells and between users, and this network has "
            "none. Use a preset, a site list or a Scenario with duplex=True, or a network with `cross`."
        )
    if duplex and not traffic.duplex:
        raise InputError(
            "This environment simulates the downlink only, and the network is for flexible duplex. "
            "DynamicTDD-v0 simulates both directions."
        )
