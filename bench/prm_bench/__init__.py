"""Benchmarks, figures and the `prm` command."""

import ast
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# The stub beside this file lists the public names. They are loaded on first use, so that `prm --help` waits
# for neither Numba nor pandas.
_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_bytes())
_HOMES = {one.names[0].name: one.module for one in _STUB.body if isinstance(one, ast.ImportFrom)}
__all__ = sorted(_HOMES)


class _AliasesOnDemand:
    """An import finder of last resort: a module that is not found may be in `prm_env.aliases`."""

    def find_spec(self, name: str, *_: Any) -> Any:
        if name.startswith("prm_bench.") and "prm_env.aliases" not in sys.modules:
            import_module("prm_env.aliases")
            return find_spec(name)
        return None


sys.meta_path.append(_AliasesOnDemand())


def __getattr__(name: str) -> Any:
    if name not in _HOMES and name[0] != "_" and find_spec(f"prm_bench.{name}"):
        return import_module(f"prm_bench.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'prm_bench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
