"""Workers on this machine, through joblib."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures.process import BrokenProcessPool

import joblib

from prm_bench.runner.pickling import PickledSeries, attempt_pickled, pickle_series
from prm_bench.runner.series import Row, Series, attempt

Task = tuple[Series, int]
DIED = "The worker process died. It crashed, was killed or ran out of memory."


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[Row, None, None]:
    """Each task's row, in the order of completion."""
    if jobs == 1:
        yield from (attempt(series, seed) for series, seed in tasks)
        return
    by_name = {series.name: series for series, _ in tasks}
    pickles = {name: pickle_series(series) for name, series in by_name.items()}
    left = {(series.name, seed): pickles[series.name] for series, seed in tasks}
    while left:
        try:
            yield from _pooled(left, list(left), jobs)
        except BrokenProcessPool:
            # A dead worker takes the pool with it. Its task is among the first left, and alone shows itself.
            for key in list(left)[: 2 * jobs]:
                try:
                    yield from _pooled(left, [key], jobs)
                except BrokenProcessPool:
                    del left[key]
                    yield Row(*key, error=DIED)


def _pooled(
    left: dict[tuple[str, int], PickledSeries], keys: list[tuple[str, int]], jobs: int
) -> Generator[Row, None, None]:
    calls = [joblib.delayed(attempt_pickled)(left[key], key[1]) for key in keys]
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=start_worker, initargs=(os.getpid(),)
    ):
        # Batches would hold finished rows back, and a kill would lose them.
        rows = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)(calls)
    try:
        for row in rows:
            del left[row.series, row.seed]
            yield row
    finally:
        with warnings.catch_warnings():
            # joblib warns of the tasks that Ctrl-C cancels.
            warnings.simplefilter("ignore")
            rows.close()


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
