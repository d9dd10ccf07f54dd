"""`prm reproduce`: the paper's figures, and a verdict on each of its claims."""

import sys
from pathlib import Path
from typing import Any

import typer

from prm_bench.cli.scenario import scenario_options
from prm_bench.evaluation.policies import split
from prm_bench.output.text import terminal
from prm_bench.paper import reproduction


@scenario_options
def reproduce(
    scenario: dict[str, Any],
    out: Path,
    quick: bool = False,
    agent: str = "agent",
    skip: list[str] | None = None,
    redo: list[str] | None = None,
    jobs: int = 1,
    ray: str | None = None,
) -> None:
    """Draw the paper's figures and test its claims. The same command resumes a run."""
    skip, redo = split(skip or ()), split(redo or ())
    result = reproduction.reproduce(
        out, quick=quick, agent=agent, skip=skip, redo=redo, jobs=jobs, ray=ray, **scenario
    )
    for table in result.evidence["claims"].tables:
        table.show()
    print(*map(terminal, result.remarks()), sep="\n")
    print(f"Figures, their data and all tables are in {terminal(out)}", file=sys.stderr)
    if result.record.failures():
        print(terminal(f"error: some networks failed. See {out / 'journal.jsonl'}."), file=sys.stderr)
        raise typer.Exit(1)
