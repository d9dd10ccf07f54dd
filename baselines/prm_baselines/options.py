"""A baseline's options, declared once for its argument checks and for tuning."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from prm_baselines.registry import take_tuned_options
from prm_env import checks
from prm_env.traffic import TrafficState


class Range(NamedTuple):
    """An option's limits, and the `step` that tuning probes it with: a change with a noticeable effect."""

    low: float
    high: float
    step: float


def tunable(default: float, low: float, high: float, step: float) -> Any:
    """A dataclass field for a real option with a `Range`."""
    return field(default=default, metadata={"range": Range(low, high, step)})


def whole(default: int, *limits: int) -> Any:
    """A dataclass field for a whole number, with the limits that `checks.count` takes."""
    return field(default=default, metadata={"limits": limits})


def ranges(policy: Any) -> dict[str, Range]:
    """The `tunable` fields of a dataclass or of its instance."""
    return {one.name: one.metadata["range"] for one in fields(policy) if "range" in one.metadata}


def check_ranges(policy: Any) -> None:
    """Refuse a `tunable` option outside its limits, and store the others as floats."""
    for name, (low, high, _) in ranges(policy).items():
        setattr(policy, name, checks.number(name, getattr(policy, name), low, high))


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
