"""What the `Problem` records under traffic share: their metrics, and the result of an episode."""

from dataclasses import asdict, dataclass
from typing import Any

from prm_env.envs.problems import Metric
from prm_env.network import Network
from prm_env.traffic import Files, TrafficMetrics


@dataclass(frozen=True, eq=False, repr=False)
class TrafficEpisode(TrafficMetrics):
    """How an episode ended: its `TrafficMetrics`, and the following.

    Attributes:
        files: every file that arrived.
        network: the long-term gains at the end.
        actions: every action played.
        solver_calls: the policy's own, and those of `actions="users"`; None if they could not be counted.
    """

    files: Files
    network: Network
    actions: tuple[Any, ...]
    solver_calls: int | None

    def __repr__(self) -> str:
        note = ", overloaded" if self.overloaded else ""
        return f"TrafficEpisode(mean_delay={self.mean_delay:.6g}, {self.n_files} files{note})"


def traffic_episode(
    env: Any, info: dict[str, Any], actions: tuple[Any, ...], calls: int | None, kind: Any = TrafficEpisode
) -> TrafficEpisode:
    """A `Problem.episode`: the result of the episode that this environment has just played."""
    figures = asdict(env.metrics())
    return kind(**figures, files=env.files, network=env.network, actions=actions, solver_calls=calls)


POWERS = (
    Metric("mean_power", "Mean power", "", "lower", 1, ".1f"),
    Metric("radiated_power", "Radiated", "W", "lower", 1, ".3g"),
)
METRICS = (
    Metric("mean_delay", "Mean delay", "ms", "lower", 1e3, ",.1f"),
    Metric("throughput_5", "5% throughput", "Mbit/s", "higher", 1e-6, ".2f"),
    Metric("throughput_median", "Median throughput", "Mbit/s", "higher", 1e-6, ".1f"),
    Metric("throughput_mean", "Mean throughput", "Mbit/s", "higher", 1e-6, ".1f"),
    Metric("utilisation", "Utilisation", "%", None, 100, ".1f"),
    Metric("unfinished", "Unfinished", "%", "lower", 100, ".1f"),
    Metric("starved", "Starved", "%", "lower", 100, ".1f"),
    *POWERS,
)
