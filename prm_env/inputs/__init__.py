"""Networks from people's own files, and the one function that turns settings into a generator.

`make_generator` picks an entry of `settings.SOURCES` and hands it a `Request`. A table then goes one way:
its text (`prm_env.tables`), its columns' roles and its selected rows (`rows`), and a generator.

Importing this package is cheap: pandas, pyproj, openpyxl and scipy.io load when a file is read.
"""

from typing import Any

from prm_env.inputs.generators import Generator, describe, notes, reading_warnings
from prm_env.inputs.make import make_generator
from prm_env.inputs.places import drawing, warn_of_shared_points
from prm_env.inputs.saved import load_network, save_network

__all__ = [
    "Generator",
    "describe",
    "drawing",
    "load_network",
    "make_generator",
    "notes",
    "read_trace",
    "reading_warnings",
    "save_network",
    "warn_of_shared_points",
]


def __getattr__(name: str) -> Any:
    if name != "read_trace":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from prm_env.inputs.trace import read_trace

    return read_trace
