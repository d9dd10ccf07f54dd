"""Writing a benchmark's rows, summary, tables and plots."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from prm_bench.evaluation import leaderboard
from prm_bench.evaluation.plots import CHARTS
from prm_bench.evaluation.results import Results
from prm_bench.output import drawing, text
from prm_env.atomic import check_target, write_text

FILES = ["episodes.csv", "summary.json", "tables.md", "tables.tex"]
FILES += [f"{name}.{suffix}" for name in CHARTS for suffix in ("png", "pdf")]


def write_report(
    results: Results,
    folder: str | os.PathLike[str],
    *,
    against: str | None = None,
    columns: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write `FILES` into a folder. `against` and `columns` are as in `prm report`."""
    path = {name: check_target(Path(folder) / name, overwrite=overwrite) for name in FILES}
    shown = leaderboard.tables(results, against, columns)
    text.write_frame(path["episodes.csv"], results.rows, overwrite=overwrite)
    summary = json.dumps(leaderboard.as_json(results, against), indent=2, allow_nan=False)
    write_text(path["summary.json"], summary + "\n", overwrite=overwrite)
    write_text(path["tables.md"], leaderboard.markdown(results, shown), overwrite=overwrite)
    write_text(path["tables.tex"], leaderboard.latex(results, shown), overwrite=overwrite)
    if results.summaries:
        for name, chart in CHARTS.items():
            drawing.save(chart(results), Path(folder) / name, overwrite=overwrite)


def show(results: Results, against: str | None = None, columns: Sequence[str] = ()) -> None:
    """Print the tables."""
    leaderboard.show(results, leaderboard.tables(results, against, columns))
