"""Starting or resuming a run, and showing its progress."""

import os
import sys
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

from prm_bench.output.text import terminal
from prm_bench.runner import cluster, local, store
from prm_bench.runner.recheck import recheck
from prm_bench.runner.series import Row, Series
from prm_bench.runner.store import Record
from prm_env import checks
from prm_env.errors import InputError

SECONDS_BETWEEN_LINES = 15


def run(
    kind: str,
    settings: dict[str, Any],
    series: Sequence[Series],
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    ray: str | None = None,
    redo: Collection[str] = (),
    progress: bool = True,
) -> Record:
    """Measure each series at every seed that has no result yet. Failed rows are tried again.

    Args:
        kind, settings: must equal those of a run that is already in `out`.
        series: what to measure. The run may hold others, which are left as they are.
        out: the run's folder, or None to keep nothing.
        jobs: local worker processes; -1 for one on each core.
        ray: the address of a Ray cluster, to use instead.
        redo: series whose stored rows are discarded first.
        progress: report on standard error.
    """
    workers = joblib.cpu_count() if jobs == -1 else checks.count("jobs (or -1 for every core)", jobs, 1, 1024)
    if ray is not None and jobs != 1:
        raise InputError("Give either --jobs or --ray. A Ray cluster uses all its free cores.")
    folder = None if out is None else Path(out)

    def measure(tasks: list[local.Task]) -> Generator[Row, None, None]:
        return local.run_locally(tasks, workers) if ray is None else cluster.run_on_ray(tasks)

    def measure_again(tasks: list[local.Task]) -> Iterator[Row]:
        if not tasks:
            return
        if progress:
            print(f"Checking {len(tasks):,} stored results by measuring them again.", file=sys.stderr)
        with closing(measure(tasks)) as rows:
            yield from with_progress(rows, 0, len(tasks), progress)

    with ExitStack() as stack:
        if ray is not None:
            stack.enter_context(cluster.connected(ray))
        check = partial(recheck, series=series, measure=measure_again)
        record, save = stack.enter_context(store.opened(folder, kind, settings, series, redo, check))
        # All series advance in step, so that the time left is steady and a partial run can be compared.
        order = sorted(
            (index / len(one.seeds), position, seed)
            for position, one in enumerate(series)
            for index, seed in enumerate(one.seeds)
        )
        tasks = [(series[i], seed) for _, i, seed in order if not record.done(series[i].name, seed)]
        if not tasks:
            return record
        try:
            with closing(measure(tasks)) as rows:
                for row in with_progress(rows, len(order) - len(tasks), len(order), progress):
                    save(row)
        except KeyboardInterrupt:
            if progress and folder is not None:
                print(f"Stopped. The same command resumes the run in {terminal(folder)}.", file=sys.stderr)
            raise
    return record


def with_progress(rows: Iterable[Any], done: int, total: int, show: bool, what: str = "") -> Any:
    """The rows, counted by a bar on a terminal, and now and then in a log."""
    if show and done:
        print(f"Resuming: {done:,} of {total:,} results are already there.", file=sys.stderr)
    pause = 0.5 if sys.stderr.isatty() else SECONDS_BETWEEN_LINES
    pace: dict[str, Any] = {"mininterval": pause, "miniters": 1, "delay": pause}
    return tqdm(rows, what, total=total, initial=done, leave=False, disable=not show, **pace)
