"""Colours and type. The hues are Okabe and Ito's, which colour-blind readers can tell apart."""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import rc_params_from_file
from matplotlib.font_manager import findfont, get_font

INK, GREY, RULE, PAPER = "#1c2430", "#667080", "#c3c9d2", "#edf2f7"
BLUE, VERMILION, SAND, SKY = "#0072b2", "#d55e00", "#f3d08a", "#7cc6ee"
AMBER, PURPLE = "#e69f00", "#cc79a7"
_SETTINGS: Any = rc_params_from_file(Path(__file__).with_name("house.mplstyle"), use_default_template=False)
_SETTINGS["text.color"] = INK
_SETTINGS.update(dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), RULE))
_SETTINGS.update(dict.fromkeys(("axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), GREY))


def house_style() -> AbstractContextManager[Any]:
    """While it lasts, the caller's own matplotlib settings do not change the picture."""
    return matplotlib.style.context(["default", _SETTINGS])


def band_parts(duplex: bool) -> tuple[tuple[str, str], ...]:
    """The name and colour of each row of `Frame.band_use`."""
    blanked = ("blanked for neighbours", SAND)
    if duplex:
        return ("downlink", BLUE), ("uplink", SKY), blanked
    return ("unmuted", BLUE), ("muted", VERMILION), blanked


def drawable(text: str) -> str:
    """The text with the characters that the font lacks spelled out, rather than drawn as boxes."""
    return "".join(char if ord(char) in _glyphs() else ascii(char)[1:-1] for char in text)


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(get_font(findfont(_SETTINGS["font.family"][0])).get_charmap())
