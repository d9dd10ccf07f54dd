"""Energy saved against delay: a benchmark of cell sleep for each `delay_weight`."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from prm_bench.evaluation import leaderboard, statistics, study, suites
from prm_bench.evaluation.results import Results
from prm_bench.evaluation.statistics import FEW_NETWORKS, Estimate
from prm_bench.evaluation.task import Task, changed, resolve_task
from prm_bench.output import drawing
from prm_bench.output.tables import MISSING, Table
from prm_env import InputError, checks

PROBLEM, POLICIES = "sleep", ("doze", "timer", "static", "central")
LIMITS = (1.1, 1.25, 1.5)  # of the delay over the reference's
FACTORS = (0.5, 1, 2, 4)  # on the task's own weight
MOST_DOUBLINGS = 5  # of the highest of those
_FIGURES = {"saved": "mean_power", "delay": "mean_delay", "cost": "weighted_cost"}


@dataclass(frozen=True, repr=False)
class TradeOff:
    """What `trade_off` returns. `runs` holds a benchmark for each weight."""

    runs: dict[float, Results]

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """By policy and weight: % of energy `saved`; and `delay`, `edge` throughput and `cost` × none."""
        rows = []
        for policy, weights in self._ratios.items():
            for weight, ratios in weights.items():
                saved, delay, cost = map(statistics.geometric_mean, ratios)
                figures = {"saved": saved.map(lambda ratio: 100 * (1 - ratio)), "delay": delay, "cost": cost}
                edge = self.runs[weight].compare(policy, "none", "throughput_5")
                rows.append(
                    {"policy": policy, "delay_weight": weight, **figures, "edge": edge and edge.ratio}
                )
        return rows

    @cached_property
    def within(self) -> dict[str, dict[float, Estimate]]:
        """For each policy and each of `LIMITS`, the energy that it saves in %."""
        found = {}
        for name, weights in self._ratios.items():
            logs = [np.log(one) for ratios in weights.values() for one in ratios[:2]]
            found[name] = {one: statistics.bootstrap(partial(_saved_within, one), *logs) for one in LIMITS}
        return found

    def too_slow(self) -> list[str]:
        """The policies that have no point within the first of `LIMITS`."""
        quick = {row["policy"] for row in self.points if row["delay"].value <= LIMITS[0]}
        return [name for name in self._ratios if name not in quick]

    def tables(self) -> list[Table]:
        forms = {
            "policy": "",
            "delay_weight": "g",
            "saved": ".1f",
            "delay": ".2f",
            "edge": ".2f",
            "cost": ".3f",
        }
        points = [
            [MISSING if row[key] is None else format(row[key], form) for key, form in forms.items()]
            for row in self.points
        ]
        within = [[name, *(f"{one:.1f}" for one in own.values())] for name, own in self.within.items()]
        header = ["Policy", "Weight", "Saved, %", "Delay", "5% throughput", "Score"]
        return [
            Table("At each weight; the last three are × none", header, points),
            Table("Energy saved in %, within so many times the delay", ["Policy", *map(str, LIMITS)], within),
        ]

    def remarks(self) -> list[str]:
        """How to read the tables, and why they may mislead."""
        runs = {f"At the weight {weight:g}": run for weight, run in self.runs.items()}
        assumed, tuned = [leaderboard.assumed(run) for run in runs.values()], dict[str, Any]()
        for weight, own in zip(self.runs, assumed, strict=True):
            tuned |= {f"{name} at {weight:g}": one for name, one in own["policies"].items()}
        mixing = "Between its points and none, a policy shares its time. Past the last it saves no more."
        plain = next(iter(self.runs.values())).summaries.get("none")
        lines = [mixing, "Savings are of the radio units' power, which includes micro sleep and no cooling."]
        if plain:
            lines.append(
                f"Under none a cell draws {plain.mean_power:.3g}, and a file takes {plain.mean_delay:.3g} s."
            )
        if slow := self.too_slow():
            lines.append(f"{', '.join(slow)}: no point lies within {LIMITS[0]}. Add higher --weights.")
        return [*lines, *study.remarks_on(runs, assumed[0] | {"policies": tuned})]

    def figure(self) -> Any:
        """Each policy's energy saved against its delay, with a point for each weight."""
        figure, (axes,) = drawing.panels()
        for index, policy in enumerate(self._ratios):
            own, look = [row for row in self.points if row["policy"] == policy], drawing.style(index)
            drawing.estimates(axes, {row["delay"].value: row["saved"] for row in own}, policy, look)
            for row in (row for row in own if row["delay"].low is not None):
                axes.hlines(row["saved"].value, row["delay"].low, row["delay"].high, color=look["color"])
        axes.set(xlabel="Mean delay over that of none", ylabel="Energy saved, %")
        axes.set_title(f"At delay_weight {', '.join(f'{one:g}' for one in self.runs)}, with 95% intervals")
        axes.update_datalim([(1, 0)])
        drawing.legend(figure, [axes], 4)
        return figure

    def records(self) -> list[dict[str, Any]]:
        """`points` as plain values, with each interval's ends under `saved_low` and so on."""
        return [study.plain(row, [*_FIGURES, "edge"]) for row in self.points]

    def as_json(self) -> dict[str, Any]:
        within = [
            study.plain({"policy": name, "delay_limit": limit, "saved": saved}, ["saved"])
            for name, own in self.within.items()
            for limit, saved in own.items()
        ]
        return {"version": study.VERSION, "rows": self.records(), "within": within, "remarks": self.remarks()}

    @cached_property
    def _ratios(self) -> dict[str, dict[float, list[Any]]]:
        """By policy and weight: each network's power, delay and cost over the reference's."""
        found: dict[str, dict[float, list[Any]]] = {}
        for weight, run in self.runs.items():
            tables = [run.scores(name).drop(index=list(run.empty_seeds)) for name in _FIGURES.values()]
            for policy in (name for name in study.whole_runs(run) if name != run.problem.reference):
                ratios = [(table[policy] / table[run.problem.reference]).to_numpy() for table in tables]
                found.setdefault(policy, {})[weight] = ratios
        return found


def _saved_within(limit: float, *logs: Any, axis: int) -> Any:
    """The most % that a mixture of two points saves within the limit. `logs` alternate power and delay."""
    means = np.exp([np.zeros_like(logs[0].mean(axis=axis)), *(one.mean(axis=axis) for one in logs)])
    power, delay = (np.concatenate([means[:1], means[first::2]]) for first in (1, 2))
    share = np.clip((limit - delay[:, None]) / np.maximum(delay - delay[:, None], 1e-12), 0, 1)
    mixed = np.where(delay[:, None] <= limit, power[:, None] + share * (power - power[:, None]), 1)
    return 100 * (1 - mixed.min(axis=(0, 1)))


def trade_off(
    policies: Any = POLICIES,
    weights: Sequence[float] = (),
    suite: Any = None,
    *,
    problem: Any = None,
    generator: Any = None,
    arguments: Any = None,
    networks: int = FEW_NETWORKS,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> TradeOff:
    """Benchmark policies of cell sleep at several weights. A bare baseline plays its nearest tuned options.

    Args:
        weights: values of `delay_weight`; by default a half, one, two and four times the task's own, and
            then doubling until each baseline has a point within 1.1 times the delay.
        out: gets the tables, the picture and a run for each weight. The runs that are there count too.
        policies, suite, problem, generator, arguments, networks, options: as for `benchmark`.
    """
    task = resolve_task(suites.named(suite), problem or (None if suite else PROBLEM), generator, arguments)
    if not (own := getattr(task.checked().traffic, "delay_weight", None)) and not (own == 0 and weights):
        raise InputError("A trade-off needs cell sleep with a delay_weight above 0, as in --problem sleep.")
    if "delay_weight" in (task.arguments.get("vary") or ()):
        raise InputError("The study sets the weights, so delay_weight cannot vary.")
    if len(weights) and "delay_weight" in task.stated:
        warnings.warn("Beside the study's weights, delay_weight changes nothing.", stacklevel=2)
    chosen = sorted({checks.number("weight", one, 0, 1e12) for one in weights})
    chosen = chosen or [float(f"{own * one:.3g}") for one in FACTORS]

    def at(weight: float) -> tuple[str, str, Task]:
        return f"at the weight {weight:g}", f"weight-{weight:g}", changed(task, {"delay_weight": weight})

    folder = None if out is None else Path(out)
    stored = study.stored_values(folder, "trade-off", "weight", "delay_weight")
    play: Any = partial(
        study.play_each, policies or POLICIES, at=at, folder=folder, networks=networks, **options
    )
    runs = play([*stored, *chosen])
    if all(len(run.policies) < 2 for run in runs.values()):
        raise InputError("A trade-off compares policies with none. Name another one.")
    for _ in range(0 if len(weights) else MOST_DOUBLINGS):
        # A quiet network needs a higher weight before a baseline keeps its delay low.
        if not set(TradeOff(runs).too_slow()) & set(POLICIES[1:]):
            break
        runs |= play([2 * max(runs)])
    whole = TradeOff(dict(sorted(runs.items())))
    if folder:
        study.write_tables(whole, folder / "trade-off")
        drawing.save(whole.figure(), folder / "trade-off", overwrite=True)
    return whole
