"""The options that name a task, which every command that plays one shares."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from prm_bench.cli.scenario import PANELS, Row, parameters, read_panels, settings_of, with_options
from prm_bench.evaluation import suites
from prm_bench.evaluation.policies import keywords, parse_value
from prm_bench.evaluation.task import Task, resolve_task
from prm_env import InputError, find_problem, make_generator
from prm_env.traffic import TrafficConfig

_UNITS = ("mbps", "mb", "ms", "s", "kmh", "db")
_DESCRIBED = {
    **dict(re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", inspect.getdoc(TrafficConfig) or "", re.M)),
    "utilisation": "Instead of --load: the share of resources that the reference policy should use.",
    "actions": "What a muting policy chooses: subbands, users or blocks.",
}


def _traffic_row(name: str) -> Row:
    """The field `warmup_s` becomes `--warmup S`, with its line of the docstring as help."""
    stem, _, unit = name.rpartition("_")
    if unit not in _UNITS:
        stem, unit = name, "s" if name == "seconds" else "value"
    flag, text = "--file-size" if name == "file_mb" else "--" + stem.replace("_", "-"), _DESCRIBED[name]
    return name, flag, str, unit.upper(), " ".join((text[:1].upper() + text[1:]).split())


_OWN = read_panels("task.toml")
# --fading is among the scenario's options.
_TRAFFIC = [*(one.name for one in fields(TrafficConfig) if one.name != "fading"), "utilisation", "actions"]
_OWN["Traffic"] += map(_traffic_row, _TRAFFIC)


@dataclass
class TaskOptions:
    """What the user gave of these options: `scenario` and `keywords` are those of the environment."""

    suite: str | None
    problem: str | None
    scenario: dict[str, Any]
    keywords: dict[str, Any]
    trace: dict[str, Any]

    def task(
        self, usual: str | None = None, toggles: bool = True, seed: int | None = None, **how: Any
    ) -> Task:
        """The task; of the `usual` problem if none is named. `seed` is that of the only network to play."""
        problem, scenario, generator = self.problem or (None if self.suite else usual), self.scenario, None
        if problem and scenario and not find_problem(problem).generator:
            scenario, generator = {}, make_generator(**scenario)
        stated = scenario | self.keywords | ({} if toggles else {"toggles": False})
        trace = self.trace and self.trace | {"seed": seed}
        return resolve_task(suites.named(self.suite), problem, generator, stated, trace=trace, **how)


def task_options(*without: str) -> Callable[[Any], Any]:
    """Gives a command all but these panels of options, which it receives as its argument `options`."""
    panels = {"Task": _OWN["Task"]} | PANELS | _OWN
    options = parameters({name: rows for name, rows in panels.items() if name not in without})
    return lambda command: with_options(command, "options", options, _collected)


def _collected(**given: Any) -> TaskOptions:
    scenario = settings_of(given)
    named, traffic, trace = (
        {row[0]: scenario.pop(row[0]) for row in rows if row[0] in scenario} for rows in _OWN.values()
    )
    traffic, pairs = {key: parse_value(text) for key, text in traffic.items()}, keywords(named.get("set", ()))
    for key in {*scenario, *traffic} & set(pairs):
        raise InputError(f"{key} is given twice: by its own option, and by --set.")
    if trace and "trace" not in trace:
        raise InputError("The --trace-... options describe --trace, which was not given.")
    if trace:
        # How to read text holds for every table. Without another table, all such options are the trace's.
        alone = not {"sites", "user_file", "rsrp", "cell_load"} & set(scenario)
        shared = {"encoding", "decimal", "skip_bad_rows"}
        if alone and not {"gains", "config"} & set(scenario):
            shared |= {"columns", "where", "sheet"}
        reading = {key: (scenario.pop if alone else scenario.get)(key) for key in shared & set(scenario)}
        trace = reading | {key.partition("_")[2] or "path": one for key, one in trace.items()}
    return TaskOptions(named.get("suite"), named.get("problem"), scenario, traffic | pairs, trace)
