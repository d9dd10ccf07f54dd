"""`prm report`: tables and comparisons from a stored benchmark."""

import json
from enum import StrEnum
from pathlib import Path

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
    runs: list[Path],
    against: str | None = None,
    pairs: str | None = None,
    columns: str | None = None,
    over: str | None = None,
    form: Format = Format.TEXT,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Show a stored benchmark again, against any policy, without playing an episode."""
    if pairs and (columns or against or form is Format.JSON):
        raise InputError("--pairs makes a table of its own: drop --columns, --against and --format json.")
    if over and (pairs or columns or against or form is Format.JSON):
        raise InputError("--over makes its own table: drop --pairs, --columns, --against and --format json.")
    if over:
        return _report_sweep(runs, over, form, out, overwrite)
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
