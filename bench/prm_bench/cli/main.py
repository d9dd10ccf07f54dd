"""The `prm` command: its list of subcommands, and how errors and warnings reach the user."""

import ast
import os
import sys
import tomllib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from prm_bench.cli.scenario import declared

_TABLES = tomllib.loads(Path(__file__).with_name("commands.toml").read_text("utf-8"))


class _BareFlags:
    """Typer's help would show `<bool>` beside flags, as if they took a value."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for one in parameters:
            if getattr(one, "is_flag", False):
                one.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand):
    pass


class _Group(_BareFlags, TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        return name, name and _whole_command(name), rest


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@cache
def _whole_command(name: str) -> Any:
    function = resolve_name(f"prm_bench.cli.{_TABLES['commands'][name]}")
    single = typer.Typer(add_completion=False)
    single.command(name, cls=_Command)(declared(function, _TABLES["shared"] | _TABLES.get(name, {})))
    return typer.main.get_command(single)


def _docstring(module: str, function: str) -> str | None:
    body = ast.parse(Path(__file__).with_name(f"{module}.py").read_bytes()).body
    return {one.name: ast.get_docstring(one) for one in body if isinstance(one, ast.FunctionDef)}[function]


# A command takes a second to import, so `prm --help` lists a stand-in with the same docstring.
for _name, _home in _TABLES["commands"].items():
    app.command(_name, help=_docstring(*_home.split(":")))(lambda: None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"prm-env {metadata.version('prm-env')}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, help="Print the version.")


@app.callback()
def _root(version: Annotated[bool, _VERSION] = False) -> None:
    """Partial resource muting in cellular networks."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 1 on an error, 2 on wrong usage, 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        # An ID that the terminal's code page lacks must not end the run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _warnings_shown():
            app(args=arguments, prog_name="prm")
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        _say("error", _explain(error))
        sys.exit(1)


def _explain(error: Exception) -> str:
    """The message for an expected error. Anything else is a bug, and keeps its traceback."""
    from prm_env.errors import ConvergenceError, InputError

    if isinstance(error, InputError | ConvergenceError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename and error.strerror else str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer users, cells or workers."
    raise error


@contextmanager
def _warnings_shown() -> Iterator[None]:
    """Warnings that a file may have been misread come after the output, where they are seen."""
    held: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        from prm_env.tables.report import ReadingWarning

        if isinstance(message, ReadingWarning):
            held.append(str(message))
        else:
            _say("warning", str(message))

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        finally:
            sys.stdout.flush()
            for text in dict.fromkeys(held):
                _say("warning", text)


def _say(kind: str, message: str) -> None:
    from prm_bench.output.text import terminal

    print(f"{kind}: {terminal(' '.join(message.splitlines()))}", file=sys.stderr)
