"""The power that a cell draws, after TR 38.864. It is in the report's relative units, which are no watts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import InputError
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
        light_sleep, deep_sleep: under cell sleep, which the rest is for too. They hold in transitions also.
        light_ms, deep_ms: the time to that sleep and back.
        light_energy, deep_energy: what that adds, in power times ms.
        sync_ms: the period of the synchronisation signal, which costs a cell in light sleep a transition.
            If `light_ms` is not shorter, a cell stays in micro sleep instead.
        handover_ms: how long a user is not served when its cell goes off or returns.
    """

    micro_sleep: float = 50.0
    sending: float = 200.0
    receiving: float = 90.0
    static_share: float = 0.4
    pico_scale: float = 1.0
    light_sleep: float = 25.0
    deep_sleep: float = 1.0
    light_ms: int = 6
    deep_ms: int = 50
    light_energy: float = 90.0
    deep_energy: float = 1000.0
    sync_ms: int = 20
    handover_ms: int = 20

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_ms"):
                vars(self)[name] = checks.count(name, value, int(name == "sync_ms"), 10**8)
            else:
                vars(self)[name] = checks.number(name, value, 0, 1 if name == "static_share" else 1e12)

    def by_depth(self) -> tuple[tuple[Any, ...], ...]:
        """An idle cell's power, and the ms and energy of a transition: awake, light and deep."""
        light = self.light_sleep, self.light_ms, self.light_energy
        awake, deep = (self.micro_sleep, 0, 0.0), (self.deep_sleep, self.deep_ms, self.deep_energy)
        return tuple(zip(awake, light if self.light_ms < self.sync_ms else awake, deep, strict=True))

    def scales(self, network: Network) -> Floats:
        """(N,) the factor on each cell's powers."""
        picos = getattr(network.geometry, "pico", None)
        return np.ones(network.n_cells) if picos is None else np.where(picos, self.pico_scale, 1.0)

    def power(self, network: Network, active: Floats, radiated: Floats, sleep: Any = 0.0) -> Floats:
        """(N,) each cell's mean power over some slots.

        Args:
            active: (M,) the share of them in which each scheduler made a grant.
            radiated: (N,) the cell's mean over them and its sub-bands, as a share of its full power.
            sleep: (N,) what sleep and its transitions add to the mean, which is mostly below 0.
        """
        n = network.n_cells
        sending = self.static_share * active[:n] + (1 - self.static_share) * radiated
        power = self.micro_sleep + sleep + (self.sending - self.micro_sleep) * sending
        if len(active) > n:
            power += (self.receiving - self.micro_sleep) * active[n:]
        return power * self.scales(network)


SLEEP_FIELDS = tuple(vars(EnergyModel()))[5:]
CATEGORIES = {
    "category-1": EnergyModel(),
    "category-2": EnergyModel(5, 26, 5.8, 0.4, 1, 2.1, 1, 640, 10_000, light_energy=1088, deep_energy=17_000),
}


def checked_energy(energy: Any) -> EnergyModel:
    """An `EnergyModel`, or a name in `CATEGORIES`. A dict holds changed fields, of a `name` if it has one."""
    if isinstance(energy, dict):
        changes = dict(energy)
        base = checked_energy(changes.pop("name", "category-1"))
        for name in changes:
            checks.choice("field of energy", name, ["name", *vars(base)])
        return replace(base, **changes)
    if isinstance(energy, str) and energy in CATEGORIES:
        return CATEGORIES[energy]
    if not isinstance(energy, EnergyModel):
        raise InputError(
            f'energy must be an EnergyModel, "category-1", "category-2", or fields as in {{"sending": 280}}, '
            f"not {energy!r}."
        )
    return energy
