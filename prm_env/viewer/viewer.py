"""Rendering frames in Gymnasium's modes."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from prm_env.viewer.frame import Frame

if TYPE_CHECKING:
    from prm_env.viewer.picture import Picture
    from prm_env.viewer.window import Window


class Viewer:
    """Renders frames in one mode: "rgb_array", "ansi" or "human"."""

    def __init__(self, mode: str, fps: float) -> None:
        self.mode, self.fps = mode, fps
        self._window: Window | None = None

    @cached_property
    def _picture(self) -> "Picture":
        from prm_env.viewer.picture import Picture

        return Picture()

    def render(self, frame: Frame) -> Any:
        """A (560, 1120, 3) uint8 array, a string, or None after showing the frame in a window."""
        if self.mode == "ansi":
            from prm_env.viewer.plain import as_text

            return as_text(frame)
        if self.mode == "rgb_array":
            return self._picture.pixels(frame)
        from prm_env.viewer.window import Window

        self._window = self._window or Window(self.fps)
        if self._window.is_open:
            self._window.show(self._picture.pixels(frame))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None
