"""`prm report`: tables and comparisons from a stored benchmark."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from prm_bench.cli import running
from prm_bench.evaluation import assumptions, leaderboard
from prm_bench.evaluation.results import load
from prm_bench.output import text
from prm_env import InputError


class Format(StrEnum):
    TEXT = "text"
    MARKDOWN = "markdown"
    LATEX = "latex"
    JSON = "json"


def report(
    runs: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="The folder of a benchmark, finished or not.")
    ],
    against: running.Against = None,
    pairs: Annotated[
        str | None, typer.Option(metavar="POLICY", help="Compare this policy with each of the others.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="One table of these, such as gain,gap,calls,time.")
    ] = None,
    over: Annotated[
        str | None, typer.Option(metavar="SETTING", help="Several folders: the score against this setting.")
    ] = None,
    form: Annotated[Format, typer.Option("--format", help="How to print.")] = Format.TEXT,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write rows, tables and plots.")
    ] = None,
    overwrite: running.Overwrite = False,
) -> None:
    """Show a stored benchmark again, against any policy, without playing an episode."""
    if pairs and (columns or against or form is Format.JSON):
        raise InputError("--pairs makes a table of its own: drop --columns, --against and --format json.")
    if over:
        if pairs or columns or against or form is Format.JSON:
            raise InputError(
                "--over makes its own table: drop --pairs, --columns, --against and --format json."
            )
        _report_sweep(runs, over, form, out, overwrite)
        return
    if len(runs) > 1:
        raise InputError("Give one folder, or say with --over SETTING what differs between them.")
    results = load(runs[0])
    names = [name.strip() for name in columns.split(",")] if columns else []
    shown = (
        [leaderboard.paired_table(results, pairs)] if pairs else leaderboard.tables(results, against, names)
    )
    if out is not None:
        from prm_bench.evaluation.export import write_report

        write_report(results, out, against=against, columns=names, overwrite=overwrite)
    if form is Format.JSON:
        print(json.dumps(leaderboard.as_json(results, against), allow_nan=False))
    elif form is Format.TEXT:
        leaderboard.show(results, shown)
    else:
        write = leaderboard.markdown if form is Format.MARKDOWN else leaderboard.latex
        print(write(results, shown), end="")


def _report_sweep(runs: list[Path], setting: str, form: Format, out: Path | None, overwrite: bool) -> None:
    from prm_bench.evaluation.sweep import sweep
    from prm_bench.output import drawing

    swept = sweep([load(run) for run in runs], setting)
    if out is not None:
        drawing.save(swept.figure(), out / "sweep", overwrite=overwrite)
    if form is Format.TEXT:
        swept.table().show()
    else:
        print(swept.table().markdown() if form is Format.MARKDOWN else swept.table().latex())
    shown = {Format.TEXT: text.terminal, Format.MARKDOWN: text.markdown}.get(form)
    for value, one in zip(swept.values, swept.runs, strict=True):
        if said := " ".join(assumptions.lines(leaderboard.assumed(one))):
            print(shown(f"At {value:g}: {said}") if shown else f"% At {value:g}: {text.terminal(said)}")
