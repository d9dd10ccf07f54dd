"""Running the measurements, and saying what they ran on."""

import os
import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from prm_bench.output.tables import MISSING, Table
from prm_bench.speed import scaling, steps, traffic
from prm_bench.speed.timing import Effort, Ratio
from prm_env.errors import unknown
from prm_env.kernel.threads import numba_threads

PARTS = {
    "steps": steps.steps,
    "vector": scaling.vector,
    "startup": scaling.startup,
    "solvers": steps.solvers,
    "schedule": steps.schedules,
    "presets": steps.presets,
    "traffic": traffic.traffic,
    "forms": traffic.forms,
    "traffic-growth": traffic.growth,
    "growth": scaling.growth,
    "arithmetic": steps.arithmetic,
}


def measure(parts: Sequence[str], quick: bool) -> Iterator[Ratio]:
    """The lines of these parts, on one thread unless a line says otherwise."""
    for part in parts:
        if part not in PARTS:
            raise unknown("part", part, PARTS)
    effort = Effort(2, 1, True) if quick else Effort(16, 5, False)
    with numba_threads(1), threadpool_limits(1, "blas"):
        for part in parts:
            yield from PARTS[part](effort)


def machine() -> str:
    """The processor and the versions that decide the figures."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    named = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), None)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "gymnasium"))
    cpu = named or platform.processor() or platform.machine()
    return f"{cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"


def table(lines: Sequence[Ratio]) -> Table:
    rows = [
        [
            line.measure,
            line.detail,
            f"{line.ratio:.3g}×" if line.ratio < 999.5 else f"{line.ratio:,.0f}×",
            MISSING if line.target is None else "{} {:g}×".format(*line.target),
            {None: MISSING, True: "yes", False: "no"}[line.met],
        ]
        for line in lines
    ]
    return Table(machine(), ["Measure", "Measured", "Ratio", "Target", "Met"], rows, labels=2)
