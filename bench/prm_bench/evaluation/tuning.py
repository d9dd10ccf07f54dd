"""Tuning a baseline's options on a task's validation seeds.

The descent is simultaneous perturbation (Spall, 1992): each seed plays two opposite probes of all real
options on the same files and channels. Its result must then beat the start on seeds that it has not seen.
"""

import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

import prm_baselines
from prm_baselines.options import ranges
from prm_baselines.tuned import spec
from prm_bench import runner
from prm_bench.evaluation import statistics
from prm_bench.evaluation.leaderboard import task_title
from prm_bench.evaluation.policies import TUNED_FILE, TUNED_FORMAT, parse, tuned_file
from prm_bench.evaluation.task import Task
from prm_bench.runner.series import seeded_globals
from prm_env import InputError, checks, split_seeds
from prm_env.aliases import present_keywords
from prm_env.atomic import write_text
from prm_env.errors import unknown

KIND = "tune"
ROUNDS, PAIRS_IN_A_ROUND = (12, 40), 12  # the fewest and the most rounds, and their size between those
STEP = 0.25  # of a probe's size, for each pair whose difference is of the usual size
CHECKING_SHARE, LEAST_CHECKS = 0.25, 4
FIRST_PROBE_SEED = 10**6  # of the validation split; the checks take its first seeds
Options = dict[str, Any]


@dataclass(frozen=True)
class _Costs:
    """Plays a baseline at a seed: with `options`, or with them moved either way by a random probe."""

    task: Task
    name: str
    options: Options
    space: Mapping[str, Any]

    def __call__(self, seed: int) -> dict[str, Any]:
        way, score, began = _signs(self.space, seed), self.task.problem.score, time.process_time()
        probes, costs = [_moved(self.options, self.space, side * way) for side in (1, -1)], []
        for options in probes if self.space else [self.options]:
            policy = self.task.stated_policy(self.name, options)
            with seeded_globals(seed):
                value = getattr(prm_baselines.play(policy, self.task.make_for(policy), seed), score.name)
            # An episode without a file has no delay under any options.
            costs.append(float(np.log(value or 1)) * (1 if score.better == "lower" else -1))
        return {"costs": costs, "cpu_seconds": time.process_time() - began}


def _signs(space: Mapping[str, Any], seed: int) -> Any:
    return np.random.default_rng([seed, 1]).choice([-1, 1], len(space))


def _moved(options: Options, space: Mapping[str, Any], steps: Any) -> Options:
    """The options, with each real one moved by so many of its probes' sizes, within its limits."""
    pairs = zip(space.items(), steps, strict=True)
    return options | {
        k: round(float(np.clip(options[k] + by * one.step, one.low, one.high)), 3) for (k, one), by in pairs
    }


def tune(
    policy: str,
    task: Task,
    out: str | os.PathLike[str] | None = None,
    *,
    minutes: float = 5.0,
    pairs: int | None = None,
    n_checks: int | None = None,
    vary: Sequence[str] = (),
    changes: Sequence[Options] = (),
    progress: bool = True,
    **running: Any,
) -> dict[str, Any]:
    """Tune a baseline from the options that `policy` names. Returns what `out` gets as `TUNED_FILE`.

    Args:
        minutes: of one core. The time of the first episodes turns it into `pairs` and `n_checks`.
        pairs: of probes. `n_checks` is the number of networks on which a change must win.
        vary: the real options to descend on; by default all.
        changes: further options to try, one after the other, such as whole numbers.
        running: `jobs` and `ray`, as in `benchmark`.
    """
    name, stated = parse(policy)
    name = tuned_file(name)["policy"] if Path(name, TUNED_FILE).is_file() else name
    if name not in prm_baselines.names(task.problem):
        raise unknown("baseline", name, prm_baselines.names(task.problem))
    task = task.checked(stored := runner.stored_settings(out, KIND))
    task.warn_of_energy()
    first = task.policy(policy)
    space = ranges(first) if is_dataclass(first) else {}
    for option in set(vary) - set(space):
        raise unknown(f"real option of {name}", option, space)
    usual, own = getattr(task.stated_policy(name, {}), "__dict__", {}), getattr(first, "__dict__", {})
    keywords = [one.name for one in fields(first)] if is_dataclass(first) else []
    numbers = {k: one for k, one in own.items() if k in keywords and isinstance(one, int | float)}
    changed = {k: one for k, one in numbers.items() if k in space or one != usual.get(k)}
    best = getattr(first, "_options", {}) | present_keywords(type(first), stated) | changed
    space = {option: space[option] for option in vary or space} if pairs != 0 else {}
    if not (space or changes):
        raise InputError(
            f"{name} has no real option to tune here. Name changes to try, as in --try OPTION=VALUE."
        )
    for change in changes:
        task.stated_policy(name, best | change)
    budget = {"minutes": checks.number("minutes", minutes, 0.01, 10**5), "pairs": pairs, "checks": n_checks}
    settings = task.identity(split_seeds("validation", 1)[0], stored) | budget
    settings |= {"policy": name, "start": best, "vary": list(space), "changes": list(changes)}

    def play(label: str, options: Options, seeds: range, space: Mapping[str, Any]) -> list[dict[str, Any]]:
        series = runner.Series(label, _Costs(task, name, options, space), seeds, {"options": options})
        record = runner.run(KIND, settings, [series], out=out, progress=False, **running)
        for rows in record.failures().values():
            raise InputError(f"{name} failed at seed {rows[0].seed}: {rows[0].error}")
        return [record.rows[label, seed].values for seed in seeds]

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr, flush=True)

    say(f"Timing {name} on {task_title(settings, task.problem)}.")
    # The first episode of a process also compiles.
    timed = play("start", best, split_seeds("validation", LEAST_CHECKS), {})
    seconds = np.median([row["cpu_seconds"] for row in timed])
    episodes, tried = 60 * minutes / max(seconds, 0.01), [*changes]
    if n_checks is None:
        checking = episodes * (CHECKING_SHARE if space else 1)
        n_checks = max(LEAST_CHECKS, round(checking / (1 + bool(space) + len(tried))))
    pairs = max(1, round(episodes * (1 - CHECKING_SHARE) / 2)) if pairs is None else pairs
    path, squares = [best], list[float]()
    n_rounds = min(pairs, np.clip(pairs // PAIRS_IN_A_ROUND, *ROUNDS))
    rounds = np.array_split(np.arange(pairs), n_rounds) if space else []
    for i, part in enumerate(rounds):
        seeds = split_seeds("validation", len(part), FIRST_PROBE_SEED + int(part[0]))
        probed = play(f"round {i + 1}", path[-1], seeds, space)
        leads = np.array([-np.diff(row["costs"])[0] for row in probed])
        squares += list(leads**2)
        slopes = np.clip(leads / np.sqrt(np.mean(squares) + 1e-12), -2, 2)
        downhill = -sum(slope * _signs(space, seed) for slope, seed in zip(slopes, seeds, strict=True))
        # A larger round steadies the step. If it also lengthened it, the descent would overshoot.
        size = STEP * (1 - 0.7 * i / len(rounds)) * min(1, PAIRS_IN_A_ROUND / len(part))
        path.append(_moved(path[-1], space, size * downhill))
        say(f"Round {i + 1} of {len(rounds)}: {part[-1] + 1} of {pairs} pairs of probes.")
    if space:
        later = path[len(path) // 2 :]
        tried.insert(0, {k: round(float(np.mean([one[k] for one in later])), 3) for k in space})

    def checked(label: str, options: Options) -> Any:
        rows = play(label, options, split_seeds("validation", n_checks), {})
        return np.array([row["costs"][0] for row in rows])

    say(f"Checking on {n_checks} other validation networks.")
    start = lowest = checked("start", best)
    sign = 1 if task.problem.score.better == "lower" else -1
    for i, change in enumerate(tried):
        costs = checked(f"change {i + 1}", best | change)
        kept = costs.mean() < lowest.mean()
        ratio = statistics.geometric_mean(np.exp(sign * (costs - lowest)))
        say(f"{ratio:.3f} of the score, {'kept' if kept else 'dropped'}: {spec(name, change)}")
        best, lowest = (best | change, costs) if kept else (best, lowest)
    result: dict[str, Any] = {"format": TUNED_FORMAT, "version": 1, "policy": name, "options": best}
    result |= {"pairs": pairs * bool(space), "checks": n_checks}
    result |= {"over_start": vars(statistics.geometric_mean(np.exp(sign * (lowest - start))))}
    result |= {"tuned_on": task_title(settings, task.problem), "task": task.conditions()}
    if out is not None:
        write_text(Path(out, TUNED_FILE), json.dumps(result, indent=2) + "\n", overwrite=True)
    return result
