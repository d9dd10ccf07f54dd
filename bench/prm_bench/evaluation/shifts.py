"""The generalisation protocol, which is data in `shifts.toml`: a distribution to train on, and shifts."""

import tomllib
from pathlib import Path
from typing import Any

from prm_bench.evaluation.task import Task, under_traffic
from prm_env import InputError

_PROTOCOL = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
# The protocol's suites, and by shift the name of the suite that each becomes.
SHIFTED = {
    name: {
        shift: f"-{shift}-v".join(name.rsplit("-v", 1))
        for shift in (*_PROTOCOL["factors"], "bursts", *one["load"])
    }
    for one in _PROTOCOL["networks"]
    for name in one["suites"]
}


def steady(task: Task) -> Task:
    """The checked task, if its traffic can be shifted."""
    if not under_traffic(task.problem) or {"files", "vary", "burst_s", "load_profile"} & set(task.arguments):
        raise InputError("The protocol shifts steady random traffic: no trace, bursts, load_profile or vary.")
    return task.checked()


def distribution(task: Task) -> dict[str, Any]:
    """The `vary=` to train with, for a checked task."""
    factors = _PROTOCOL["training"]
    return {
        "load_mbps": {end: _times(task, "load_mbps", by) for end, by in factors["load_mbps"].items()},
        "file_mb": [_times(task, "file_mb", by) for by in factors["file_mb"]],
    }


def shifts(task: Task) -> dict[str, dict[str, Any]]:
    """The keywords of each shift of a checked task. Only the protocol's suites have "layout" and "size"."""
    found = {
        name: {key: _times(task, key, by) for key, by in factors.items()}
        for name, factors in _PROTOCOL["factors"].items()
    }
    found["bursts"] = _PROTOCOL["bursts"]
    for one in _PROTOCOL["networks"]:
        if task.suite and task.suite.name in one["suites"]:
            for name, factor in one["load"].items():
                found[name] = one[name] | {"load_mbps": _times(task, "load_mbps", factor)}
    return found


def _times(task: Task, name: str, factor: float) -> float:
    return float(f"{getattr(task.traffic, name) * factor:.3g}")
