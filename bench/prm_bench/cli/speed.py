"""`prm speed`: how fast the environments are on this machine."""

import json
import os
import platform
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from rich.console import Console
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


def machine() -> str:
    """The processor and the versions that decide the figures."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    named = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), None)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "gymnasium"))
    cpu = named or platform.processor() or platform.machine()
    return f"{cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"


def table(lines: Sequence[Ratio]) -> Table:
    rows, verdicts = [], {None: MISSING, True: "yes", False: "no"}
    for line in lines:
        ratio = f"{line.ratio:.3g}×" if line.ratio < 999.5 else f"{line.ratio:,.0f}×"
        target = MISSING if line.target is None else "{} {:g}×".format(*line.target)
        rows.append([line.measure, line.detail, ratio, target, verdicts[line.met]])
    return Table(machine(), ["Measure", "Measured", "Ratio", "Target", "Met"], rows, labels=2)


def speed(
    only: list[str] | None = None, quick: bool = False, as_json: bool = False, markdown: bool = False
) -> None:
    """Time the environments side by side with their baselines. Run it on a quiet machine."""
    for part in only or ():
        if part not in PARTS:
            raise unknown("part", part, PARTS)
    effort = Effort(2, 1, True) if quick else Effort(16, 5, False)
    lines, console = [], Console(stderr=True, highlight=False, markup=False)
    # On one thread, unless a line says otherwise. No live progress bar: its thread would run meanwhile.
    with numba_threads(1), threadpool_limits(1, "blas"):
        for line in (line for part in only or PARTS for line in PARTS[part](effort)):
            console.print(f"Measured: {line.measure}")
            lines.append(line)
    if as_json:
        rows = [asdict(line) | {"met": line.met} for line in lines]
        print(json.dumps({"version": 1, "machine": machine(), "quick": quick, "measures": rows}))
    elif markdown:
        print(table(lines).markdown())
    else:
        table(lines).show()
