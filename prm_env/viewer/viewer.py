"""Rendering frames in Gymnasium's modes."""

from typing import Any

from prm_env.viewer.frame import Frame


class Viewer:
    """Renders frames in one mode."""

    def __init__(self, mode: str, fps: float) -> None:
        self.mode, self.fps = mode, fps

    def render(self, frame: Frame) -> Any:
        raise NotImplementedError

    def close(self) -> None:
        pass
