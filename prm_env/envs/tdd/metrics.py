"""An episode's figures for both directions together, and for each of them."""

from dataclasses import asdict, dataclass, field, fields, make_dataclass
from typing import Any

from prm_env.envs.problems import Problem
from prm_env.envs.traffic import TrafficEpisode
from prm_env.traffic import Simulation, TrafficMetrics

DIRECTIONS = ("downlink", "uplink")
# A cell's power belongs to neither direction.
DIRECTED = [one for one in fields(TrafficMetrics) if not one.name.endswith("_power")]

_FIELDS = [(f"{way}_{one.name}", one.type, field(kw_only=True)) for way in DIRECTIONS for one in DIRECTED]
_ByDirection: Any = make_dataclass("_ByDirection", _FIELDS, frozen=True)


@dataclass(frozen=True)
class DuplexMetrics(_ByDirection, TrafficMetrics):
    """`TrafficMetrics`, whose fields but the powers also come by direction, as in `uplink_mean_delay`."""


@dataclass(frozen=True, eq=False, repr=False)
class DuplexEpisode(TrafficEpisode, DuplexMetrics):
    """A `TrafficEpisode` with the fields of `DuplexMetrics`."""

    __eq__, __hash__ = object.__eq__, object.__hash__


class DuplexSimulation(Simulation):
    """A `Simulation` whose figures of both directions are `DuplexMetrics`."""

    def metrics(self, uplink: bool | None = None) -> TrafficMetrics:
        if uplink is not None:
            return super().metrics(uplink)
        figures = asdict(super().metrics())
        for direction in DIRECTIONS:
            own = super().metrics(direction == "uplink")
            figures |= {f"{direction}_{one.name}": getattr(own, one.name) for one in DIRECTED}
        return DuplexMetrics(**figures)


def mixed_percentiles(problem: Problem) -> set[str]:
    """A problem's percentiles that mix both directions. Tables give them by direction only."""
    names = {one.name for one in problem.metrics}
    return {name for name in ("throughput_5", "throughput_median") if {name, f"uplink_{name}"} <= names}
