"""Rendering frames in Gymnasium's modes."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from prm_env.viewer.frame import Frame
from prm_env.viewer.traffic_frame import TrafficFrame
from prm_env.viewer.window import Window

if TYPE_CHECKING:
    from prm_env.viewer.picture import Sheet


def sheet_for(frame: Frame | TrafficFrame) -> "Sheet":
    """A new sheet for this kind of frame. It loads matplotlib."""
    return resolve_name(frame.sheet)()


class Viewer:
    """Renders frames of one kind in one mode: "rgb_array", "ansi" or "human"."""

    def __init__(self, mode: str, fps: float) -> None:
        self.mode, self.fps = mode, fps
        self._window: Window | None = None
        self._sheet: Sheet | None = None

    def render(self, frame: Frame | TrafficFrame) -> Any:
        """A (560, 1120, 3) uint8 array, a string, or None after showing the frame in a window."""
        if self.mode == "ansi":
            from prm_env.viewer.plain import as_text

            return frame.text() if isinstance(frame, TrafficFrame) else as_text(frame)
        if self.mode == "rgb_array":
            return self._pixels(frame)
        self._window = self._window or Window(self.fps)
        if self._window.is_open:
            self._window.show(self._pixels(frame))
        return None

    def _pixels(self, frame: Frame | TrafficFrame) -> Any:
        self._sheet = self._sheet or sheet_for(frame)
        return self._sheet.pixels(frame)

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None
