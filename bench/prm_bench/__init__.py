"""Benchmarks, figures and the `prm` command."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prm_bench.evaluation.benchmarking import benchmark as benchmark
    from prm_bench.evaluation.export import show as show
    from prm_bench.evaluation.export import write_report as write_report
    from prm_bench.evaluation.generalisation import generalisation as generalisation
    from prm_bench.evaluation.generalisation import training_distribution as training_distribution
    from prm_bench.evaluation.load_study import load_study as load_study
    from prm_bench.evaluation.results import Results as Results
    from prm_bench.evaluation.results import load as load
    from prm_bench.evaluation.suites import SUITES as SUITES
    from prm_bench.evaluation.suites import Suite as Suite
    from prm_bench.evaluation.suites import suite as suite
    from prm_bench.evaluation.trade_off import trade_off as trade_off
    from prm_bench.paper.reproduction import reproduce as reproduce

# Loaded on first use, so that `prm --help` waits for neither Numba nor pandas.
_HOMES = {
    "SUITES": "evaluation.suites",
    "Results": "evaluation.results",
    "Suite": "evaluation.suites",
    "benchmark": "evaluation.benchmarking",
    "generalisation": "evaluation.generalisation",
    "load": "evaluation.results",
    "load_study": "evaluation.load_study",
    "reproduce": "paper.reproduction",
    "show": "evaluation.export",
    "suite": "evaluation.suites",
    "trade_off": "evaluation.trade_off",
    "training_distribution": "evaluation.generalisation",
    "write_report": "evaluation.export",
}
__all__ = list(_HOMES)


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
    return getattr(import_module(f"prm_bench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
