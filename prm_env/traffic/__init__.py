"""Files that come and go, simulated slot by slot. Nothing here is compiled until an episode is played."""

from prm_env.traffic.config import TrafficConfig
from prm_env.traffic.control import Control
from prm_env.traffic.counters import Counters
from prm_env.traffic.energy import EnergyModel
from prm_env.traffic.episode_inputs import EpisodeInputs, draw_inputs
from prm_env.traffic.files import Files
from prm_env.traffic.link import Link
from prm_env.traffic.metrics import TrafficMetrics
from prm_env.traffic.simulation import Simulation
from prm_env.traffic.state import TrafficState

__all__ = [
    "Control",
    "Counters",
    "EnergyModel",
    "EpisodeInputs",
    "Files",
    "Link",
    "Simulation",
    "TrafficConfig",
    "TrafficMetrics",
    "TrafficState",
    "draw_inputs",
]
