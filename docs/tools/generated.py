"""The tables that the site makes from the source. A page asks for one by `<!-- generated: NAME -->`."""

import html
import inspect
from dataclasses import fields

import typer

import prm_agents
import prm_baselines
import prm_env
from prm_bench.cli.list import table as names_table
from prm_bench.cli.main import app
from prm_env.traffic import TrafficConfig


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def plain(text):
    """Help text as one line of Markdown that shows it as it is."""
    parts = " ".join((text or "").split()).split("`")
    marks = {ord(mark): f"\\{mark}" for mark in "*_[]|"}
    parts[::2] = [html.escape(prose, quote=False).translate(marks) for prose in parts[::2]]
    return "`".join(parts)


def keywords(settings):
    return ", ".join(f"`{key}={value!r}`" for key, value in settings.items())


def commands():
    group, parts = typer.main.get_command(app), []
    context = typer.Context(group, info_name="prm")
    for name in group.list_commands(context):
        command, panels = group.resolve_command(context, [name])[1], {}
        for one in command.params:
            if not getattr(one, "hidden", False):
                panels.setdefault(one.rich_help_panel or "Options", []).append(option(one))
        parts += [f"## prm {name}", *map(plain, command.help.split("\n\n"))]
        for panel, rows in panels.items():
            rows = table(["Option", "Meaning"], rows)
            folded = f'??? abstract "{panel}"\n\n    ' + rows.replace("\n", "\n    ")
            parts.append(rows if panel in ("Options", "Arguments") else folded)
    return "\n\n".join(parts)


def option(parameter):
    flag = getattr(parameter, "is_flag", False)
    names = [*parameter.opts, *parameter.secondary_opts]
    if parameter.param_type_name == "argument":
        names = [parameter.metavar or parameter.name.upper()]
    elif not flag and parameter.metavar:
        names[-1] += f" {parameter.metavar}"
    default = "" if flag or parameter.default in (None, ()) else f" Default: `{parameter.default}`."
    return ", ".join(f"`{name}`" for name in names), plain(parameter.help) + default


def listed(kind):
    """A table of `prm list`, without its title."""
    return names_table(kind).markdown().split("\n", 2)[2]


def ids():
    return listed("ids")


def traffic_defaults():
    classes = {one.env_id: one.env_class() for one in prm_env.problems().values() if not one.snapshot}
    rows = [
        [
            f"`{field.name}`",
            *(f"`{one.defaults.get(field.name, field.default)!r}`" for one in classes.values()),
        ]
        for field in fields(TrafficConfig)
    ]
    return table(["Keyword", *(f"`{name}`" for name in classes)], rows)


def suites():
    return listed("suites")


def policies():
    parts = []
    for problem in prm_env.problems().values():
        rows = []
        for name, entry in prm_baselines.registry._entries(problem).items():
            options = inspect.signature(entry.factory).parameters.values()
            defaults = {one.name: one.default for one in options if one.default is not one.empty}
            rows.append([f"`{name}`", keywords(defaults)])
        agents = ", ".join(f"`{name}`" for name in prm_agents.names(problem)) or "none"
        parts += [
            f"### {problem.env_id}",
            f"Ratios refer to `{problem.reference}`. Shipped agents: {agents}.",
            table(["Baseline", "Options and their defaults"], rows),
        ]
    return "\n\n".join(parts)


GENERATED = {one.__name__: one for one in (commands, ids, traffic_defaults, suites, policies)}
