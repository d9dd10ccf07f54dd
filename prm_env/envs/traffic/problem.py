"""What the `Problem` records under traffic share: their metrics, and the result of an episode."""

import tomllib
from dataclasses import asdict, dataclass
from pathlib import Path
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


_LISTED = tomllib.loads(Path(__file__).with_name("metrics.toml").read_text("utf-8"))
POWERS = tuple(Metric(name, **shown) for name, shown in _LISTED["powers"].items())
METRICS = (*(Metric(name, **shown) for name, shown in _LISTED["files"].items()), *POWERS)
