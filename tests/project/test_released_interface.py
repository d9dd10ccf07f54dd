"""What a released program may use keeps its place and its arguments.

At a release, run this file as a script. It adds what the API reference lists, and removes nothing.
"""

import inspect
import json
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import gymnasium
import pytest
import typer

import prm_agents
import prm_baselines
import prm_bench
import prm_env
from prm_bench.cli.main import app

RECORD = Path(__file__).with_name("released_interface.json")
API = Path(__file__).parents[2] / "docs" / "reference" / "api.md"
Parameter = inspect.Parameter


def parameters(function):
    """Each parameter as `name`, `name=default`, `*` or `**`. A default that is no plain value is `...`."""
    listed = []
    for one in inspect.signature(function).parameters.values():
        if one.kind in (Parameter.KEYWORD_ONLY, Parameter.VAR_POSITIONAL) and "*" not in listed:
            listed.append("*")
        if one.kind == Parameter.VAR_KEYWORD:
            listed.append("**")
        elif one.kind != Parameter.VAR_POSITIONAL:
            plain = isinstance(one.default, str | int | float | None)
            default = "" if one.default is one.empty else f"={one.default!r}" if plain else "=..."
            listed.append(one.name + default)
    return " ".join(listed)


def breaks(old, new):
    """The parameters on which a call written against `old` would fail, or mean something else, in `new`."""
    (old_ordered, *_), (new_ordered, *_) = (text.split("*") for text in (old, new))
    before, after = (
        dict(word.partition("=")[::2] for word in text.split() if "*" not in word) for text in (old, new)
    )
    places = [word.partition("=")[0] for word in new_ordered.split()]
    moved = [
        name for i, name in enumerate(list(before)[: len(old_ordered.split())]) if places[i : i + 1] != [name]
    ]
    changed = [
        name for name, default in before.items() if name not in after or default not in ("", after[name])
    ]
    return sorted(
        {*moved, *changed, *(name for name, default in after.items() if not default and name not in before)}
    )


def entry(thing):
    own = str(getattr(thing, "__module__", "")).startswith("prm_")
    if (
        own
        and inspect.isclass(thing)
        and not issubclass(thing, Exception)
        and not getattr(thing, "_is_protocol", 0)
    ):
        return parameters(thing)
    return parameters(thing) if own and inspect.isfunction(thing) else None


def python_interface():
    """The names that the API reference lists, with their classes' members. `__all__` makes nothing public."""
    found = {}
    for path, name in re.findall(r"^::: (\S+)\.(\w+)$", API.read_text("utf-8"), re.MULTILINE):
        thing = getattr(import_module(path), name)
        found[f"{path}:{name}"] = entry(thing)
        if inspect.isclass(thing):
            own = [kind for kind in thing.__mro__ if kind.__module__.startswith("prm_")]
            # The alias of a keyword, or of an instance's attribute, cannot be read from the class.
            members = {member for kind in own for member in vars(kind) if hasattr(thing, member)}
            members |= members_declared(thing)
            for member in sorted(member for member in members if member[0] != "_"):
                found[f"{path}:{name}.{member}"] = entry(getattr(thing, member, None))
    return found


def policies():
    return {name: [*prm_baselines.names(name), *prm_agents.names(name)] for name in prm_env.problems()}


def members_declared(kind):
    return {field.name for field in fields(kind)} if is_dataclass(kind) else set()


def flags():
    group = typer.main.get_command(app)
    commands = {name: group.resolve_command(typer.Context(group), [name])[1] for name in group.commands}
    return {
        name: sorted(
            flag for one in command.params for flag in (*one.opts, *one.secondary_opts) if flag[0] == "-"
        )
        for name, command in commands.items()
    }


def names():
    ids = [name for name, spec in gymnasium.registry.items() if prm_env.__name__ in str(spec.entry_point)]
    return {
        "ids": ids,
        "suites": list(prm_bench.SUITES),
        **{f"prm {command}": listed for command, listed in flags().items()},
        **{f"policies of {problem}": listed for problem, listed in policies().items()},
        **{f"metrics of {name}": [m.name for m in one.metrics] for name, one in prm_env.problems().items()},
    }


def extended(record, python, lists):
    """The record with these too. A function keeps each signature with which it was ever released."""

    def union(old, new):
        return {key: list(dict.fromkeys([*old.get(key, ()), *new.get(key, ())])) for key in old | new}

    signatures = {place: [] if one is None else [one] for place, one in python.items()}
    return {"python": union(record["python"], signatures), "names": union(record["names"], lists)}


RELEASED = json.loads(RECORD.read_text())
if __name__ == "__main__":
    text = json.dumps(extended(RELEASED, python_interface(), names()))
    RECORD.write_text(text.replace("], ", "],\n") + "\n")


def faults(place, signatures):
    from prm_env.aliases import present_keywords

    path, _, name = place.partition(":")
    name, _, member = name.partition(".")
    try:
        thing = getattr(import_module(path), name)
        if member and set(present_keywords(thing, {member: None})) <= members_declared(thing):
            return []
        thing = getattr(thing, member) if member else thing
    except (ImportError, AttributeError) as error:
        return [str(error)]

    def present(word):
        (renamed,) = present_keywords(thing, {word[0]: None})
        return renamed

    return [
        one for old in signatures for one in breaks(re.sub(r"(?<!\S)\w+", present, old), parameters(thing))
    ]


def test_every_name_is_in_its_place_and_takes_the_same_arguments():
    found = {place: faults(place, signatures) for place, signatures in RELEASED["python"].items()}
    assert not {place: listed for place, listed in found.items() if listed}


def test_every_flag_id_suite_policy_and_metric_remains():
    now = names()
    for kind, released in RELEASED["names"].items():
        assert set(released) <= set(now[kind]), kind


def test_only_what_the_reference_lists_is_recorded():
    listed = python_interface()
    assert {"prm_env:make_generator", "prm_bench:Results.scores"} <= set(listed)
    assert "problems" in prm_env.__all__ and "prm_env:problems" not in listed


def test_recording_again_loses_nothing():
    old = {"python": {"m:f": ["a"], "m:gone": []}, "names": {"ids": ["A-v0"]}}
    assert extended(old, {"m:f": "a b=1", "m:new": None}, {"ids": ["A-v1"]}) == {
        "python": {"m:f": ["a", "a b=1"], "m:gone": [], "m:new": []},
        "names": {"ids": ["A-v0", "A-v1"]},
    }


@pytest.mark.parametrize(
    ("new", "broken"),
    [("a b=1 d=0 * c=2", []), ("b=1 a * c=2", ["a", "b"]), ("a b=2 * c=2", ["b"]), ("a b=1 * d", ["c", "d"])],
)
def test_a_break_is_noticed(new, broken):
    assert breaks("a b=1 * c=2", new) == broken
