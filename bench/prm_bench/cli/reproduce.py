"""`prm reproduce`: the paper's figures, and a verdict on each of its claims."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from prm_bench.cli import running
from prm_bench.cli.scenario import scenario_options
from prm_bench.evaluation.policies import split
from prm_bench.output.text import terminal
from prm_bench.paper import reproduction


@scenario_options
def reproduce(
    scenario: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Save or resume here.")],
    quick: Annotated[bool, typer.Option("--quick", help="30 networks instead of the paper's 1,000.")] = False,
    agent: Annotated[str, typer.Option(metavar="POLICY", help="The agent of figure 5b.")] = "agent",
    skip: Annotated[
        list[str] | None, typer.Option(metavar="PART", help="Leave greedy, agent or sensitivity for later.")
    ] = None,
    redo: running.Redo = None,
    jobs: running.Jobs = 1,
    ray: running.Ray = None,
) -> None:
    """Draw the paper's figures and test its claims. The same command resumes a run."""
    result = reproduction.reproduce(
        out,
        quick=quick,
        agent=agent,
        skip=split(skip or ()),
        redo=split(redo or ()),
        jobs=jobs,
        ray=ray,
        **scenario,
    )
    for table in result.evidence["claims"].tables:
        table.show()
    for line in result.remarks():
        print(terminal(line))
    print(f"Figures, their data and all tables are in {terminal(out)}", file=sys.stderr)
    if result.record.failures():
        print(terminal(f"error: some networks failed. See {out / 'journal.jsonl'}."), file=sys.stderr)
        raise typer.Exit(1)
