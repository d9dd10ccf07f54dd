"""The learned part: one MLP for all flows and one for all schedulers (a cell in one direction)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

MUTING, TDD = SCORING_KINDS = ("coordinated-v1", "tdd")  # each is also the name of its problem

# Most features are logarithms, shifted and scaled to about ±1.
SCHEDULER_FEATURES = (
    "one",
    "busy",
    "uplink",
    "unreported_files",
    "work",  # the time that its queues need
    "other_direction_files",
    "interference_caused",  # to the waiting flows
    "utilisation",  # of its cell, at its users' long-term efficiencies
    "exposure",  # the long-term share of efficiency that its users lose to other cells
    "threat",  # the same that other cells' users lose to it
)
FLOW_FEATURES = (
    "one",
    "still_waiting",  # 0 if its queue will outlast the period, and lower the sooner it is predicted to end
    *SCHEDULER_FEATURES[2:],
    "efficiency",  # under the last actions
    "efficiency_alone",  # without interference
    "efficiency_crowded",  # if no busy scheduler were ever silent
    "time_left",  # for its queue, on all resources
    "first_file_left",
    "files",
    "flows",  # of its scheduler
    "share",  # that proportional fairness gives it
    "served",  # its rate during the report's delay, over that on all resources
    "rivals_work",  # the `work` of the schedulers that interfere with it, weighted by their harm
)

# A flow has the efficiency e on each resource, and had e₀ under the last actions. Its terms are means over
# the resources, count only those that its scheduler may use, and are in units of its usual efficiency.
# Each name comes with the term's weight before training.
FLOW_TERMS = {
    "log_rate": 0.5,  # log₂(floor + rate)
    "rate": 0.2,  # e
    "squares": 0.0,  # e², since a scheduler gives a flow its best resources
    "drop": 0.0,  # max(e₀ − e, 0)
    "rise": 0.0,  # max(e − e₀, 0), which the sender learns of late
    "errors_at_first": 0.0,  # blocks that fail until the CQI has caught up with a drop
    "spread": 0.0,  # e − min e on the flexible resources
    "underestimate": 0.0,  # max(e − CQI, 0), where the CQI is measured in another slot
    "errors": 0.0,  # blocks that fail because that CQI is too high
}
# The first three are about files that no report shows yet, and are in proportion to their number.
SCHEDULER_TERMS = {
    "log_new_rate": 0.5,  # of its own, from its resources and, under muting, the interference on them
    "new_rate": 0.0,
    "harm_to_new": -0.3,  # under muting, what it takes from the other cells'
    "turned_on": 0.0,  # resources that it did not have in the last period
    "kept": 0.0,
}
# The MLPs' outputs: the terms' weights, a "price" that scales them all, and additive corrections from 0.
FLOW_OUTPUTS = (
    *FLOW_TERMS,
    "price",
    "waits",  # to the log odds that it still has data
    "signal",  # to the logarithms of these two powers
    "interference",
    "own_fade",  # to how far the predicted fades are believed
    "other_fades",
    "floor",  # in `log_rate`
)
SCHEDULER_OUTPUTS = (
    *SCHEDULER_TERMS,
    "price",
    "new_file",  # to the log odds of a new file
    "power",  # to the logarithm of its interference
    "own_weight",  # to the logarithm of the weight of its cell's own flows, in the first round
)


@dataclass(frozen=True)
class ScoringModelConfig:
    """The architecture: `width` hidden units, and `rounds` turns for each cell with data."""

    kind: str
    width: int
    rounds: int

    @property
    def features(self) -> list[str]:
        return [*FLOW_FEATURES, *SCHEDULER_FEATURES]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Each MLP has one hidden layer, and its outputs read both the features and that layer."""
        flow, scheduler = len(FLOW_FEATURES), len(SCHEDULER_FEATURES)
        return {
            "flow_hidden": (self.width, flow),
            "flow_output": (len(FLOW_OUTPUTS), flow + self.width),
            "scheduler_hidden": (self.width, scheduler),
            "scheduler_output": (len(SCHEDULER_OUTPUTS), scheduler + self.width),
        }


def initial_weights(shapes: Mapping[str, tuple[int, ...]], rng: np.random.Generator) -> dict[str, Any]:
    """With these, the cells seek a fair sum of the predicted rates."""
    weights = {
        name: rng.normal(0, name.endswith("hidden") * 1.5 / shape[1] ** 0.5, shape).astype(np.float32)
        for name, shape in shapes.items()
    }
    for name, terms in (("flow_output", FLOW_TERMS), ("scheduler_output", SCHEDULER_TERMS)):
        weights[name][: len(terms), 0] = list(terms.values())
    return weights


def spreads(shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Any]:
    """How far each weight is expected to move in training.

    Returns are noisy, and can settle only a few hundred weights. So the prices may depend on all features,
    and the other outputs mainly on a few.
    """
    result = {name: np.full(shape, 0.02, np.float32) for name, shape in shapes.items()}
    flow, scheduler = result["flow_output"], result["scheduler_output"]
    flow[:] = scheduler[:] = 0.015
    basic = "still_waiting", "uplink", "efficiency", "efficiency_alone", "time_left", "flows"
    flow[:, [*map(FLOW_FEATURES.index, basic)]] = 0.08
    scheduler[:, [*map(SCHEDULER_FEATURES.index, ("busy", "uplink", "other_direction_files"))]] = 0.15
    for output, price in ((flow, len(FLOW_TERMS)), (scheduler, len(SCHEDULER_TERMS))):
        output[:, 0], output[price] = 0.25, 0.09
        output[price, 0] = 1e-3  # the terms' own weights set the scale
    flow[: len(FLOW_TERMS)] *= 0.4
    return result


def positive(y: Any) -> Any:
    """A bounded stand-in for eʸ, in arithmetic that torch and tiles share. It lies within 10⁻⁵ and 10⁴."""
    y = 1.0 + y / (32.0 + y * y * 0.1)
    for _ in range(5):
        y = y * y
    return y
