"""What a picture shows."""

from dataclasses import dataclass

from prm_env.network import Network
from prm_env.solver import Solution


@dataclass(frozen=True)
class Frame:
    """One moment of an episode.

    Attributes:
        network: in its present directions.
        solution: the present one.
        utilities: at `reset`, and after each move or take-back since.
        last_move: the action that can still be taken back, if any.
    """

    network: Network
    solution: Solution
    utilities: tuple[float, ...]
    last_move: int | None = None
