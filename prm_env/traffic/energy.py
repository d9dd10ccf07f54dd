"""The power that a cell draws, after TR 38.864. It is in the report's relative units, which are no watts."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import InputError, unknown
from prm_env.network import Network


@dataclass(frozen=True)
class EnergyModel:
    """A cell's power in each state. The defaults are category 1 with set 2, a 20 MHz FDD macro.

    Attributes:
        micro_sleep: in a slot without a grant.
        sending: in a slot in which it sends on the whole band at full power.
        receiving: in a slot with an uplink grant.
        static_share: of what sending adds to `micro_sleep`, the share that any transmission costs. The rest
            grows with the mean power over the sub-bands.
        pico_scale: multiplies all of a pico cell's powers.
    """

    micro_sleep: float = 50.0
    sending: float = 200.0
    receiving: float = 90.0
    static_share: float = 0.4
    pico_scale: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = checks.number(name, value, 0, 1 if name == "static_share" else 1e12)
        if min(self.sending, self.receiving) < self.micro_sleep:
            raise InputError(
                f"A cell cannot draw less while sending ({self.sending:g}) or receiving ({self.receiving:g}) "
                f"than in micro_sleep ({self.micro_sleep:g})."
            )

    def power(self, network: Network, active: Floats, radiated: Floats) -> Floats:
        """(N,) each cell's mean power over some slots.

        Args:
            active: (M,) the share of them in which each scheduler made a grant.
            radiated: (N,) the cell's mean over them and its sub-bands, as a share of its full power.
        """
        n, picos = network.n_cells, getattr(network.geometry, "pico", None)
        sending = self.static_share * active[:n] + (1 - self.static_share) * radiated
        power = self.micro_sleep + (self.sending - self.micro_sleep) * sending
        if len(active) > n:
            power += (self.receiving - self.micro_sleep) * active[n:]
        return power if picos is None else power * np.where(picos, self.pico_scale, 1)


def checked_energy(energy: Any) -> EnergyModel:
    """An `EnergyModel`, or a dict of its changed fields."""
    if isinstance(energy, dict):
        names = [one.name for one in fields(EnergyModel)]
        for name in set(energy) - set(names):
            raise unknown("field of energy", name, names)
        return EnergyModel(**energy)
    if not isinstance(energy, EnergyModel):
        raise InputError(
            f'energy must be an EnergyModel, or fields as in {{"sending": 280}}, not {energy!r}.'
        )
    return energy
