"""The look of every chart. Lines differ by dashes and markers as well as by colour."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from prm_bench.output.text import terminal
from prm_env.atomic import atomic_path

# Okabe and Ito's colours, without the yellow that vanishes on white.
COLOURS = ("#000000", "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)))
MARKERS = "os^Dv<>pXh*P"
UTILITY = "Utility (rate / demand, worst user)"
DPI = 130


def style(index: int) -> dict[str, Any]:
    """The keywords of `plot` for the line with this number."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 5,
        "markerfacecolor": "white" if index % 2 else None,
        "linewidth": 1.5,
    }


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4.6)
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display, and its axes."""
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for one in axes:
        one.grid(color="0.9", linewidth=0.6)
        one.set_axisbelow(True)
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def logarithmic(axes: Axes, which: str) -> None:
    """Log scales for "x", "y" or "xy", with plain numbers. Call it after plotting."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = axis.get_view_interval()
        if high < 4 * low:
            axis.set_major_locator(ticker.MaxNLocator(6))
        elif high < 300 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def cdf(axes: Axes, values: ArrayLike, label: str, index: int) -> None:
    """An empirical distribution function. Markers are staggered, so that lines that coincide both show."""
    ordered = np.sort(np.asarray(values, dtype=float))
    x, y = np.r_[ordered[0], ordered], np.linspace(0, 1, len(ordered) + 1)
    marked = np.unique(((np.arange(5) + (0.15 + 0.29 * index) % 1) / 5 * len(x)).astype(int))
    axes.plot(x, y, drawstyle="steps-post", label=f" {label}", markevery=marked.tolist(), **style(index))


def estimates(axes: Axes, points: Mapping[float, Any], label: str, look: dict[str, Any]) -> None:
    """A line through `Estimate`s, with a bar for each interval. None leaves a point out."""
    known = {x: one for x, one in points.items() if one}
    axes.plot(list(known), [one.value for one in known.values()], label=f" {label}", **look)
    for x, one in known.items():
        if one.low is not None:
            axes.vlines(x, one.low, one.high, color=look["color"], linewidth=1.2)


def legend(figure: Figure, axes: Sequence[Axes], columns: int = 3) -> None:
    """One legend under all axes, where it can cover nothing. Labels are never read as mathematics."""
    entries = {
        terminal(label).strip(): handle
        for one in axes
        for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    # Matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    look: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "handlelength": 3.2}
    box = figure.legend(list(entries.values()), [" "] * len(entries), ncols=columns, **look)
    for shown, label in zip(box.get_texts(), entries, strict=True):
        shown.set(text=label if len(label) <= 48 else f"…{label[-47:]}", parse_math=False, fontsize=9)


def save(figure: Figure, stem: Path, *, overwrite: bool) -> None:
    """Write `stem`.png and `stem`.pdf. The same data give the same bytes."""
    for suffix, metadata in ((".png", {}), (".pdf", {"CreationDate": None})):
        with atomic_path(stem.with_suffix(suffix), overwrite=overwrite) as path, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path, dpi=DPI, metadata=metadata, bbox_inches="tight")
