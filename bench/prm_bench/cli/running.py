"""What the commands share while they run: checking the files to write, and showing notes and progress."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from rich.console import Console

from prm_bench.output.text import terminal
from prm_env import InputError
from prm_env.atomic import check_target
from prm_env.viewer import check_picture_path

_SECONDS_BETWEEN_LINES = 10


def checked_paths(overwrite: bool, *wanted: tuple[Path | None, Sequence[str]]) -> list[Path]:
    """The files that were asked for, each with the endings that it may have. Call it before long work."""
    paths = [
        check_picture_path(path, overwrite=overwrite, suffixes=ends)
        if ends
        else check_target(path, overwrite=overwrite)
        for path, ends in wanted
        if path
    ]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("Two options name the same file. Give each its own.")
    return paths


def show_notes(task: Any, stream: TextIO | None = None) -> None:
    """Print what was understood of a task's files."""
    if task.notes:
        print(*map(terminal, task.notes), "", sep="\n", file=stream)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that says what is going on: on a spinner in a terminal, else now and then.

    Meanwhile a user's own policy prints to standard error, since standard output is for the result alone.
    """
    said = time.monotonic()

    def now_and_then(text: str) -> None:
        nonlocal said
        if time.monotonic() > said + _SECONDS_BETWEEN_LINES:
            said = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    spinner: Any = Console(stderr=True).status("Starting", refresh_per_second=4)
    with spinner if sys.stderr.isatty() else nullcontext() as status, redirect_stdout(sys.stderr):
        yield status.update if status else now_and_then
