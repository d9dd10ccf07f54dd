"""Benchmarks, figures and the `prm` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prm_bench.evaluation.benchmarking import benchmark
    from prm_bench.evaluation.export import show, write_report
    from prm_bench.evaluation.results import Results, load
    from prm_bench.paper.reproduction import reproduce
    from prm_bench.suites import SUITES, suite

__all__ = ["SUITES", "Results", "benchmark", "load", "reproduce", "show", "suite", "write_report"]

# Loaded on first use, so that `prm --help` waits for neither Numba nor pandas.
_HOMES = {
    "SUITES": "suites",
    "Results": "evaluation.results",
    "benchmark": "evaluation.benchmarking",
    "load": "evaluation.results",
    "reproduce": "paper.reproduction",
    "show": "evaluation.export",
    "suite": "suites",
    "write_report": "evaluation.export",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'prm_bench' has no attribute {name!r}")
    return getattr(import_module(f"prm_bench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
