"""The immutable description of a network, which everything else reads."""

from prm_env.network.network import Network
from prm_env.network.parts import CrossLinks, Geometry, Matrices

__all__ = ["CrossLinks", "Geometry", "Matrices", "Network"]
