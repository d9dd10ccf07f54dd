"""Pictures of an episode. Importing this package does not load matplotlib."""

from prm_env.viewer.frame import Frame
from prm_env.viewer.viewer import Viewer

__all__ = ["Frame", "Viewer"]
