"""Rendering frames in Gymnasium's modes. Windows use Tk, which comes with Python and leaves pyplot alone."""

import time
import warnings
from contextlib import suppress
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from prm_env.viewer.frame import Frame
from prm_env.viewer.traffic_frame import TrafficFrame

if TYPE_CHECKING:
    from prm_env.viewer.picture import Sheet


class Window:
    """Shows pictures at no more than `fps` a second. Without a display it warns once and stays shut."""

    def __init__(self, fps: float) -> None:
        self._period, self._due = 1 / fps, 0.0
        self._root: Any = None
        try:
            import tkinter

            self._root = tkinter.Tk()
        except Exception as error:  # a TclError cannot be named if the import has failed
            reason = "this Python has no tkinter" if isinstance(error, ImportError) else error
            warnings.warn(
                f'render_mode="human" cannot open a window ({reason}), so nothing is shown. '
                'The modes "rgb_array" and "ansi" need none.',
                stacklevel=2,
            )
            return
        self._root.title("prm-env")
        self._root.resizable(False, False)
        self._root.protocol("WM_DELETE_WINDOW", self.close)
        self._image = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._image, borderwidth=0).pack()

    @property
    def is_open(self) -> bool:
        """False without a display, and once the user has closed the window."""
        return self._root is not None

    def show(self, pixels: NDArray[np.uint8]) -> None:
        height, width, _ = pixels.shape
        time.sleep(max(0.0, self._due - time.monotonic()))
        self._due = time.monotonic() + self._period
        self._image.configure(data=b"P6 %d %d 255 " % (width, height) + pixels.tobytes(), format="PPM")
        self._root.update()

    def close(self) -> None:
        root, self._root = self._root, None
        if root is not None:
            import tkinter

            with suppress(tkinter.TclError):
                root.destroy()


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
