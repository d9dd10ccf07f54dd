"""What an action sets in the simulator for one period."""

from dataclasses import dataclass
from typing import Any

from prm_env.checks import Bools, Floats


@dataclass(frozen=True, eq=False)
class Control:
    """One episode's control. With a further first axis it is that of many, and an index picks one.

    Attributes:
        mask: (rows, M, S) where each scheduler may grant; see `Simulation`.
        power: (M, S) from 0 to 1, the share of its usual density at which it does so. None stands for 1.
    """

    mask: Bools
    power: Floats | None = None

    def __getitem__(self, episode: Any) -> "Control":
        return Control(self.mask[episode], None if self.power is None else self.power[episode])
