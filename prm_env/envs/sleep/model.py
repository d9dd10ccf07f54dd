"""What the view and the baselines predict of sleep: `presence.py` and `holding.py`, in units of power."""

from typing import Any

from prm_env.checks import Bools, Floats
from prm_env.envs.sleep.holding import sending_values
from prm_env.envs.sleep.presence import Presence, presence, presence_inputs
from prm_env.traffic import TrafficState


class SleepModel:
    """Follows one episode. `sending_values` needs a `RateModel` as `rates`.

    Attributes:
        sending: the power that sending adds to that of a dozing cell.
        saving: (N,) the power that an idle cell saves by being off instead.
    """

    def __init__(self, state: TrafficState, interference_scale: float, rates: Any = None) -> None:
        energy, self._state, self._network = state.traffic.energy, state, None
        (_, light, deep), _, (_, transition, _) = energy.by_depth()
        idle, self._scales = light + transition / energy.sync_ms, energy.scales(state.network)
        self.sending, self.saving = max(energy.sending - idle, 1e-9), (idle - deep) * self._scales
        self.delay_weight = state.traffic.delay_weight or 0.0
        self._interference_scale, self._rates = interference_scale, rates

    def presence(self, present: Bools) -> Presence:
        state = self._state
        if state.network is not self._network:
            self._network, self._inputs = state.network, presence_inputs(state.network, state.traffic)  # type: ignore[assignment]
        return presence(
            self._inputs, present, state.queued_bits / state.network.bandwidth, self._interference_scale
        )

    def extra_power(self, found: Presence) -> Floats:
        """(N,) what each cell's absence adds to the power for sending."""
        return self.sending * (found.moved @ self._scales - found.load * self._scales)

    def sending_values(self, found: Presence, weighting: Any, terms: Any, sweeps: int) -> Floats:
        """As in `holding.py`, where the first term is multiplied by `delay_weight` over `sending`."""
        (report, *inputs), urgency = self._rates(self._state), terms[0] * self.delay_weight / self.sending
        return sending_values(report, (*inputs,), found.efficiency, weighting, (urgency, *terms[1:]), sweeps)
