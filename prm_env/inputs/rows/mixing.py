"""Finding the operators, radio types and carriers of a table, and refusing one that has several."""

import re

import numpy as np
import pandas as pd

from prm_env.checks import Bools, Ints
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.positions import Positions
from prm_env.inputs.rows.profile import PCI, VOCABULARY, Profile
from prm_env.inputs.rows.questions import Question
from prm_env.inputs.rows.roles import NETWORK
from prm_env.tables.numerals import MISSING
from prm_env.tables.report import listing
from prm_env.tables.table import Table

MAX_EXTENT_M = 100e3
_PLURALS = {"operator": "operators", "radio": "radio types", "carrier": "carriers"}
# The part that an error proposes: as many sites as the paper has, from one town.
_PROPOSED_SITES, _PROPOSED_RADIUS_M = 15, 10e3
GENERATIONS, _NAMED = VOCABULARY["generations"], VOCABULARY["network"]
_VARIANT = rf"(?:[ _+()/-]|\d{{3,4}}|a|p|ca|n?sa|[ft]dd|advanced|mhz|{'|'.join(GENERATIONS.values())}){{0,6}}"
_PREFIX = r"(?:(?:[ft]dd?|dc|network_type)[ _-]?)?"
_BAND = re.compile(r"[LUGN](700|8[05]0|900|1[589]00|2[136]00|3[567]00)|(band ?|b|n)\d\d?", re.IGNORECASE)
FEW = 12


def generation(text: str) -> str | None:
    """2G to 5G, for a field such as `LTE-A` or `GSM 900`."""
    forms = {name: f"{_PREFIX}(?:{kinds}){_VARIANT}" for name, kinds in GENERATIONS.items()}
    return next((name for name, form in forms.items() if re.fullmatch(form, text.lower())), None)


def network_role(column: Profile) -> str | None:
    """The role of a column that holds radio types, or whose name and values fit carriers or operators."""
    if 2 * sum(map(bool, map(generation, column.texts[:20]))) > len(column.texts[:20]):
        return "radio"
    if column.says(_NAMED["neither"] + "|" + PCI) or (column.numbers < -1).any():
        return None
    if column.says(_NAMED["carrier"]) and any(map(str.isdigit, "".join(column.texts))):
        return "carrier"
    return "operator" if column.says(_NAMED["operator"]) else None


def like_channels(column: Profile, rows: int) -> bool:
    """A few large numbers, far apart and often repeated, under a name that says nothing else."""
    if not column.anonymous or not 2 <= column.distinct <= min(FEW, rows / 3):
        return False
    if all(map(_BAND.fullmatch, column.texts)):
        # B1, B2 and B3 may as well be buildings.
        return {int(re.sub(r"\D", "", text)) for text in column.texts} != set(range(1, column.distinct + 1))
    values = np.unique(column.numbers)
    if len(values) < column.distinct or not column.within(50, 3.3e6) or values.max() <= 360:
        return False
    return bool(np.diff(values).min() >= 20 and not (values * 10 % 1).any())


def find_network(columns: Columns, sites: Ints | None = None) -> Columns:
    """Find the unread columns that split the rows into networks. `sites` is each row's site."""
    for at, one in columns.unread().items():
        role = network_role(one)
        if not role and like_channels(one, len(columns.table)):
            # One number for each site is more often a postcode or an elevation, and only gets a warning.
            codes = pd.Series(columns.table.codes[:, at])
            by_site = sites is not None and codes.groupby(sites).nunique().max() == 1
            role = None if by_site and one.numeric else "carrier"
        if not role and sites is not None and _layered(columns, at, sites):
            role = "carrier" if one.numeric else "operator"
        columns = columns.adopt(role, *columns.every(role), at) if role else columns
    return columns


def _layered(columns: Columns, column: int, sites: Ints) -> bool:
    """Whether a column parts most sites into several sets of sectors, each looking all round on its own."""
    one = columns.profiles[column]
    if "azimuth" not in columns or not 2 <= one.distinct <= FEW:
        return False
    azimuth = pd.to_numeric(columns.table.text(columns.one("azimuth")), errors="coerce")
    rows = pd.DataFrame({"site": sites, "value": columns.table.codes[:, column], "azimuth": azimuth})
    # Antennas that look the same way are a stack, and this column may only number them.
    stacked = rows.assign(way=(azimuth / 5).round() % 72).duplicated(["site", "way"], keep=False)
    layers = rows[~stacked].groupby(["site", "value"]).azimuth
    whole = (layers.count() >= 3) & (layers.max() - layers.min() >= 180)
    return bool(2 * (whole.groupby("site").sum() > 1).sum() > sites.max() + 1)


def kinds_in(table: Table, column: int, role: str) -> tuple[Ints, list[str]]:
    """Each row's index into what the column names, or -1. LTE and 4G are one thing, and so are 2 and 2.0."""
    index, texts = table.distinct(column)
    names = [None if text.lower() in MISSING else re.sub(r"\.0+$", "", text.lower()) for text in texts]
    if role == "radio":
        names = [name and (generation(name) or name) + "".join(re.findall(r"\d{3,}", name)) for name in names]
    if role == "carrier":
        names = [None if name in ("-1", "2147483647") else name for name in names]
    kind, kinds = pd.factorize(np.array(names, dtype=object))
    return kind[index], kinds.tolist()


def value_counts(table: Table, column: int) -> str:
    counts = pd.Series(table.text(column)).value_counts()
    return listing(f"{text[:40] or 'blank'} ({count:,})" for text, count in counts.items())


def listed(text: str) -> set[str]:
    """The values in a field such as `Alpha, Beta`, which a shared site has."""
    return {text.lower(), *re.split(r" *[,;|/+&] *", text.lower())}


def largest_part(columns: Columns, column: int, rows: Bools | slice = slice(None)) -> str:
    """The flags that keep the most frequent value of these rows, also where it is listed among others."""
    counts = pd.Series(columns.table.text(column)[rows]).value_counts()
    best = min(counts.index, key=lambda text: (len(listed(text)) > 1, not text))
    return columns.where_flags(column, [text for text in counts.index if best.lower() in listed(text)])


def typed_point(point: np.ndarray) -> str:
    return f"{point[0]:.8g},{point[1]:.8g}"


def refuse_mixed(columns: Columns, sites: Positions | None, whole: Table) -> None:
    """Refuse rows of several operators, radio types or carriers, or sites that are too far apart.

    The error names everything found, and options that pick the largest part. Those also pin what is mixed
    only in the `whole` table, since `--nearest` reaches further once rows are filtered out.
    """
    table, found, flags = columns.table, [], []
    part: Bools = np.ones(len(table), dtype=bool)
    for role in NETWORK:
        for column in columns.every(role):
            kind, kinds = kinds_in(table, column, role)
            texts = [text for text in table.distinct(column)[1][:1000] if text.lower() not in MISSING]
            # Shared sites list several, and are part of the network of each.
            if role != "carrier" and len(kinds) > 1 and set.intersection(*map(listed, texts)):
                continue
            if len(kinds) > 1:
                values = value_counts(table, column)
                found.append(f"several {_PLURALS[role]} in {table.labels([column])}: {values}")
            counts = np.bincount(kind[part & (kind >= 0)])
            further = columns.reading.nearest and len(kinds_in(whole, column, role)[1]) > 1
            if np.count_nonzero(counts) > (0 if further else 1):
                best = kinds[counts.argmax()]
                shared = [at for at, name in enumerate(kinds) if role == "operator" and best in listed(name)]
                part &= np.isin(kind, shared or counts.argmax())
                flags.append(columns.where_flags(column, dict.fromkeys(table.text(column)[part])))
    if sites is not None and sites.extent_m() > MAX_EXTENT_M:
        found.append(f"sites {sites.extent_m() / 1e3:,.0f} km apart")
        rest = sites.take(part)
        if rest.extent_m() > MAX_EXTENT_M / 2:
            close = np.unique(rest.points[rest.distances_m(rest.middle()) < _PROPOSED_RADIUS_M], axis=0)
            flags.append(f"--nearest {min(len(close), _PROPOSED_SITES)} --near {typed_point(rest.middle())}")
    if found and columns.reading.allow_mixed:
        columns.report.note(f"Taken as one network on one carrier, in spite of {'; '.join(found)}.")
    elif found:
        problem = (
            f"{table.name} is not one interfering network. It has {'; '.join(found)}. Pick a part with "
            "--where, --area or --nearest, take it whole with --allow-mixed, or rule out a column that holds "
            "something else with --column ignore=NAME"
        )
        raise Question(problem, (" ".join(flags), ""), form="{}. For example: {}")
