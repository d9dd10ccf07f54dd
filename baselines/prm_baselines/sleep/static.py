"""One set of cells that stay off for the whole episode."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prm_baselines.options import tunable, whole
from prm_baselines.sleep.simple import AlwaysOn
from prm_env.envs.sleep.model import SleepModel
from prm_env.envs.sleep.score import SleepSimulation
from prm_env.traffic import Control, TrafficState, draw_inputs
from prm_env.traffic.control import DOZE, OFF

SPREAD = 2.0  # the candidates multiply the savings by factors between 1 / SPREAD and SPREAD


@dataclass(kw_only=True)
class Static(AlwaysOn):
    """Search for sets of cells to keep off on the long-term gains, simulate each, and keep the cheapest.

    The other cells doze. The simulations draw their own files and fades. The empty set is a candidate too.

    Attributes:
        eagerness: multiplies the power that a cell saves by being off.
        interference_scale: multiplies the interference that the search expects.
        candidates: searches, each with another such factor.
    """

    eagerness: float = tunable(1.0, 0, 100, 0.25)
    interference_scale: float = tunable(0.6, 0, 10, 0.2)
    candidates: int = whole(4, 1, 1000)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        super().reset(state, rng)
        model, seed = SleepModel(state, self.interference_scale), int(rng.integers(2**63))
        present = np.ones(state.network.n_cells, bool)
        sets = [present.copy()]
        for factor in self.eagerness * SPREAD ** np.linspace(-1, 1, self.candidates + 2)[1:-1]:
            for _ in range(2 * len(present)):
                found = model.presence(present)
                worth = (
                    model.extra_power(found) + model.delay_weight * found.extra_files - factor * model.saving
                )
                gain = np.where(present, -worth, worth) * (state.may_go_off & (present.sum() > present))
                if gain.max() <= 0:
                    break
                present[gain.argmax()] ^= True
            sets.append(present.copy())
        modes = np.where(np.unique(sets, axis=0), DOZE, OFF)
        self._action = min(modes, key=lambda mode: _simulated_cost(state, mode, seed))

    def act(self, observation: Any, mask: Any) -> Any:
        return self._action.copy()


def _simulated_cost(state: TrafficState, mode: Any, seed: int) -> float:
    """The score of these modes on the reported network, with the files and fades of `seed`."""
    traffic = replace(state.traffic, period_ms=1000, delay_ms=0)
    simulation = SleepSimulation(
        draw_inputs(lambda _: state.network, traffic, np.random.default_rng(seed)), traffic
    )
    while not simulation.over:
        simulation.step(Control(simulation.reference_mask, mode=mode))
    return simulation.metrics().weighted_cost
