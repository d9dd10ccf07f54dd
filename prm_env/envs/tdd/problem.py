"""The problem's record and IDs, and an episode's figures for both directions together and for each."""

from dataclasses import asdict, dataclass, field, fields, make_dataclass, replace
from functools import partial
from typing import Any

from prm_env.envs.muting.problem import DUPLEX
from prm_env.envs.problems import Problem, register_problem, register_variant
from prm_env.envs.traffic import TrafficEpisode
from prm_env.envs.traffic.problem import METRICS, POWERS, traffic_episode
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


_BY_DIRECTION = [
    replace(one, name=f"{direction}_{one.name}", heading=f"{direction.title()} {one.heading.lower()}")
    for one in METRICS
    if one not in POWERS
    for direction in DIRECTIONS
]
TDD = register_problem(
    Problem(
        name="tdd",
        env_id="DynamicTDD-v0",
        env="prm_env.envs.tdd:DynamicTDDEnv",
        vector_env="prm_env.envs.tdd:DynamicTDDVectorEnv",
        metrics=(METRICS[0], *_BY_DIRECTION[:2], *METRICS[1:], *_BY_DIRECTION[2:]),
        reference="static",
        rival="central",
        episode=partial(traffic_episode, kind=DuplexEpisode),
        generator=DUPLEX.generator,
        fits=DUPLEX.fits,
    )
)
PICO = {"preset": "pico", "load_mbps": 0.9}
register_variant("DynamicTDD-Pico-v0", TDD, **PICO)
# Four cells, on which one agent with a stock network learns.
register_variant("DynamicTDD-Small-v0", TDD, **PICO, n_picos=4, reward="delay", observer="centred")
