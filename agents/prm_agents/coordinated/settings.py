"""How a traffic agent is trained."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from prm_agents.coordinated.blueprint import CENTRAL, KINDS, MAX_ROUNDS, MAX_WIDTH, TrafficBlueprint
from prm_env import checks
from prm_env.errors import unknown

# Arguments of the environment, each played equally often.
MIX: tuple[Mapping[str, Any], ...] = (
    {},
    {"file_mb": 0.1},
    {"delay_ms": 100},
    {"speed_kmh": 30},
    {"fading": False, "speed_kmh": 0},
)
STAGE = 64  # episodes between two checkpoints


@dataclass(frozen=True)
class TrafficTraining:
    """The same settings, networks and library versions give the same weights on the same kind of CPU.

    Attributes:
        policy: "coordinated" or "coordinated-local".
        episodes: rounded up to whole stages.
        seed: fixes the initial weights, the exploration and the training networks.
        width, rounds: the network's size.
        learning_rate: for the first half of the run. It then falls to 0.
        validation: how many validation networks select the agent, under each traffic.
    """

    policy: str = CENTRAL
    episodes: int = 1024
    seed: int = 0
    width: int = 32
    rounds: int = 6
    learning_rate: float = 3e-3
    validation: int = 2

    def __post_init__(self) -> None:
        if self.policy not in KINDS:
            raise unknown("policy", self.policy, KINDS)
        checks.count("episodes", self.episodes, 1, 2**32)
        checks.count("seed", self.seed, 0, 2**32 - 1)
        checks.count("width", self.width, 2, MAX_WIDTH)
        checks.count("rounds", self.rounds, 1, MAX_ROUNDS)
        checks.positive("learning_rate", self.learning_rate)
        checks.count("validation", self.validation, 1, 10**6)

    @property
    def blueprint(self) -> TrafficBlueprint:
        return TrafficBlueprint(self.policy, self.width, self.rounds)

    @property
    def n_stages(self) -> int:
        return -(-self.episodes // STAGE)
