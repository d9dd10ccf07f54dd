"""Named sets of networks, which are data in `suites.toml`."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium

import prm_agents
from prm_baselines import tuned
from prm_baselines.registry import in_all
from prm_bench.evaluation.shifts import SHIFTED, shifts
from prm_bench.evaluation.task import Task, resolve_task, split_keywords
from prm_env import Problem, find_problem, split_seeds
from prm_env.errors import unknown


@dataclass(frozen=True)
class Suite:
    """Networks that are the same for everyone.

    Attributes:
        name: with its version.
        summary: one line.
        settings: keywords of `prm_env.make_generator`.
        networks: how many seeds it takes from the start of a split.
        optimum: the policy, if any, that is certain to find the best score that the environment allows.
        problem: its name or an environment ID; by default the first that fits the networks. An ID's
            registered defaults join `settings` and `arguments`.
        arguments: further keywords of the environment.
        tuned: policies with options for this suite, for which their bare names stand on it.
    """

    name: str
    summary: str
    settings: Mapping[str, Any] = field(hash=False)
    networks: int
    optimum: str | None = None
    problem: str | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)
    tuned: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.problem, str) and self.problem.rpartition(":")[2] in gymnasium.registry:
            problem, _, settings, arguments = split_keywords(self.problem, self.arguments)
            name = problem and problem.name
            vars(self).update(problem=name, settings={**settings, **self.settings}, arguments=arguments)

    def task(self) -> Task:
        return resolve_task(self)

    def generator(self) -> Any:
        """Draws the networks; None for a problem that has none."""
        return self.task().generator

    def seeds(self, split: str = "test") -> range:
        return split_seeds(split, self.networks)


SUITES = {
    name: Suite(name, **{"settings": {}, **table}, tuned=tuned.specs(name))
    for name, table in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}


def suite(name: str) -> Suite:
    """The suite of this name, or a shift of one, such as "real-link-office-load". By default the newest."""
    shifted = {one: (base, shift) for base, names in SHIFTED.items() for shift, one in names.items()}
    matches = [one for one in (*SUITES, *shifted) if name in (one, one.rpartition("-v")[0])]
    if not matches:
        raise unknown("suite", name, SUITES, also=shifted)
    return SUITES.get(matches[-1]) or _shifted(*shifted[matches[-1]])


def _shifted(base: str, shift: str) -> Suite:
    name, one = SHIFTED[base][shift], SUITES[base]
    keywords = shifts(one.task().checked())[shift]
    _, _, settings, arguments = split_keywords(None, keywords, one)
    summary = f"{base} with {', '.join(f'{key}={value}' for key, value in keywords.items())}"
    return Suite(name, summary, settings, one.networks, None, one.problem, arguments, tuned.specs(name))


def named(choice: Any) -> Any:
    """The suite of a name. A `Suite`, a `Task` or None is returned as it is."""
    return suite(choice) if isinstance(choice, str) else choice


def default_policies(
    generator: Any, toggles: bool, optimum: str | None = None, problem: Problem | None = None
) -> list[str]:
    """Every baseline that suits these networks, and the shipped agents."""
    problem = problem or find_problem(generator)
    specs = {
        name: tuned.spec(name, options)
        for name, options in in_all(problem, generator, {"toggles": toggles}).items()
        if not isinstance(options, str)
    }
    specs |= {name: name for name in prm_agents.in_all(problem)}
    return list((specs | ({optimum.partition(",")[0]: optimum} if optimum else {})).values())
