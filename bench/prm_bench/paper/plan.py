"""What a reproduction measures: the paper's experiments, and variations of what the paper leaves open."""

import tomllib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from prm_baselines import Policy
from prm_bench.evaluation.task import resolve_task
from prm_bench.evaluation.trial import Trial
from prm_bench.paper.measures import CrossCheck, Curves, Method, Protocols
from prm_bench.runner import Record, Series
from prm_env import make_generator, split_seeds
from prm_env.inputs import Generator, describe
from prm_env.stored_settings import as_settings

USERS = (200, 400)
DISTANCES = (0.2, 0.35, 0.5, 0.65, 0.8)
ENDS = (DISTANCES[0], DISTANCES[-1])
EXAMPLES = 4


@dataclass(frozen=True)
class Sizes:
    """How many networks each part takes, from the start of the split.

    Attributes:
        runs: for each number of users, and for each traffic distance.
        scatter: for the set sizes; the first of those runs.
        strong: for greedy and the agent, at each of `USERS`. Greedy's time grows as the cube of the users.
        study: for each variation, in the downlink and at each of `ENDS`.
        checks: for the comparison with the reference solver.
    """

    runs: int = 1000
    scatter: int = 500
    strong: tuple[int, int] = (500, 100)
    study: tuple[int, int] = (60, 150)
    checks: int = 20


QUICK = Sizes(runs=30, scatter=30, strong=(20, 5), study=(4, 6), checks=2)


@dataclass(frozen=True)
class Variation:
    """One change of assumptions, for the downlink, for flexible duplex or for both."""

    name: str
    label: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    method: Method = field(default_factory=Method)
    downlink: bool = True
    duplex: bool = True
    uplink_boost_db: float = 0  # raises the uplink's target power P0


VARIATIONS = tuple(
    Variation(name, **table | {"method": Method(**table.get("method", {}))})
    for name, table in tomllib.loads(Path(__file__).with_name("variations.toml").read_text("utf-8")).items()
)


def series_name(variation: Variation | None, point: float) -> str:
    """The name of an experiment's series. `point` is a number of users, or a duplex traffic distance."""
    experiment = f"downlink/{point}" if point in USERS else f"duplex/{point}"
    return experiment if variation is None else f"sensitivity/{variation.name}/{experiment}"


def frame(record: Record, name: str) -> pd.DataFrame:
    """A series' values, by seed."""
    return pd.DataFrame.from_dict(record.values(name), orient="index")


def frames(record: Record, points: Sequence[float], variation: Variation | None = None) -> list[pd.DataFrame]:
    """The protocols at several points, on the seeds that all of them have. Empty if there are none.

    One seed mostly gives the same positions at every traffic distance, so seeds are what is resampled.
    """
    found = [frame(record, series_name(variation, point)) for point in points]
    seeds = sorted(set.intersection(*(set(one.index) for one in found)))
    return [one.loc[seeds] for one in found] if seeds else []


def plan(settings: Mapping[str, Any], sizes: Sizes, split: str, strong: Mapping[str, Policy]) -> list[Series]:
    """Every series, for the scenario that `settings` describe. `strong` are the policies of figure 5b."""
    seeds = partial(split_seeds, split)

    def protocols(variation: Variation | None, point: float, count: int) -> Series:
        generator = _generator({**settings, **(variation.settings if variation else {})}, point)
        method = variation.method if variation else Method()
        known = {"scenario": describe(generator), "method": as_settings(method)}
        return Series(series_name(variation, point), Protocols(generator, method), seeds(count), known)

    downlink = {users: _generator(settings, users) for users in USERS}
    series = [
        Series("examples", Curves(downlink[USERS[0]]), seeds(EXAMPLES)),
        Series("check/downlink", CrossCheck(downlink[USERS[0]]), seeds(sizes.checks)),
        Series("check/duplex", CrossCheck(_generator(settings, DISTANCES[2])), seeds(sizes.checks)),
        *(protocols(None, point, sizes.runs) for point in (*USERS, *DISTANCES)),
    ]
    for variation in VARIATIONS:
        if variation.uplink_boost_db:
            radio = dict(describe(downlink[USERS[0]])["radio"])
            for kind in ("macro", "pico"):
                radio[kind]["uplink_p0_dbm"] += variation.uplink_boost_db
            variation = replace(variation, settings={"radio": radio})
        if variation.downlink:
            series.append(protocols(variation, USERS[0], sizes.study[0]))
        if variation.duplex:
            series += [protocols(variation, distance, sizes.study[1]) for distance in ENDS]
    for name, policy in strong.items():
        for users, count in zip(USERS, sizes.strong, strict=True):
            trial = Trial(resolve_task(generator=downlink[users]), policy)
            series.append(trial.series(f"{name}/{users}", seeds(count)))
    return series


def _generator(settings: Mapping[str, Any], point: float) -> Generator:
    duplex = point not in USERS
    own: dict[str, Any] = {"n_users": USERS[0], "traffic_distance": point} if duplex else {"n_users": point}
    with warnings.catch_warnings():
        # The files' warnings have been given once already.
        warnings.simplefilter("ignore")
        return make_generator(duplex=duplex, **{**settings, **own})
