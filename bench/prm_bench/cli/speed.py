"""`prm speed`: how fast the environments are on this machine."""

import json
from dataclasses import asdict
from typing import Annotated

import typer
from rich.console import Console

from prm_bench.cli.running import Json
from prm_bench.speed import report


def speed(
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PART",
            help="steps, vector, startup, solvers, schedule, presets, traffic, forms, traffic-growth, "
            "growth or arithmetic. Repeatable.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Few networks and small sizes: a rough look.")
    ] = False,
    as_json: Json = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the table as Markdown.")] = False,
) -> None:
    """Time the environments side by side with their baselines. Run it on a quiet machine."""

    lines, console = [], Console(stderr=True, highlight=False, markup=False)
    # No live progress bar: its thread would run during the timing.
    for line in report.measure(only or list(report.PARTS), quick):
        console.print(f"Measured: {line.measure}")
        lines.append(line)
    if as_json:
        rows = [asdict(line) | {"met": line.met} for line in lines]
        print(json.dumps({"version": 1, "machine": report.machine(), "quick": quick, "measures": rows}))
    elif markdown:
        print(report.table(lines).markdown())
    else:
        report.table(lines).show()
