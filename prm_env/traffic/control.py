"""What an action sets in the simulator for one period."""

from dataclasses import dataclass
from typing import Any

from prm_env.checks import Bools, Floats, Ints

MODES = ("on", "doze", "hold", "off")
ON, DOZE, HOLD, OFF = range(4)


@dataclass(eq=False, slots=True)
class Control:
    """One episode's control. With a further first axis it is that of many, and an index picks one.

    Attributes:
        mask: (rows, M, S) where each scheduler may grant; see `Simulation`.
        power: (M, S) from 0 to 1, the share of its usual density at which it does so. None stands for 1.
        mode: (N,) an index of `MODES` for each cell, if the traffic has a `delay_weight`. None stands for on.
    """

    mask: Bools
    power: Floats | None = None
    mode: Ints | None = None

    def __getitem__(self, episode: Any) -> "Control":
        power, mode = (None if part is None else part[episode] for part in (self.power, self.mode))
        return Control(self.mask[episode], power, mode)
