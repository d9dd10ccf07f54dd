"""A window for the `human` mode. Tk comes with Python, and using it directly leaves pyplot alone."""

import time
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Window:
    """Shows pictures at no more than `fps` a second. Without a display it warns once and stays shut."""

    def __init__(self, fps: float) -> None:
        self._period, self._due = 1 / fps, 0.0
        self._root: Any = None
        try:
            import tkinter
        except ImportError:
            _warn("this Python has no tkinter")
            return
        try:
            self._root = tkinter.Tk()
        except tkinter.TclError as error:
            _warn(str(error))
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


def _warn(reason: str) -> None:
    warnings.warn(
        f'render_mode="human" cannot open a window ({reason}), so nothing is shown. '
        'The modes "rgb_array" and "ansi" need none.',
        stacklevel=3,
    )
