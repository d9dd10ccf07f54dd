"""What is played: a problem, its networks and its environment's arguments. No policy may change it.

`resolve_task` is the one place that merges a suite, an ID's defaults, a file of settings, keywords and a
trace. Every command then takes the `Task`.
"""

import copy
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import prm_agents
import prm_baselines
from prm_baselines import Policy, as_policy
from prm_baselines.options import ranges
from prm_baselines.policy import for_problem
from prm_baselines.registry import make_for, take_tuned_options
from prm_baselines.tuned import SETS, TunedSet, nearest
from prm_bench.evaluation.identity import networks_identity, plain
from prm_bench.evaluation.policies import TUNED_FILE, parse, resolve, tuned_file
from prm_env import InputError, Problem, checks, find_problem, inputs, make_generator
from prm_env.envs.specs import LOADS
from prm_env.envs.traffic.env import SNAPSHOT_SETTINGS, TrafficEnv
from prm_env.inputs.generators import without_fading
from prm_env.inputs.settings import KNOWN, config_settings
from prm_env.seeds import SPLITS, split_seeds
from prm_env.stored_settings import as_settings
from prm_env.traffic import TrafficConfig
from prm_env.traffic.variation import plain_variation

TRAFFIC = {one.name for one in fields(TrafficConfig)} | {*LOADS, "vary"}
# How a policy sees, acts and is rewarded. None of these changes the networks, the traffic or the score.
POLICY_ARGUMENTS = ("observer", "actions", "demand", "discrete", "reward", "reward_scope", "render_mode")
POLICY_OPTIONS = ("solver", "clairvoyant")
_SNAPSHOT_ONLY = (*SNAPSHOT_SETTINGS, "asymmetry", "traffic_distance", "switchable_share")
_SET_BY_A_TRACE = (*LOADS, "file_mb", "uplink_share", "load_spread_db", "burst_s", "load_profile")


@dataclass(frozen=True)
class Task:
    """A problem on given networks.

    Attributes:
        generator: draws the networks; None for a problem that has none.
        arguments: further keywords of the environment.
        suite: the `Suite` that it is, if any.
        changed_from: the `Suite` that it would be without the user's keywords.
        variant: the environment ID whose defaults it has, if that is not the problem's own.
        toggles: False forbids changes of direction, in a problem that has them.
        stated: the user's own keywords.
        notes: what was understood and assumed of its files.
        traffic: that of the environment, once the task is `checked`.
    """

    problem: Problem
    generator: Any
    arguments: Mapping[str, Any] = field(default_factory=dict)
    suite: Any = None
    changed_from: Any = None
    variant: str | None = None
    toggles: bool = True
    stated: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    traffic: TrafficConfig | None = None

    @property
    def env_id(self) -> str:
        return self.variant or self.problem.env_id

    @property
    def keywords(self) -> dict[str, Any]:
        """Of the environment, besides `generator`. A load that has been found replaces its utilisation."""
        found = dict(self.arguments) | ({"toggles": self.toggles} if self.problem.toggles else {})
        if self.traffic and found.pop("utilisation", None) is not None:
            found["load_mbps"] = self.traffic.load_mbps
        return found

    def make(self, **choices: Any) -> Any:
        """The environment, without Gymnasium's wrappers."""
        return self.problem.make(self.generator, **self.keywords | choices)

    def keywords_of_id(self) -> dict[str, Any]:
        """With these, any form of `env_id` plays this task. They leave out what the ID has registered."""
        registered, own = gymnasium.spec(self.env_id).kwargs, self.keywords
        changed = {
            key: one
            for key, one in own.items()
            if key in self.stated or key not in registered or one != registered[key]
        }
        networks = {"generator": self.generator} if self.generator else {}
        return dict.fromkeys(set(registered) - set(own)) | changed | networks

    def checked(self, stored: Mapping[str, Any] | None = None) -> "Task":
        """The task with its `traffic`, or an error if the environment refuses it.

        A resumed run passes its `stored` settings, and plays the load that it found without searching again.
        """
        load = {}
        if self.arguments.get("utilisation") is not None and stored and stored.get("traffic"):
            load = {"utilisation": None, "load_mbps": stored["traffic"]["load_mbps"]}
        env = self.make(**load)
        return replace(self, traffic=env.traffic) if under_traffic(self.problem) else self

    def identity(self, seed: int, stored: Mapping[str, Any]) -> dict[str, Any]:
        """What a run's folder stores and compares, as JSON. `stored` is what it holds already."""
        # An object's hash can change between releases, so a replay decides whether it is the same.
        hashes = stored.get("arguments") or {}
        arguments = plain(dict(self.arguments)) | {
            key: as_settings(one) if key == "files" else hashes[key]
            for key, one in self.arguments.items()
            if key == "files" or (callable(one) and key in hashes)
        }
        if self.traffic and "energy" in arguments:
            arguments["energy"] = as_settings(self.traffic.energy)
        arguments |= self._variation()
        return {
            "suite": self.suite and self.suite.name,
            "changed_from": self.changed_from and self.changed_from.name,
            "environment": f"prm_env:{self.problem.env_id}",
            "variant": self.variant,
            "arguments": arguments or None,
            "toggles": self.toggles and self.problem.toggles,
            **networks_identity(self.generator, seed, stored),
            # These follow from the rest, and only serve to show the results. A resumed run keeps its own.
            "warnings": stored.get("warnings")
            if stored
            else [*inputs.reading_warnings(self.generator)] or None,
            "traffic": stored.get("traffic") if stored else as_settings(self.traffic),
        }

    def conditions(self) -> dict[str, Any]:
        """Its networks and traffic as JSON: what options are tuned for."""
        traffic = as_settings(self.traffic)
        if self.traffic and not self.traffic.sleeps:
            del traffic["energy"]  # it changes no score
        scenario = self.generator and inputs.describe(self.generator)
        return {"scenario": scenario, "traffic": traffic} | self._variation()

    def _variation(self) -> dict[str, Any]:
        vary = self.arguments.get("vary") if under_traffic(self.problem) else None
        return {"vary": as_settings(plain_variation(vary))} if vary else {}

    def warn_of_energy(self, reward: Any = None) -> None:
        """For work that reports only the score, and learns from this reward."""
        score = self.problem.score.name
        counts = reward == "efficiency" or callable(reward) or score == "weighted_cost"
        if "energy" in self.stated and not counts:
            warnings.warn(f"Only {score} counts here, so energy changes nothing.", stacklevel=3)

    def policy(self, given: Any) -> Any:
        """The policy for this problem that a text names, or that an object is. The task must be `checked`.

        A bare name gets the suite's options, or on a real link those of the tuned set nearest to the network
        of seed 0. A changed suite keeps its options unless that set changes too. The result's `_origin` says
        where its options or weights come from.
        """
        if not isinstance(given, str):
            return self._tuned(for_problem(as_policy(given), self.problem.name))
        (name, options), agents = parse(given), prm_agents.names(self.problem)
        suite: Any = self.suite or self.changed_from
        own = next((one for one in getattr(suite, "tuned", ()) if one.partition(",")[0] == given), None)
        if own and not self.suite and (chosen := self._nearest()):
            own = own if chosen is suite.task().checked()._nearest() else None
        policy = self._tuned(for_problem(resolve(own or given, problem=self.problem), self.problem.name))
        if own:
            # A load study's suites are named after their load.
            vars(policy).update(_origin={"tuned_on": suite.name.partition(" at ")[0]}, _options=parse(own)[1])
        elif name == "agent" and agents:
            vars(policy)["_origin"] = {"agent": agents[0]}
        elif name in prm_baselines.names(self.problem):
            vars(policy).update({"_origin": {"stated": True}} if options else {})
        elif Path(name, TUNED_FILE).is_file():
            stored = tuned_file(name)
            origin = {"stated": True} if options else {key: stored[key] for key in ("tuned_on", "task")}
            vars(policy).update(_origin=origin, _options=stored["options"])
        return policy

    def stated_policy(self, name: str, options: dict[str, Any]) -> Policy:
        return for_problem(make_for(self.problem, name, options), self.problem.name)

    def _typical_network(self) -> Any:
        """The one network by which tuned options are chosen for all episodes."""
        return without_fading(self.generator)(np.random.default_rng(0))

    def _nearest(self) -> TunedSet | None:
        if not (self.traffic and _is_shipped(self.problem)):
            return None
        return nearest(self.traffic, self._typical_network(), self.problem.name.partition("-")[0])

    def _tuned(self, policy: Any) -> Any:
        """A bare baseline with one set of options for all episodes. Any other policy as it is."""
        if not (self.traffic and "_bare" in getattr(policy, "__dict__", ())):
            return policy
        policy = copy.copy(policy)
        chosen = take_tuned_options(policy, self.traffic, self._typical_network())
        name = vars(policy).pop("_bare")[0]
        if chosen and name in chosen.options:
            vars(policy).update(_origin={"tuned_on": chosen.suite}, _options=dict(chosen.options[name]))
        elif is_dataclass(policy) and ranges(policy):
            problem = chosen.problem if chosen else self.problem.name
            suite = next(key for key, one in SETS.items() if one.defaults and one.problem == problem)
            vars(policy)["_origin"] = {"tuned_on": suite}
        return policy

    def choices(self, policy: Policy) -> dict[str, dict[str, Any]]:
        """A policy's `env_arguments` and `reset_options`. Any that would change the task is refused."""
        policy, own = for_problem(policy, self.problem.name), self.keywords
        choices = {kind: dict(getattr(policy, kind, {})) for kind in ("env_arguments", "reset_options")}
        for kind, allowed in (("env_arguments", POLICY_ARGUMENTS), ("reset_options", POLICY_OPTIONS)):
            for key, value in choices[kind].items():
                # Only the author of another problem knows what its further keywords mean.
                foreign = not _is_shipped(self.problem) and key not in {*own, *KNOWN, *TRAFFIC, "generator"}
                repeated = isinstance(value, str | int | float) and value == own.get(key)
                if not (key in allowed or foreign or repeated or (key == "toggles" and value is False)):
                    raise InputError(
                        f"A policy's {kind} may not set {key}, since it would then be scored on another "
                        f"task. They may set {', '.join(allowed)}."
                    )
        return choices

    def make_for(self, policy: Policy) -> Any:
        """The environment with the policy's own observer, actions and reward."""
        return self.make(**self.choices(policy)["env_arguments"])


def resolve_task(
    suite: Any = None,
    problem: Any = None,
    generator: Any = None,
    keywords: Mapping[str, Any] | None = None,
    *,
    trace: Mapping[str, Any] | None = None,
    build: Callable[..., Any] | None = None,
) -> Task:
    """The task of a suite, a problem or an environment ID; without one, of the first problem that fits.

    Args:
        suite: a `Suite`, or a `Task` that is returned as it is.
        keywords: as for `gymnasium.make`. They override a `config` file, which overrides the suite or ID.
        trace: keywords of `read_trace`, and the `seed` if only one network will play it.
        build: makes the generator from its settings, instead of the problem's own function.
    """
    stated = dict(keywords or {})
    is_changed = trace or set(stated) - {"toggles"}
    if suite is not None and (problem or generator or (isinstance(suite, Task) and is_changed)):
        raise InputError("A suite names its problem and its networks. Give either a suite or a problem.")
    if isinstance(suite, Task):
        return replace(suite, **stated)
    found, variant, settings, arguments = split_keywords(problem, stated, suite)
    toggles = arguments.pop("toggles", True) if not found or _is_shipped(found) or found.toggles else True
    if generator is None:
        make = found.generator if found else make_generator
        try:
            generator = make and (build or make)(**getattr(make, "keywords", {}) | settings)
        except InputError as error:
            inherited = [key for key in settings if key not in stated and f"setting {key} " in str(error)]
            if not inherited:
                raise
            source = f"{suite.name if suite else variant} sets {inherited[0]}, which rules these options out"
            instead = found.name if found else "downlink"
            raise InputError(f"{source}. Use --problem {instead} instead.") from None
    elif settings:
        source = ", ".join(settings) + (f" of {variant} or the arguments" if variant else "")
        raise InputError(f"The networks are set twice: by generator, and by {source}. Leave one out.")
    elif not all(hasattr(generator, name) for name in ("n_users", "n_cells", "duplex")):
        raise InputError("generator must have n_users, n_cells and duplex, as make_generator's have.")
    found = found or find_problem(generator)
    traffic = [key for key in arguments if key in TRAFFIC and _is_shipped(found)] + ["--trace"] * bool(trace)
    if traffic and not under_traffic(found):
        raise InputError(
            f"{traffic[0]} describes traffic, and {found.name} has none. Add --problem coordinated-v1."
        )
    try:
        inspect.signature(found.env_class()).bind_partial(**arguments)
    except TypeError as error:
        raise InputError(f"The environment of {found.name} {error}.") from None
    origin = {"changed_from" if is_changed else "suite": suite, "variant": variant, "stated": stated}
    task = Task(found, generator, arguments, toggles=checks.flag("toggles", toggles), **origin)
    task = replace(task, notes=inputs.notes(generator))
    idle = [f"Under traffic, {key}" for key in _SNAPSHOT_ONLY if key in settings and under_traffic(found)]
    if not (task.toggles or found.toggles):
        idle.append(f"Since {found.name} has no toggles, --no-toggles")
    usual = getattr(found.env_class(), "defaults", {})
    if "receiver" in stated and arguments.get("antennas", usual.get("antennas", 1)) == 1:
        idle.append("With one antenna, --receiver")
    if (trace or "files" in arguments) and "cell_load" in settings | config_settings(settings):
        idle.append("Since the trace gives the files, --cell-load")
    for what in idle:
        warnings.warn(f"{what} changes nothing.", stacklevel=2)
    return _with_trace(task, **trace) if trace else task


def changed(task: Task, keywords: Mapping[str, Any]) -> Task:
    """The task with other keywords. Only a suite can have its networks changed."""
    if not keywords:
        return task
    if task.suite:
        return resolve_task(task.suite, keywords=keywords)
    return replace(task, arguments={**task.keywords, **keywords})


def split_keywords(
    clue: Any, keywords: Mapping[str, Any], suite: Any = None
) -> tuple[Problem | None, str | None, dict[str, Any], dict[str, Any]]:
    """The problem, its variant ID, the settings of its generator and the other arguments of its environment.

    The suite, or the ID's registered defaults, fill in what `keywords` and their `config` leave open.
    """
    clue = suite.problem if suite else clue
    problem, variant, registered = clue and find_problem(clue), None, {}
    if isinstance(clue, str) and (env_id := clue.rpartition(":")[2]) not in (problem.name, problem.env_id):
        variant, registered = env_id, gymnasium.spec(env_id).kwargs
    scenario, has_traffic = {*KNOWN, "config"}, problem and under_traffic(problem)
    in_file = config_settings(keywords) if has_traffic or suite or variant else {}
    if has_traffic:
        # `fading` and `uplink_share` belong to the traffic here, wherever they are written.
        scenario -= TRAFFIC
        keywords = {key: value for key, value in in_file.items() if key in TRAFFIC} | dict(keywords)
    elif problem and not _is_shipped(problem):
        own = inspect.signature(problem.env_class()).parameters
        scenario = scenario - set(own) if problem.generator else set()
    overridden = {*in_file, *(LOADS if any(keywords.get(key) is not None for key in LOADS) else ())}

    def split(given: Mapping[str, Any]) -> list[dict[str, Any]]:
        of_networks = {key: one for key, one in given.items() if key in scenario}
        return [of_networks, {key: one for key, one in given.items() if key not in scenario}]

    defaults = (suite.settings, suite.arguments) if suite else split(registered)
    settings, arguments = (
        {key: one for key, one in default.items() if key not in overridden} | given
        for default, given in zip(defaults, split(keywords), strict=True)
    )
    return problem, variant, settings, arguments


def _with_trace(task: Task, seed: int | None = None, **reading: Any) -> Task:
    """The task with a table's rows as its files, in place of the load that its suite or ID has."""
    if set(task.stated) & set(_SET_BY_A_TRACE):
        raise InputError("--trace gives the files, so leave out --load, --file-size and the like.")
    task = replace(task, arguments={k: one for k, one in task.arguments.items() if k not in _SET_BY_A_TRACE})
    traffic = task.make(load_mbps=0).traffic
    seeds = [one for split in SPLITS for one in split_seeds(split, 2)] if seed is None else [seed]
    network, *others = map(task.generator, seeds)
    if any(other.user_ids != network.user_ids for other in others):
        raise InputError("A trace belongs to its users, and each network draws others. Leave --users out.")
    notes = list(task.notes)
    rows = inputs.read_trace(network=network, seconds=traffic.seconds, notes=notes, **reading)
    if traffic.warmup_s and not (rows[:, 0] < 0).any():
        warnings.warn("The trace has no files for the warm-up, so the queues begin empty.", stacklevel=3)
    return replace(task, arguments={**task.arguments, "files": rows}, notes=tuple(notes))


def under_traffic(problem: Problem) -> bool:
    return bool(problem.env) and issubclass(problem.env_class(), TrafficEnv)


def _is_shipped(problem: Problem) -> bool:
    return any(kind.__module__.startswith("prm_env.") for kind in problem.env_class().__mro__)
