"""A benchmark's results, and the statistics drawn from them."""

import os
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from prm_bench import runner
from prm_bench.evaluation import best_schedules, statistics
from prm_bench.evaluation.statistics import Estimate
from prm_bench.evaluation.trial import TRAFFIC_FIGURES
from prm_bench.runner import Record, Row
from prm_env import InputError, Metric, Problem, find_problem, split_seeds
from prm_env.errors import unknown

KIND = "benchmark"
REPLAYS = (
    Metric("replayed", "Replayed", better="higher"),
    Metric("rebalanced", "Re-balanced", better="higher"),
)
TIMES = ("seconds", "cpu_seconds", "decision_seconds")
TIE = 1e-5
"""Scores within this relative distance are equal: ten times the solver's tolerance."""


@dataclass(frozen=True)
class Comparison:
    """One policy against another, on the networks that both finished.

    Attributes:
        ratio: the geometric mean of the ratio of their scores.
        wins: the part of the networks on which the first is better.
        ties: the part on which they are equal.
    """

    networks: int
    ratio: Estimate
    wins: Estimate
    ties: float


@dataclass(frozen=True)
class Summary:
    """One policy's figures. A gain is its score over the reference's on the same network.

    Where lower scores are better, so are lower gains.

    Attributes:
        gain: the geometric mean.
        fifth_percentile_gain: counted from the bad end.
        gap: how far the geometric mean falls short of the optimum, or of the best that any policy found.
        replayed, rebalanced: geometric-mean gains over the reference's replayed and re-balanced utility.
        share: the re-balanced utility over that of the best schedule found, if the run has those.
        means: of each metric and time, and geometric for the score. Each is an attribute too.
    """

    policy: str
    networks: int
    gain: Estimate
    interquartile_gain: Estimate
    fifth_percentile_gain: Estimate
    gap: Estimate
    replayed: Estimate | None
    rebalanced: Estimate | None
    share: Estimate | None
    means: dict[str, float | None]

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("means", ()):
            raise AttributeError(name)
        return self.means[name]


@dataclass(frozen=True, repr=False)
class Results:
    """What `benchmark` and `load` return."""

    record: Record

    @property
    def settings(self) -> dict[str, Any]:
        return self.record.settings

    @property
    def policies(self) -> list[str]:
        return [name for name in self.record.series if name != best_schedules.NAME]

    @property
    def seeds(self) -> range:
        return split_seeds(self.settings["split"], self.settings["networks"], self.settings["first"])

    @cached_property
    def empty_seeds(self) -> set[int]:
        """The seeds on which no file arrived. They have no score, and count for no policy."""
        return {seed for (_, seed), row in self.record.rows.items() if row.values.get("n_files") == 0}

    @property
    def n_scored(self) -> int:
        """How many networks can be scored: all but the empty ones."""
        return len(self.seeds) - len(self.empty_seeds)

    def privileged(self, policy: str) -> bool:
        """Whether it played on the true present state, which the other policies do not know."""
        settings = self.record.series[policy]
        first_runs = {"clairvoyant": str(settings.get("type")).endswith(".Clairvoyant")}
        return bool(settings.get("reset_options", first_runs).get("clairvoyant"))

    @property
    def failures(self) -> dict[str, list[Row]]:
        """The episodes that raised, by policy, each with its `seed`, `error` and `trace`."""
        return self.record.failures()

    @cached_property
    def problem(self) -> Problem:
        """The run's problem. One that is not registered here is rebuilt from what the run stored."""
        try:
            return find_problem(self.settings["environment"])
        except InputError:
            if not (stored := self.settings.get("problem")):
                raise
            metrics = tuple(Metric(**one) for one in stored["metrics"])
            return Problem(**stored | {"env": "", "metrics": metrics})

    @property
    def measures(self) -> dict[str, Metric]:
        """What policies can be compared by, the score first."""
        listed = (*self.problem.metrics, *(REPLAYS if self.settings["slots"] else ()))
        return {one.name: one for one in listed if one.better}

    @cached_property
    def rows(self) -> pd.DataFrame:
        """One row for each policy and network."""
        found = (self.record.rows.get((name, seed)) for name in self.policies for seed in self.seeds)
        rows = [{"policy": r.series, "seed": r.seed, **r.values, "error": r.error} for r in found if r]
        names = dict.fromkeys([*(one.name for one in self.problem.metrics), *TIMES, *self.measures])
        names |= dict.fromkeys(name for name in TRAFFIC_FIGURES if any(name in row for row in rows))
        score = self.problem.score.name
        for row, name in product(rows, names):
            value = row.get(name)
            valid = isinstance(value, int | float) and (name != score or 0 < value < np.inf)
            if value is not None and not valid:
                raise InputError(
                    f"The journal is damaged: {name} of {row['policy']} at seed {row['seed']} is "
                    f"{value!r:.24}. Delete that line of journal.jsonl, and run again."
                )
        frame = pd.DataFrame(rows, columns=["policy", "seed", *names, "error"])
        reference = frame[frame["policy"] == self.problem.reference].set_index("seed")[score]
        frame.insert(3, "gain", frame[score] / frame["seed"].map(reference))
        return frame

    def scores(self, measure: str = "utility") -> pd.DataFrame:
        """Seeds by policies, with NaN where an episode is missing: the score, or another of `measures`."""
        measure = self._named(measure)
        if measure not in self.measures:
            if self.problem.replay and measure in (one.name for one in REPLAYS):
                raise InputError(f"There is no {measure} utility: the run was made without --replay.")
            raise unknown("measure", measure, self.measures)
        table = self.rows.pivot(index="seed", columns="policy", values=measure)
        return table.reindex(index=self.seeds, columns=self.policies).astype(float)

    utilities = scores

    def _named(self, measure: str) -> str:
        """In a problem that has no utility, that name stands for the score."""
        return self.problem.score.name if measure == "utility" and measure not in self.measures else measure

    def shortfalls(self) -> pd.DataFrame:
        """Seeds by policies: the factor, from 1 up, by which each score is worse than that network's best."""
        merit = self.scores() ** _sign(self.problem.score)
        return merit.rdiv(merit.max(axis=1), axis=0)

    @cached_property
    def best_schedules(self) -> pd.DataFrame:
        """By seed, with `optimum=True`: the `utility` of the best schedule found, and any proven `bound`."""
        values = self.record.values(best_schedules.NAME)
        best = pd.DataFrame(list(values.values()), list(values), ["utility", "bound"], float)
        if values:
            # A policy's schedule was found too, should it ever be the better one.
            best["utility"] = np.fmax(best["utility"], self.scores("rebalanced").max(axis=1)[best.index])
        return best

    def find(self, policy: str) -> str:
        """A policy's full name. Its options may be left out where that leaves no doubt."""
        matches = [name for name in self.policies if name.partition(",")[0] == policy]
        if policy not in self.policies and len(matches) != 1:
            raise unknown("policy of this run", policy, self.policies)
        return policy if policy in self.policies else matches[0]

    def compare(self, policy: str, against: str, measure: str = "utility") -> Comparison | None:
        """The paired comparison by the score or another measure; None if no network has both above 0."""
        table = self.scores(measure)
        ratio = _ratios(table[self.find(policy)], table[self.find(against)])
        if not len(ratio):
            return None
        better = ratio ** _sign(self.measures[self._named(measure)]) > 1 + TIE
        ties = float(np.mean(abs(ratio - 1) <= TIE))
        return Comparison(len(ratio), statistics.geometric_mean(ratio), statistics.proportion(better), ties)

    @property
    def optimum_known(self) -> bool:
        """Whether full enumeration has finished on every network."""
        return len(self.record.values(self.settings["optimum"] or "")) == len(self.seeds)

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        """Each policy's summary, the best first. Policies that lack some networks come last."""
        found, sign = filter(None, map(self._summary, self.policies)), _sign(self.problem.score)
        best_first = sorted(found, key=lambda one: -sign * round(one.gain.value, 5))
        ranked = sorted(best_first, key=lambda one: one.networks < self.n_scored)
        return {one.policy: one for one in ranked}

    def _summary(self, policy: str) -> Summary | None:
        table, problem = self.scores(), self.problem
        gain = _ratios(table[policy], table[problem.reference])
        if not len(gain):
            return None
        replays = [
            self.compare(policy, problem.reference, m.name) if self.settings["slots"] else None
            for m in REPLAYS
        ]
        best = self.best_schedules["utility"]
        share = _ratios(self.scores("rebalanced")[policy], best) if len(best) else best
        rows = self.rows[(self.rows["policy"] == policy) & self.rows[problem.score.name].notna()]
        # A mean without the episodes that lack a figure would mislead.
        means = rows.drop(columns=["policy", "seed", "gain", "error"]).astype(float).mean(skipna=False)
        means = means.drop([one.name for one in REPLAYS], errors="ignore")
        means[problem.score.name] = np.exp(np.log(table[policy]).mean())
        shortfall = statistics.geometric_mean(self.shortfalls()[policy].dropna())
        return Summary(
            policy=policy,
            networks=len(gain),
            gain=statistics.geometric_mean(gain),
            interquartile_gain=statistics.interquartile_mean(gain),
            fifth_percentile_gain=statistics.percentile(gain, 50 - 45 * _sign(problem.score)),
            gap=shortfall.map(lambda factor: 1 - 1 / factor),
            replayed=replays[0].ratio if replays[0] else None,
            rebalanced=replays[1].ratio if replays[1] else None,
            share=statistics.geometric_mean(share) if len(share) else None,
            means={name: float(value) if np.isfinite(value) else None for name, value in means.items()},
        )

    def __repr__(self) -> str:
        return f"Results({len(self.policies)} policies on {len(self.seeds)} networks)"


def problem_record(problem: Problem) -> dict[str, Any]:
    """What a run keeps of its problem, so that it can be read where the problem's code is absent."""
    kept = {name: getattr(problem, name) for name in ("name", "env_id", "reference", "rival", "cost")}
    return kept | {"metrics": [asdict(one) for one in problem.metrics]}


def _sign(metric: Metric) -> int:
    return 1 if metric.better == "higher" else -1


def _ratios(above: pd.Series, below: pd.Series) -> np.ndarray:
    ratio = (above / below).to_numpy()
    return ratio[np.isfinite(ratio) & (ratio > 0)]


def load(folder: str | os.PathLike[str]) -> Results:
    """The results of a stored benchmark, finished or not. It reads JSON only, and runs no policy."""
    record = runner.read(folder, KIND)
    needed = {"suite", "split", "networks", "first", "slots", "optimum", "toggles", "scenario", "environment"}
    if needed - set(record.settings) or Results(record).problem.reference not in record.series:
        raise InputError(f"The run.json in {folder} is damaged: some of its settings are missing.")
    return Results(record)
