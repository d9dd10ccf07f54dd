"""Which model a snapshot's agent has."""

from dataclasses import dataclass

from prm_agents.policies.snapshot import graph, mlp
from prm_agents.policies.snapshot.features import column_names
from prm_env import feature_names


@dataclass(frozen=True)
class ModelConfig:
    """The architecture of a snapshot's agent.

    Attributes:
        kind: "graph", or "mlp" for Stable-Baselines3's stock policy.
        duplex: the kind of environment.
        width, layers: its size.
        estimates: whether a graph model sees prices and first-order estimates.
        n_users: the one number of users that an MLP can play.
        polish: above 0, the agent plans its muting set, and tries so many times to improve it.
    """

    kind: str
    duplex: bool
    width: int
    layers: int
    estimates: bool = True
    n_users: int | None = None
    polish: int = 0

    @property
    def features(self) -> list[str]:
        if self.kind == "mlp":
            return [name for names in feature_names(self.duplex) for name in names]
        return list(column_names(self.duplex, self.estimates))

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        if self.kind == "mlp":
            return mlp.weight_shapes(self.n_users or 0, self.duplex, self.width, self.layers)
        return graph.weight_shapes(len(self.features), self.width, self.layers)
