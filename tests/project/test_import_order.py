"""Imports run one way: between the packages, and between the layers of `prm_env`."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ["prm_env", "baselines/prm_baselines", "agents/prm_agents", "bench/prm_bench"]
LAYERS = """
errors aliases checks atomic seeds compiler network stored_settings radio tables inputs kernel solver
allocation traffic viewer envs coordinated_muting_v0 dynamic_tdd_v0 coordinated_muting_v1 power_control_v0
cell_sleep_v0
"""
# Lowest first. The package `prm_env` itself gathers all its layers.
ORDER = [*(f"prm_env.{layer}" for layer in LAYERS.split()), *(Path(folder).name for folder in FOLDERS)]


def rank(name):
    """The place of a dotted name in `ORDER`, or -1 for another project's."""
    return next((i for i, part in enumerate(ORDER) if f"{name}.".startswith(f"{part}.")), -1)


def upward_imports(source, module):
    """What the source imports from above it, inside functions and for type checking too."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [f"{origin}.{alias.name}" for alias in node.names]
    return [name for name in names if rank(name) > rank(module)]


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_module_imports_from_above(folder):
    package = ROOT / folder
    paths = list(package.rglob("*.py"))
    assert paths
    for path in paths:
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        assert upward_imports(path.read_text(encoding="utf-8"), module) == [], module


def test_every_part_of_prm_env_has_a_layer():
    paths = [*ROOT.glob("prm_env/*.py"), *(path.parent for path in ROOT.glob("prm_env/*/__init__.py"))]
    assert {path.stem for path in paths} - {"__init__"} <= set(LAYERS.split())


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n import prm_agents",
        "from prm_env import envs",
        "from ..solver import x",
        "from prm_env import solve",
    ],
)
def test_an_upward_import_is_noticed(source):
    assert upward_imports(source, "prm_env.radio.layout")
