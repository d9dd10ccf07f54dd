"""Gymnasium environments for partial resource muting in cellular networks."""

from prm_env.errors import ConvergenceError, InputError
from prm_env.network import CrossLinks, Geometry, Matrices, Network
from prm_env.radio import CellType, Layout, Radio, Scenario, Users, hexagonal_layout, traffic_distance
