"""The load that each policy carries while the 5% user throughput stays at a stated rate."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from prm_bench.evaluation import statistics
from prm_bench.evaluation.results import Results
from prm_bench.evaluation.statistics import Estimate

_BELOW, _ABOVE = 1e-9, 1e9  # stand for loads outside those that were played


def carried_loads(runs: Sequence[Results], column: str, rate_mbps: float) -> Iterator[dict[str, Any]]:
    """Each policy's `load` in Mbit/s a user, and its `ratio` to the reference's, from runs of rising load.

    The logarithm of the mean of `column` is interpolated between the loads, and never extrapolated: `outside`
    then says "below" or "above". An interval that reaches past the loads is left out.
    """
    loads, reference = [run.settings["traffic"]["load_mbps"] for run in runs], runs[0].problem.reference

    def load_at(*levels: Any, axis: int) -> Any:
        means = np.stack([level.mean(axis=axis) for level in levels], axis=-1)
        rising = -np.log(np.maximum(np.minimum.accumulate(means, axis=-1), 1e-9) / (1e6 * rate_mbps))
        return np.apply_along_axis(lambda one: np.interp(0, one, loads, _BELOW, _ABOVE), -1, rising)

    def ratio_at(*levels: Any, axis: int) -> Any:
        return load_at(*levels[: len(runs)], axis=axis) / load_at(*levels[len(runs) :], axis=axis)

    def inside(*values: float | None) -> bool:
        return all(value is not None and loads[0] <= value <= loads[-1] for value in values)

    tables = [run.rows.pivot(index="seed", columns="policy", values=column) for run in runs]
    seeds = [seed for seed in runs[0].seeds if all(seed not in run.empty_seeds for run in runs)]
    samples, found = {}, {}
    for name in runs[0].policies:
        samples[name] = [one.reindex(seeds, columns=[name])[name].to_numpy(float) for one in tables]
        if seeds and np.isfinite(samples[name]).all():
            found[name] = statistics.bootstrap(load_at, *samples[name])
    for name, load in found.items():
        row: dict[str, Any] = {"policy": name, "load": None, "ratio": None, "outside": None}
        if not inside(load.value):
            row["outside"] = "below" if load.value < loads[0] else "above"
        else:
            row["load"] = load if inside(load.low, load.high) else Estimate(load.value)
        if row["load"] and name != reference and (plain := found.get(reference)) and inside(plain.value):
            ratio = statistics.bootstrap(ratio_at, *samples[name], *samples[reference])
            bounded = inside(load.low, load.high, plain.low, plain.high)
            row["ratio"] = ratio if bounded else Estimate(ratio.value)
        yield row
