"""The options that describe networks, and how options join a command."""

import functools
import inspect
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

# An option: the setting that it gives, flag, type, placeholder and help.
Row = tuple[str, str, Any, str | None, str]
_PREFIX = "option_"  # leaves a command free to have its own parameter called `network` or `config`
_TYPES = {"text": str, "texts": list[str], "whole": int, "number": float, "switch": bool, "path": Path}


def read_panels(name: str) -> dict[str, list[Row]]:
    """The options in a TOML file of this folder, by their panel of the help."""
    panels = tomllib.loads(Path(__file__).with_name(name).read_text("utf-8"))
    return {
        panel: [(key, flag, _TYPES[kind], meta, text) for key, (flag, kind, meta, text) in rows.items()]
        for panel, rows in panels.items()
    }


PANELS = read_panels("scenario.toml")


def with_options(
    command: Callable[..., Any], name: str, options: Sequence[inspect.Parameter], collect: Callable[..., Any]
) -> Callable[..., Any]:
    """The command with these options in place of its argument `name`, which gets `collect(**options)`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        collected = collect(**{one.name: arguments.pop(one.name) for one in options})
        return command(**{name: collected}, **arguments)

    own = [one for one in inspect.signature(command).parameters.values() if one.name != name]
    return _signed(wrapper, [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *options)])


def declared(command: Callable[..., Any], entries: Mapping[str, Any]) -> Callable[..., Any]:
    """Give a command's parameters their flags and help from these entries of `commands.toml`."""
    listed = dict(inspect.signature(command).parameters)
    for name in listed.keys() & entries.keys():
        keywords = dict(entries[name])
        kind = typer.Argument if keywords.pop("argument", False) else typer.Option
        option = kind(*keywords.pop("flags", ()), **keywords)
        listed[name] = listed[name].replace(annotation=Annotated[listed[name].annotation, option])
    return _signed(command, list(listed.values()))


def _signed(command: Callable[..., Any], listed: Sequence[inspect.Parameter]) -> Callable[..., Any]:
    vars(command)["__signature__"] = inspect.Signature(listed)
    command.__annotations__ = {one.name: one.annotation for one in listed}
    return command


def field_options(name: str, kind: type) -> Callable[[Any], Any]:
    """Gives a command the fields of a dataclass as options. Its argument `name` gets the instance."""
    return lambda command: with_options(command, name, [*inspect.signature(kind).parameters.values()], kind)


def parameters(panels: Mapping[str, Sequence[Row]]) -> list[inspect.Parameter]:
    found = []
    for panel, options in panels.items():
        for setting, flag, kind, metavar, text in options:
            option = typer.Option(flag, metavar=metavar or None, help=text, rich_help_panel=panel)
            bare = inspect.Parameter(_PREFIX + setting, inspect.Parameter.KEYWORD_ONLY, default=None)
            found.append(bare.replace(annotation=Annotated[kind | None, option]))
    return found


def settings_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """Only what the user gave of such `parameters`, as JSON types."""
    return {
        key.removeprefix(_PREFIX): str(value) if isinstance(value, Path) else value
        for key, value in given.items()
        if value is not None and value != [] and (value is not False or key == f"{_PREFIX}fading")
    }


def panel_options(name: str, panels: Mapping[str, Sequence[Row]]) -> Callable[[Any], Any]:
    """Gives a command these options. Its argument `name` gets their `settings_of`."""
    return lambda command: with_options(command, name, parameters(panels), lambda **given: settings_of(given))


scenario_options = panel_options("scenario", PANELS)  # which are keywords of `make_generator`
