"""One pattern for the whole episode, as reuse planning and almost-blank subframes give."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prm_baselines.coordinated.actions import subband_action
from prm_baselines.coordinated.forecast import by_band
from prm_baselines.coordinated.search import Objective, climb
from prm_baselines.options import TunedPolicy, tunable, whole
from prm_env.envs.traffic.rate_model import receiver_of
from prm_env.traffic import Simulation, TrafficState, draw_inputs
from prm_env.traffic.channel import long_term_snr
from prm_env.traffic.rates import RateCurve, efficiency

ROUNDS = 20  # of the loads' fixed point, and of each search
SPREAD = 3.0  # the candidates' interference is multiplied by factors between 1 / SPREAD and SPREAD
LONGEST_S = 10.0  # of a candidate's simulation
MOST_LOAD = 1.5  # caps a cell's load in the weights, or one user without coverage would get them all


@dataclass(kw_only=True)
class Static(TunedPolicy):
    """Search for patterns on all users' long-term gains, simulate each, and keep the one of least delay.

    Each cell interferes for the share of the time that the offered traffic keeps it busy without muting.
    The simulations draw their own files and fades. The pattern that mutes nothing is a candidate too.

    Attributes:
        alpha, rate_floor, scheduling_gain: as in `FairSum`.
        load_exponent: of a cell's load, in its users' weights.
        weakness_exponent: of the time that a user needs for a bit, in its weight.
        interference_scale: multiplies the interference that the search expects.
        candidates: searches, each at another scale of the interference.
    """

    alpha: float = tunable(1.6, 0, 2, 0.3)
    rate_floor: float = tunable(0.1, 0.01, 10, 0.05)
    scheduling_gain: float = tunable(0.7, 0, 1, 0.25)
    load_exponent: float = tunable(0.7, -2, 4, 0.3)
    weakness_exponent: float = tunable(0.4, -2, 2, 0.25)
    interference_scale: float = tunable(0.3, 0, 10, 0.08)
    candidates: int = whole(5, 1, 1000)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        state._require_downlink(type(self).__name__)
        super().reset(state, rng)
        objective, seed = self._objective(state), int(rng.integers(2**63))
        masks = np.ones((1 + self.candidates, state.network.n_cells, state.traffic.subbands), np.uint8)
        for mask, power in zip(masks[1:], np.linspace(-1, 1, self.candidates + 2)[1:-1], strict=True):
            scaled = objective._replace(active=objective.active * np.float32(SPREAD**power))
            climb(scaled, mask, np.unique(state.serving), ROUNDS)
        best = min(np.unique(masks, axis=0)[::-1], key=lambda mask: _simulated_delay(state, mask, seed))
        self._action = subband_action(state, best)

    def act(self, observation: Any, mask: Any) -> Any:
        return self._action.copy()

    def _objective(self, state: TrafficState) -> Objective:
        network, bands, cell = state.network, state.traffic.subbands, state.serving
        k, n = network.gain.shape
        signal, interference = by_band(np.repeat(long_term_snr(network)[:, None], bands, 1), cell)
        offered = state.traffic.load_mbps * 1e6 / network.bandwidth
        receiver = receiver_of(state.traffic)
        load: Any = np.ones(n)
        for _ in range(ROUNDS):
            sinr = signal[0, :k] / (1 + np.minimum(load, 1) @ interference[0, :, :k])
            rate = np.maximum(efficiency(sinr, RateCurve(*receiver[:3])), 1e-3)
            load = np.bincount(cell, offered / rate, n)
        weight = load[cell].clip(1e-6, MOST_LOAD) ** self.load_exponent * rate**-self.weakness_exponent
        share = load.clip(0, 1)
        users = np.zeros((4, signal.shape[1]), np.float32)
        users[2] = 1
        users[:, :k] = cell, weight / weight.mean(), bands * rate, self.scheduling_gain * share[cell]
        cells = np.array([self.interference_scale * share, np.zeros(n)], np.float32)
        terms: Any = [signal, interference, *users, *cells, self.alpha, self.rate_floor, receiver]
        return Objective(*terms)


def _simulated_delay(state: TrafficState, mask: Any, seed: int) -> float:
    """The mean delay that a pattern gives on the reported network, with the files and fades of `seed`."""
    seconds = min(state.traffic.seconds, LONGEST_S)
    traffic = replace(state.traffic, seconds=seconds, period_ms=1000, delay_ms=0)
    inputs = draw_inputs(lambda _: state.network, traffic, np.random.default_rng(seed))
    simulation = Simulation(inputs, traffic)
    while not simulation.over:
        simulation.step(mask[None] > 0)
    return simulation.metrics().mean_delay
