"""One policy on one network: the episode, its cost, and its replay."""

import copy
import hashlib
import math
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.core import event

from prm_baselines import Policy, play
from prm_baselines.policy import for_problem
from prm_bench.evaluation import assumptions
from prm_bench.evaluation.identity import decided_by_replay, identity, plain
from prm_bench.evaluation.task import Task
from prm_bench.runner.series import Series, seeded_globals
from prm_env import InputError, problems, register_problem
from prm_env.traffic import TrafficMetrics

_BY_USER = ("user_throughput_5", "user_throughput_mean")
TRAFFIC_FIGURES = (
    *(way + name for way in ("", "downlink_", "uplink_") for name in _BY_USER),
    "n_files",
    "overloaded",
)
"""What a row holds under traffic besides the problem's metrics, as far as its episode has them."""

NEGLIGIBLE_START_SECONDS = 1.0
"""In an episode longer than this, first-use costs other than compiling no longer matter."""

_warm: set[str] = set()


@dataclass(frozen=True)
class Trial:
    """Plays a policy at a seed. With `slots`, it also replays the result on a grid of so many slots."""

    task: Task
    policy: Policy
    slots: int | None = None
    token: str = field(default_factory=lambda: secrets.token_hex(8))

    def __call__(self, seed: int) -> dict[str, Any]:
        problem, generator = self.task.problem, self.task.generator
        if problem.name not in problems():
            # A worker has not run the code that registered a user's problem.
            register_problem(problem)
        policy, env = for_problem(self.policy, problem.name), self.task.make_for(self.policy)
        network = generator(seed) if problem.snapshot and generator else None
        episode, times = _timed(policy, env, seed, network)
        if self.token not in _warm and times["seconds"] < NEGLIGIBLE_START_SECONDS:
            # A process's first episode also pays for imports and cold caches.
            _, times = _timed(policy, env, seed, network)
        _warm.add(self.token)
        names = [one.name for one in problem.metrics]
        if isinstance(episode, TrafficMetrics):
            if not episode.n_files:
                # It has no delay under any policy, so the statistics leave this network out.
                return {"n_files": 0} | times
            names += [name for name in TRAFFIC_FIGURES if hasattr(episode, name)]
        values = {name: _number(getattr(episode, name)) for name in names}
        if not 0 < (score := values[problem.score.name] or 0) < math.inf:
            raise InputError(f"{problem.score.name} is {score}; ratios of scores need finite ones above 0.")
        if self.slots is not None and problem.replay:
            replayed, rebalanced = problem.replay(episode, self.slots)
            values |= {"replayed": float(replayed), "rebalanced": float(rebalanced)}
        # Equal scores can hide a changed policy from the check on resuming.
        actions = [np.asarray(action).tolist() for action in getattr(episode, "actions", ())]
        return values | times | {"actions": hashlib.sha256(ascii(actions).encode()).hexdigest()[:12]}

    def series(self, name: str, seeds: Sequence[int], **known: Any) -> Series:
        """This trial as the runner's unit of work. Its settings are the policy's identity and `known`."""
        task, policy = self.task, for_problem(self.policy, self.task.problem.name)
        try:
            choices = {kind: plain(one) for kind, one in task.choices(policy).items()}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        objects = {key: one for key, one in task.arguments.items() if callable(one)} | known
        found = identity(policy, task.generator, task.problem.env_class(), *objects.values())
        # The first runs did not record the choices, and an object's hash can change between releases.
        unsure = (*decided_by_replay(policy), *choices, *(key for key in objects if callable(objects[key])))
        found |= {"about": assumptions.about(task, policy)}
        return Series(name, self, seeds, found | plain(objects) | choices, may_differ=unsure)


def _number(value: Any) -> Any:
    """A metric as a JSON number: an array's sum, and None for NaN."""
    return None if value is None or np.isnan(total := np.sum(value)) else total.item()


def _timed(policy: Policy, env: Any, seed: int, network: Any) -> tuple[Any, dict[str, float]]:
    compiling = _CompileTimer()
    deciding = _TimedPolicy(copied(policy), compiling)
    with seeded_globals(seed), event.install_listener("numba:compiler_lock", compiling):
        began = _clocks()
        episode = play(deciding, env, seed, network=network)
        seconds, cpu_seconds = np.maximum(_clocks() - began - compiling.spent, 0).round(6).tolist()
    decision = round(max(deciding.spent, 0) / deciding.decisions, 9)
    return episode, {"seconds": seconds, "cpu_seconds": cpu_seconds, "decision_seconds": decision}


def copied(policy: Policy) -> Policy:
    """A copy of the policy, so that no episode depends on those that the same worker played before it."""
    try:
        return copy.deepcopy(policy)
    except Exception:
        # It holds something like a lock or an open file.
        return policy


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


class _CompileTimer(event.Listener):
    """Adds up the time that Numba spends compiling or loading its cache."""

    def __init__(self) -> None:
        self.spent, self._depth = np.zeros(2), 0

    def on_start(self, started: event.Event) -> None:
        if not self._depth:
            self.spent -= _clocks()
        self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.spent += _clocks()


class _TimedPolicy:
    """Wraps a policy and adds up its CPU time, without the time spent compiling."""

    def __init__(self, policy: Policy, compiling: _CompileTimer) -> None:
        self.policy, self.compiling, self.spent, self.decisions = policy, compiling, 0.0, 0
        self.reset_options = getattr(policy, "reset_options", {})
        self._trained_on = getattr(policy, "_trained_on", None)

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        self._clocked(self.policy.reset, state, rng)

    def act(self, observation: Any, mask: Any) -> Any:
        self.decisions += 1
        return self._clocked(self.policy.act, observation, mask)

    def _clocked(self, method: Any, *arguments: Any) -> Any:
        began = time.process_time() - self.compiling.spent.item(1)
        result = method(*arguments)
        self.spent += time.process_time() - self.compiling.spent.item(1) - began
        return result
