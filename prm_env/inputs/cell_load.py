"""A load for each cell, from a table of counters or a column of the site list."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from prm_env.checks import Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.generators import Generator, Seed, size_of, without_fading
from prm_env.inputs.places import ByPlace
from prm_env.inputs.request import Request
from prm_env.inputs.rows import roles, selection
from prm_env.inputs.rows.columns import Columns, read_columns
from prm_env.inputs.rows.profile import words
from prm_env.inputs.rows.questions import Question
from prm_env.inputs.rows.times import NO_DATE, dates, is_plausible, unix_times
from prm_env.inputs.rows.unused import amounts, named_loads
from prm_env.network import Network
from prm_env.tables.report import Report, counted, listing

_DATE = re.compile(r"\d{4}|\d[/.-]\w+[/.-]\d")


@dataclass(frozen=True, eq=False)
class WithCellLoad:
    """Draws the networks of `generator`, and spreads their traffic over the cells as `load` says.

    Attributes:
        load: (N,) each cell's traffic in any unit, or the share of its resources in use; NaN where unknown.
        resource_use: whether it is that share.
    """

    generator: Any
    load: Floats
    resource_use: bool
    n_users, n_cells, duplex = size_of("generator")

    def __call__(self, rng: Seed = None) -> Network:
        return self._loaded(self.generator(rng))

    def without_fading(self) -> "WithCellLoad":
        return replace(self, generator=without_fading(self.generator))

    def __getattr__(self, name: str) -> Any:
        """It can do whatever its generator can, such as draw a network with its channel."""
        if name.startswith("__") or "generator" not in vars(self):
            raise AttributeError(name)
        member = getattr(self.generator, name)

        def draw(rng: Seed = None) -> tuple[Network, Any]:
            network, channel = member(rng)
            return self._loaded(network), channel

        return draw if name == "draw" else member

    def _loaded(self, network: Network) -> Network:
        """The network with the same total demand, of which cell n has a part in proportion to its load.

        For a resource use ρ, the parts make Σ demand / rate over cell n's users proportional to ρ[n]. A
        user's rate is log₂(1 + SINR), where each other cell m interferes for the share ρ[m] of the time.
        """
        cell, cost = network.serving, np.ones(network.n_users)
        known = ~np.isnan(self.load[cell])
        if not (self.load[cell] > 0).any():
            raise InputError("No user of this network is in a cell that has a load. Raise --users.")
        if self.resource_use:
            busy = network.psd * np.nan_to_num(self.load, nan=float(np.nanmean(self.load)))
            interference = (network.gain @ busy - network.own_gain * busy[cell]).clip(0)
            cost = 1 / np.log1p(network.own_gain * network.psd[cell] / (interference + network.noise))

        def spread(amounts: Floats) -> Floats:
            needed = np.bincount(cell, amounts * cost)[cell]
            wanted = np.where(known, amounts * self.load[cell] / np.where(needed > 0, needed, 1), 0)
            return np.where(known, wanted * amounts[known].sum() / (wanted.sum() or 1), amounts)

        cell_load = np.bincount(cell, spread(np.ones(len(cell))), network.n_cells).astype(float)
        return replace(network, demand=spread(network.demand), cell_load=cell_load)


def with_cell_load(generator: Generator, load: Floats, role: str, report: Report) -> Generator:
    """The generator with this load, of which the cells after the last entry have none."""
    first, load = generator(0), np.append(load, np.full(generator.n_cells - len(load), np.nan))
    if first.per_link or not (load > 0).any():
        raise InputError("A load for each cell needs (users, cells) gains, and one load above 0.")
    if role == "resource_use":
        load = load / (100 if np.nanmax(load) > 1 else 1)
        report.note(
            f"The cells use {np.nanmean(load):.0%} of their resources on average, and up to "
            f"{np.nanmax(load):.0%}. That sets their parts of the traffic; --utilisation sets its level."
        )
    else:
        report.note(f"The busiest cell has {np.nanmax(load) / np.nanmean(load):.2f} times the mean load.")
    if unknown := int(np.isnan(load).sum()):
        report.note(f"Users keep the mean load in {counted(unknown, 'cell')} without a load of their own.")
    if (lost := np.nansum(load[~first.in_use]) / np.nansum(load)) > 0.1:
        report.warn(f"At seed 0, cells with {lost:.0%} of the load have no user to carry it. Raise --users.")
    loaded = partial(WithCellLoad, load=load, resource_use=role == "resource_use")
    is_split = isinstance(generator, ByPlace)
    return ByPlace(*map(loaded, vars(generator).values())) if is_split else loaded(generator)


def read_counters(request: Request, network: Network, hour: Any) -> tuple[Floats, str]:
    """(N,) the load of the network's cells in the hour asked for, and its role."""
    hour = re.sub(r"^0(?=\d)|:00$", "", str(hour).lower())
    if hour not in ("busiest", "all", *map(str, range(24))):
        raise InputError(f"--load-hour (load_hour) takes 0 to 23, busiest or all, not {hour!r}.")
    columns = read_columns(request, request.file("cell_load"), roles.COUNTERS, prefix="load")
    ids = network.cell_ids or tuple(map(str, range(network.n_cells)))
    return columns.skipping(lambda usable: _counters(selection.where(usable), ids, hour))


def _counters(columns: Columns, ids: tuple[str, ...], hour: str) -> tuple[Floats, str]:
    columns, role = _find_load(columns)
    table, report = columns.table, columns.report
    naming, names, own = _join(columns, ids)
    clocks = [at for at, one in columns.unread().items() if all(re.search(r"\d:\d\d", t) for t in one.texts)]
    times, hour_of_row, read = columns.every("time") + clocks, np.full(len(table), -1), list[int]()
    for at in times if hour != "all" else ():
        # A column of dates may give all its rows the time 00:00.
        if hour_of_row.max() <= 0:
            hour_of_row, read = np.maximum(hour_of_row, _hours(columns, at)), [*read, at]
    # Where the counters are joined by site, a column of cells tells the site's parts apart.
    parts = [at for at in columns.every("cell")[:1] if at not in naming]
    rows = pd.DataFrame({"cell": names, "hour": hour_of_row, "load": columns.values(role)})
    rows["part"] = table.codes[:, parts].sum(axis=1)
    rows["repeated"] = pd.DataFrame(table.codes[:, [*naming, *parts, *times]]).duplicated()
    rows = rows[rows.cell.isin(own)].dropna()
    # Without dates, the rows of one cell and hour are those of several days.
    dated = any(_DATE.search(text) for at in times for text in columns.profiles[at].texts[:1])
    timed = rows.hour.max() > 0 or hour == "0"
    repeats = rows.repeated.any() and dated if timed else rows.duplicated(["cell", "part"]).any()
    if repeats and hour != "all":
        report.warn(
            f"{table.name} repeats cells {'at one time' if timed else 'and has no hours'}, so each cell got "
            "the mean of such rows. Pass --load-hour all for that, --load-column time=NAME or --load-where."
        )
    hours, when = sorted(set(rows.hour) - {-1}), "all rows"
    if hour.isdigit() and int(hour) not in hours:
        present = listing(hours, 24) or "none"
        raise InputError(f"{table.name} has no load at hour {hour}. Its hours are: {present}.")
    if hours and hour != "all":
        hourly = rows[rows.hour >= 0].pivot_table("load", "hour", "cell")
        chosen = int(hour) if hour.isdigit() else hourly.fillna(hourly.mean()).sum(axis=1).idxmax()
        rows, when = rows[rows.hour == chosen], f"hour {chosen}" + ", the busiest" * (hour == "busiest")
    by_part = rows.groupby(["cell", "part"]).load.mean()
    load = by_part.groupby("cell").agg("sum" if role == "load" else "mean").reindex(own).to_numpy()
    report.note(
        f"Counters {table.name}: {role} from {table.label(columns.one(role))} and cells from "
        f"{table.labels(naming)}, as the mean of {when}."
    )
    columns.note_unused([at := columns.one(role), *naming, *parts, *read])
    one = columns.profiles[at]
    small = one.within(0, 100 if "%" in one.name else 1) and not one.says(r"volume|byte|bit|\b[kmgt]b\b")
    if small and role == "load" and role not in columns.mapped:
        share = columns.answer("if it is the share of resources in use", resource_use=at)
        columns.warn(at, "was read as a volume", share, columns.answer("if it is one", load=at), needed=True)
    if lacking := [name for name in np.array(ids)[np.isnan(load)] if not name.startswith("pico-")]:
        cells = f"{counted(len(lacking), 'cell')}: {listing(lacking)}"
        report.warn(f"{table.name} has no load in {when} for {cells}.")
    # The sectors of a site share its volume.
    return load / (pd.Series(own).groupby(own).transform("size").to_numpy() if role == "load" else 1), role


def _find_load(columns: Columns) -> tuple[Columns, str]:
    """The role that was mapped; or else the downlink's resource use or volume, if one column has it."""
    for role in sorted(("resource_use", "load"), key=lambda role: role not in columns.mapped):
        if found := columns.every(role) or named_loads(columns, role):
            return columns.adopt(role, *found), role
    likeliest = sorted(amounts(columns), key=lambda at: columns.profiles[at].whole)[:1]
    answers = [columns.answer("if it is a volume", load=at) for at in likeliest]
    answers += [columns.answer("if it is the share of resources in use", resource_use=at) for at in likeliest]
    raise columns.missing("column known to hold a volume or a resource use", "load", *answers)


def _join(columns: Columns, ids: tuple[str, ...]) -> tuple[list[int], Any, list[str]]:
    """The columns that name the most cells, each row's name, and the name under which each cell is found."""
    table, named = columns.table, columns.every("cell", "site")
    spare = [at for at, one in columns.unread().items() if not one.numeric or one.median > 999]
    spare.sort(key=lambda at: ":" in columns.profiles[at].texts[0])
    pairs = product(columns.every("site"), columns.every("cell"))
    choices = [[at] for at in named or spare] + list(map(list, pairs))
    joins = []
    for choice in choices:
        plain = [np.array([*map(_plain, texts)], object)[at] for at, texts in map(table.distinct, choice)]
        names = sum(plain[1:], plain[0])
        present = set(names)
        # A site without azimuths has the cells A/1, A/2 and A/3, and its counters may be called A.
        own = [_plain(one if _plain(one) in present else one.rpartition("/")[0] or one) for one in ids]
        joins.append((len(present & {*own}), choice, names, own))
    if not joins or not (best := max(joins, key=lambda join: join[0]))[0]:
        found = f", such as {listing(columns.profiles[choices[0][0]].texts, 3)}" if choices else ""
        raise InputError(
            f"No name in {table.name}{found} is that of a cell, such as {listing(ids, 3)}. Name their "
            "column with --load-column cell=NAME, or the site list's with --column id=NAME."
        )
    return best[1:]


def _plain(name: str) -> str:
    """007-A, 7_a and 7/A are one name."""
    parts = re.findall(r"\d+|[^\d ]+", " ".join(words(name.removesuffix(".0"))))
    return "".join(f"{part.lstrip('0') or 0}/" for part in parts)


def _hours(columns: Columns, at: int) -> Ints:
    """Each row's hour of the day in a column of times, or -1 if it has dates alone."""
    table, one = columns.table, columns.profiles[at]
    if any(":" in text for text in one.texts):
        return dates(table, at).hour.to_numpy()
    if not one.numeric and all(re.fullmatch(r"\w+\W+\w+\W+\d+", text) for text in one.texts):
        return np.full(len(table), -1)
    numbers = table.numbers(at, (0, np.inf))
    if one.numeric and np.isnan(numbers).any():
        raise table.error(np.isnan(numbers), at, "is no time, though other rows have one.")
    if np.isin(numbers, np.arange(25)).all():
        return numbers.astype(int) % 24
    # A spreadsheet's days are rounded, and 2:00 must not become 1:59.
    days = roles.from_spreadsheet(numbers + 0.5 / 10 ** max(one.decimals, 2))
    if (unix := (days, 1) if is_plausible(days).all() else unix_times(numbers)) is None:
        error = table.error(0, at, f"{NO_DATE} or as an hour, or take all rows by --load-hour all instead")
        raise Question(str(error), columns.answer("if it is no time", ignore=at))
    return (unix[0] / unix[1] // 3600 % 24).astype(int)
