"""What the baselines with tuned options share."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from prm_baselines.options import check_ranges
from prm_baselines.registry import take_tuned_options
from prm_env import checks
from prm_env.traffic import TrafficState


def whole(default: int, *limits: int) -> Any:
    """A dataclass field for a whole number, with the limits that `checks.count` takes."""
    return field(default=default, metadata={"limits": limits})


@dataclass
class TunedPolicy:
    """Checks its `tunable` and `whole` options. Each episode begins with `take_tuned_options`."""

    def __post_init__(self) -> None:
        check_ranges(self)
        for one in fields(self):
            if limits := one.metadata.get("limits"):
                setattr(self, one.name, checks.count(one.name, getattr(self, one.name), *limits))

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        take_tuned_options(self, state.traffic, state.network)
        self._state, self._rng = state, rng
