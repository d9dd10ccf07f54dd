"""The options of the commands that play episodes, and how they show progress."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from rich.console import Console

from prm_bench.output.text import terminal
from prm_env import InputError
from prm_env.atomic import check_target
from prm_env.viewer import check_picture_path

_SECONDS_BETWEEN_LINES = 10

Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Worker processes; -1 for every core.")]
Ray = Annotated[
    str | None, typer.Option("--ray", metavar="ADDRESS", help="Run on this Ray cluster: HOST:PORT or auto.")
]
Redo = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Discard these stored results first. Repeatable.")
]
OnePolicy = Annotated[
    str,
    typer.Option(
        "--policy",
        "-p",
        metavar="NAME[,OPTION=VALUE]",
        help="A baseline, agent, a trained agent's path, or module:name.",
    ),
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        "--policies",
        "-p",
        metavar="NAME[,OPTION=VALUE]",
        help="A baseline, agent, a trained agent's path, module:name, or all. Repeatable.",
    ),
]
Skip = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Leave this policy out. Repeatable.")]
Networks = Annotated[int | None, typer.Option("--networks", "-n", metavar="N", help="How many networks.")]
Split = Annotated[str, typer.Option(metavar="train|validation|test", help="Where the seeds come from.")]
First = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="Start at the split's Nth seed.")]
Toggles = Annotated[bool, typer.Option("--toggles/--no-toggles", help="Duplex: allow changes of direction.")]
Replay = Annotated[bool, typer.Option("--replay", help="Also replay each result on resource blocks.")]
Optimum = Annotated[bool, typer.Option("--optimum", help="Replay, and compare with the best schedule.")]
Proofs = Annotated[
    int | None, typer.Option(metavar="N", help="Networks on which --optimum proves its bound.")
]
Slots = Annotated[int, typer.Option(metavar="N", help="Slots for --replay; more if too few.")]
Against = Annotated[
    str | None, typer.Option(metavar="POLICY", help="The rival for ratios and wins: successive, or central.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save or resume here: a folder in results/.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]


def file(text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel=panel)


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
