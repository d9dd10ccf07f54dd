"""Running a benchmark."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from prm_baselines import ModelPolicy, Policy
from prm_bench import runner
from prm_bench.evaluation import best_schedules, datasets, suites
from prm_bench.evaluation.identity import shipped
from prm_bench.evaluation.policies import split as split_specs
from prm_bench.evaluation.results import KIND, Results, problem_record
from prm_bench.evaluation.task import Task, resolve_task
from prm_bench.evaluation.trial import Trial
from prm_env import InputError, Problem, checks, split_seeds
from prm_env.errors import unknown
from prm_env.inputs import Generator, warn_of_shared_points

DEFAULT_SUITE = "downlink-200"
DEFAULT_NETWORKS = 100
MAX_NETWORKS = 10**6


def benchmark(
    policies: str | Iterable[Any] | Mapping[str, Any] = "all",
    suite: str | suites.Suite | Task | None = None,
    *,
    problem: str | Problem | None = None,
    arguments: Mapping[str, Any] | None = None,
    generator: Generator | None = None,
    networks: int | None = None,
    split: str = "test",
    first: int = 0,
    toggles: bool = True,
    observer: Any = "features",
    replay: bool = False,
    slots: int = 40,
    optimum: bool = False,
    proofs: int = best_schedules.PROOFS,
    skip: Collection[str] = (),
    out: str | os.PathLike[str] | None = None,
    minari: str | os.PathLike[str] | None = None,
    redo: Collection[str] = (),
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = True,
) -> Results:
    """Play policies on the same networks. The problem's reference always plays: all ratios refer to it.

    Args:
        policies: names as on the command line, policies, or functions of observation and mask; in a
            list, or in a dict that names them. "all" stands for the baselines and the shipped agent.
        suite: a suite or its name; by default downlink-200.
        problem: instead of a suite: a name or an environment ID; by default the first that fits.
        arguments: keywords of the environment, as for `gymnasium.make`. With any, a run is no longer
            reported as its suite.
        generator: from `prm_env.make_generator`, instead of a suite.
        networks: how many; by default the suite's number, or 100.
        split, first: the seeds are `prm_env.split_seeds(split, networks, first)`. Tune on "validation".
        toggles: False leaves a duplex network's directions as they are.
        observer: "graph" gives policies of your own that observation.
        replay, slots: also replay each result on resource blocks. For the downlink.
        optimum, proofs: replay, and also find each network's best schedule; with a proven bound on the first
            `proofs` networks.
        skip: policies to leave out of "all".
        out: the folder to save in. A run that is there resumes, and may gain policies.
        minari: a folder that gets a Minari data set for each policy. Its episodes are played again for that.
        redo: policies whose stored results are discarded first.
        jobs, ray: worker processes on this machine (-1 for every core), or a Ray cluster's address.
        progress: report on standard error.
    """
    if suite is None and problem is None and generator is None and not arguments:
        suite = DEFAULT_SUITE
    stated = dict(arguments or {}) | ({} if checks.flag("toggles", toggles) else {"toggles": False})
    task = resolve_task(suites.named(suite), problem, generator, stated)
    problem, generator = task.problem, task.generator
    networks = default_networks(task) if networks is None else networks
    seeds = split_seeds(split, checks.count("networks", networks, 1, MAX_NETWORKS), first)
    replay = checks.flag("optimum", optimum) or replay
    if replay and not problem.replay:
        raise InputError(
            f"--replay and --optimum are for the downlink; the problem {problem.name} has no schedule."
        )
    # Wrong arguments are refused before anything is written.
    task = observed = task.checked(stored := runner.stored_settings(out, KIND))
    if observer != "features":
        (observed := replace(task, arguments={**task.arguments, "observer": observer})).make()
    if split != "train":
        warn_of_shared_points(generator)
    enumerated = task.suite and task.suite.optimum
    defaults = suites.default_policies(generator, task.toggles and problem.toggles, enumerated, problem)
    defaults = _without(defaults, split_specs(_listed(skip)))
    named, has_all = _named(policies, defaults, problem.reference, task.policy)
    if skip and not has_all:
        warnings.warn("Without -p all, --skip changes nothing.", stacklevel=2)
    if enumerated and enumerated not in named:
        named[enumerated] = task.policy(enumerated)
    settings = task.identity(seeds[0], stored) | {
        "split": split,
        "first": int(first),
        "networks": len(seeds),
        "slots": checks.count("slots", slots, 1) if replay else None,
        "optimum": enumerated,
        "problem": stored.get("problem") if stored else problem_record(problem),
    }
    recorded = datasets.dataset_ids(Path(minari), list(named), settings) if minari else {}
    if recorded and split != "train":
        warnings.warn(
            f"These are {split} networks. Record with --split train what you will train on.", stacklevel=2
        )
    series, trials = [], {}
    for name, policy in named.items():
        # The baselines and agents were made for the default observation.
        own = task if shipped(policy) and not isinstance(policy, ModelPolicy) else observed
        trials[name] = trial = Trial(own, policy, slots if replay else None)
        series.append(trial.series(name, seeds, observer=own.arguments.get("observer", "features")))
    if observed is not task and all(one.task is task for one in trials.values()):
        warnings.warn("Without a policy of your own, --observer changes nothing.", stacklevel=2)
    if optimum:
        series.append(best_schedules.series(generator, seeds, checks.count("proofs", proofs)))
    record = runner.run(
        KIND, settings, series, out=out, jobs=jobs, ray=ray, redo=_listed(redo), progress=progress
    )
    if minari:
        played = {name: dataset for name, dataset in recorded.items() if name not in record.failures()}
        datasets.record(trials, played, record, Path(minari), progress)
    return Results(record)


def default_networks(task: Task) -> int:
    return int(getattr(task.suite or task.changed_from, "networks", DEFAULT_NETWORKS))


def _listed(names: Collection[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _without(specs: list[str], skip: list[str]) -> list[str]:
    names = {spec.partition(",")[0]: spec for spec in specs}
    for name in skip:
        if name not in names and name not in specs:
            raise unknown("policy to skip", name, names)
    return [spec for name, spec in names.items() if name not in skip and spec not in skip]


def _named(
    policies: Any, defaults: list[str], reference: str, make: Callable[[Any], Policy]
) -> tuple[dict[str, Policy], bool]:
    """The policies by name, and whether "all" was among them."""
    named = {reference: make(reference)}
    if isinstance(policies, Mapping):
        entries = [(str(name), policy) for name, policy in policies.items()]
    else:
        entries, alone = [], isinstance(policies, str) or not isinstance(policies, Iterable)
        for one in [policies] if alone else policies:
            if isinstance(one, str):
                entries += [(spec, spec) for spec in split_specs([one])]
            else:
                entries.append((getattr(one, "__name__", type(one).__name__), one))
    specs = {reference: reference}
    for name, one in entries:
        if isinstance(one, str) and one == "all":
            for spec in defaults:
                if spec not in named:
                    named[spec], specs[spec] = make(spec), spec
        elif name not in named:
            named[name] = make(one)
            specs[name] = one
        elif specs[name] != one:
            raise InputError(f"Two policies are called {name!r}. Pass a dict that gives each its own name.")
    return named, any(isinstance(one, str) and one == "all" for _, one in entries)
