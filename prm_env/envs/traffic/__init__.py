"""What every environment under traffic shares: its forms, its rewards, and what one cell sees and does.

A new one subclasses `TrafficEnv` and supplies an `ActionType`, its observers and a `View` for learners.
"""

from prm_env.envs.traffic.actions import ActionType
from prm_env.envs.traffic.cells import CellPolicy, CellVectorEnv, FlattenCells
from prm_env.envs.traffic.edges import EdgeObserver
from prm_env.envs.traffic.env import TrafficEnv
from prm_env.envs.traffic.observers import TrafficObserver, TrafficShape
from prm_env.envs.traffic.problem import TrafficEpisode
from prm_env.envs.traffic.vector import TrafficVectorEnv
from prm_env.envs.traffic.views import CentredObserver, View

__all__ = [
    "ActionType",
    "CellPolicy",
    "CellVectorEnv",
    "CentredObserver",
    "EdgeObserver",
    "FlattenCells",
    "TrafficEnv",
    "TrafficEpisode",
    "TrafficObserver",
    "TrafficShape",
    "TrafficVectorEnv",
    "View",
]
