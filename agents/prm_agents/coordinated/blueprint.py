"""Which network a stored traffic agent is."""

from dataclasses import dataclass

from prm_agents.coordinated.features import BAND_FEATURES, CELL_FEATURES, USER_FEATURES
from prm_agents.coordinated.network import weight_shapes

CENTRAL, LOCAL = KINDS = ("coordinated", "coordinated-local")
MAX_WIDTH, MAX_ROUNDS = 256, 64


@dataclass(frozen=True)
class TrafficBlueprint:
    """What `Blueprint` is for a snapshot's agent.

    Attributes:
        network: "coordinated" sees all reports, and "coordinated-local" one cell's view.
        width: hidden units.
        rounds: in which the cells revise their odds.
    """

    network: str
    width: int
    rounds: int

    @property
    def features(self) -> list[str]:
        return [*USER_FEATURES, *CELL_FEATURES, *BAND_FEATURES]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return weight_shapes(self.width, self.rounds)
