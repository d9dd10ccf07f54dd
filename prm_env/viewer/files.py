"""Pictures and animations as files."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from prm_env.allocation.grid import Schedule, check_fit
from prm_env.atomic import atomic_path, check_target
from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.solver import Solution, solve
from prm_env.viewer.frame import Frame
from prm_env.viewer.traffic_frame import TrafficFrame
from prm_env.viewer.viewer import sheet_for

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
MOST_FRAMES = 60
_FIRST_MS, _LAST_MS = 900, 2500


def check_picture_path(
    path: str | os.PathLike[str], *, overwrite: bool = False, suffixes: Sequence[str] = PICTURE_SUFFIXES
) -> Path:
    """Refuse a path that cannot take a picture. Call it before long work."""
    target = check_target(path, overwrite=overwrite)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {target}: the name must end in {' or '.join(suffixes)}.")
    return target


def save_picture(
    subject: Network | Frame | TrafficFrame,
    path: str | os.PathLike[str],
    *,
    solution: Solution | None = None,
    overwrite: bool = False,
) -> None:
    """Draw a network, or a moment of an episode from `env.unwrapped.frame()`, as PNG, SVG, PDF or JPEG.

    A network is shown with `solution`, by default the one without muting.
    """
    check_picture_path(path, overwrite=overwrite)
    if isinstance(subject, Network):
        solution = solve(subject) if solution is None else solution
        if not isinstance(solution, Solution) or len(solution.share) != subject.n_users:
            raise InputError(f"{solution!r} is not a solution of {subject!r}.")
        subject = Frame(subject, solution, (solution.utility,))
    elif not isinstance(subject, Frame | TrafficFrame):
        raise InputError(f"Expected a prm_env.Network or a frame to draw, not {type(subject).__name__}.")
    elif solution is not None:
        raise InputError("A frame has its own solution; pass `solution` only with a network.")
    with atomic_path(path, overwrite=overwrite) as scratch:
        sheet_for(subject).save(subject, scratch)


def save_schedule_picture(
    network: Network, schedule: Schedule, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Draw each cell's grid of slots by blocks, as PNG, SVG, PDF or JPEG."""
    check_picture_path(path, overwrite=overwrite)
    check_fit(network, schedule)
    from prm_env.viewer.schedule_picture import draw_schedule

    with atomic_path(path, overwrite=overwrite) as scratch:
        draw_schedule(network, schedule, scratch)


def save_animation(
    frames: Sequence[Frame | TrafficFrame],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write one episode's frames as a GIF. A long episode is thinned evenly to `MOST_FRAMES`.

    `progress` is told how many frames are drawn, and of how many.
    """
    check_picture_path(path, overwrite=overwrite, suffixes=(".gif",))
    if not frames:
        raise InputError("An animation needs at least one frame.")
    from PIL import Image

    picture, images = sheet_for(frames[0]), []
    chosen = np.linspace(0, len(frames) - 1, min(len(frames), MOST_FRAMES)).round().astype(int)
    # One palette and no dithering: what stands still then neither flickers nor is stored twice.
    ends = np.vstack([picture.pixels(frames[i], frames[-1]) for i in (0, len(frames) // 2, -1)])
    palette = Image.fromarray(ends).quantize(128, Image.Quantize.MAXCOVERAGE)
    for index in chosen:
        image = Image.fromarray(picture.pixels(frames[index], frames[-1]))
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
        if progress:
            progress(len(images), len(chosen))
    # About eight seconds in all, in the hundredths of a second that a GIF counts in.
    frame_ms = 10 * min(800 // len(images), 50)
    durations = [_FIRST_MS, *[frame_ms] * (len(images) - 1)]
    durations[-1] = _LAST_MS
    with atomic_path(path, overwrite=overwrite) as scratch:
        images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
