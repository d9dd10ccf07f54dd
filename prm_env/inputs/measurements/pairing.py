"""Pairing a drive log's columns of levels with the columns of their IDs.

Names suggest the pairs, or else the order of the columns does. Values confirm them: the IDs of all pairs
come from one pool, an ID is there whenever its level is, and one row does not name a neighbour twice.
"""

import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from prm_env.inputs.measurements.column_pairs import Pair, cell_ids, name_overlap
from prm_env.inputs.measurements.levels import read_levels
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.mixing import like_channels, network_role
from prm_env.inputs.rows.profile import IDENTIFIER, PCI
from prm_env.inputs.rows.questions import Question
from prm_env.inputs.rows.roles import NETWORK

MAX_PAIRS = 100


class Pairing:
    """Finds the pairs among the columns `levels`, the serving cell's first, and the columns `ids`."""

    def __init__(self, columns: Columns, levels: list[int], ids: list[int]) -> None:
        self.columns, self.levels, self.ids, self.profiles = columns, levels, ids, columns.profiles
        self.known = cache(lambda at: cell_ids(columns, at) != "")
        self.pool = cache(lambda at: set(cell_ids(columns, at)) - {""})
        self.heard = cache(lambda at: read_levels(columns, at).heard)

    def pairs(self) -> list[Pair]:
        """Two or more pairs, or none."""
        for find in (self._by_name, self._by_order):
            if len(pairs := find(self.levels)) > 1 and self._confirmed(pairs):
                return self._with_sites(pairs)
        return []

    def _by_name(self, levels: list[int]) -> list[Pair]:
        """Each neighbour takes an ID of its own number. Of several, it takes the serving cell's kind."""
        serving, options = levels[0], {}
        for level in levels[1:]:
            related = [at for at in self.ids if self._overlap(level, at) > max(self._overlap(serving, at), 0)]
            related = [at for at in related if self._accompanies(at, level)]
            related = [at for at in related if self._named(Pair(level, at))] or related
            closest = max((self._overlap(level, at) for at in related), default=0)
            options[level] = [at for at in related if self._overlap(level, at) == closest]
        taken = {at for every in options.values() for at in every}
        own = [at for at in self.ids if at not in taken and self._overlap(serving, at) >= 0]
        own = self.columns.every("cell")[:1] if "cell" in self.columns.mapped else own
        choices = [self._around(Pair(serving, at), options) for at in own if self._accompanies(at, serving)]
        if not choices and len(taken) > 1:
            # The first column is a summary of the pairs, or the serving level without its cell.
            return self._by_name(levels[1:])
        return max(choices, key=self._score, default=[])

    def _around(self, serving: Pair, options: dict[int, list[int]]) -> list[Pair]:
        pairs, pool, forms = [serving], set(self.pool(serving.cell)), set()

        def fit(at: int) -> tuple[int, ...]:
            return self._form(at) in forms, len(self.pool(at) & pool), self._is_pci(at), len(self.pool(at))

        for level, every in options.items():
            if free := [at for at in every if at not in {pair.cell for pair in pairs}]:
                pairs.append(Pair(level, cell := max(free, key=fit)))
                pool |= self.pool(cell)
                forms.add(self._form(cell))
        return pairs

    def _score(self, pairs: list[Pair]) -> tuple[int, ...]:
        serving, shared = pairs[0], self._shared(pairs)
        pci, overlap = self._is_pci(serving.cell), self._overlap(serving.level, serving.cell)
        return pci and shared > 0, shared, pci, self._named(serving), overlap

    def _by_order(self, levels: list[int]) -> list[Pair]:
        """Where names say nothing, as many columns of one pool as there are levels pair up in their order."""
        ids = [at for at in self.ids if self.pool(at)][:MAX_PAIRS]
        if len(ids) < len(levels):
            return []
        groups = [list(filter(self._is_pci, ids)), *(self._pooled(seed, ids) for seed in ids)]
        found = [
            list(map(Pair, sorted(levels), group))
            for group in {tuple(sorted(group)): None for group in groups}
            if len(group) == len(levels) and all(map(self._accompanies, group, sorted(levels)))
        ]

        def score(pairs: list[Pair]) -> tuple[float, ...]:
            together = np.mean([(self.known(pair.cell) == self.heard(pair.level)).mean() for pair in pairs])
            return all(map(self._named, pairs)), not self._repeats(pairs)[0], together, self._shared(pairs)

        return sorted(max(found, key=score, default=[]), key=lambda pair: levels.index(pair.level))

    def _pooled(self, seed: int, ids: list[int]) -> list[int]:
        """The columns that share the most IDs with one. A rare pair may only share its level's gaps."""
        gaps = {self.heard(level).tobytes() for level in self.levels if not self.heard(level).all()}
        group, pool = [seed], set(self.pool(seed))
        while len(group) < len(self.levels):
            shares = {at: len(self.pool(at) & pool) / len(self.pool(at)) for at in ids if at not in group}
            best = max(shares, key=shares.__getitem__)
            gapped = (at for at in shares if self.known(at).tobytes() in gaps)
            if (at := best if shares[best] else next(gapped, None)) is None:
                break
            group.append(at)
            pool |= self.pool(at)
        return group

    def _confirmed(self, pairs: list[Pair]) -> bool:
        """Whether these are IDs indeed, and not a wide table's other measures of each cell."""
        if all(len(self.pool(pair.cell)) == 1 for pair in pairs):
            return "cell" in self.columns and "rsrp" in self.columns
        if all(map(self._named, pairs)):
            return True
        pool = set().union(*(self.pool(pair.cell) for pair in pairs))
        variety = len(pool) / sum(self.known(pair.cell).sum() for pair in pairs)
        twice, by_chance = self._repeats(pairs)
        # Pairs that have two levels each leave half unpaired, which takes more evidence.
        few = 2 * len(pairs) <= len(self.levels) and by_chance < 10
        if twice > by_chance / 5 or variety > 0.8 or not self._shared(pairs) or few:
            return False
        # IDs that prove false are no answer to propose. The caller takes them out, and pairs again.
        if by_chance < 3 and (variety > 0.6 or len(pool) > 60) and not false_ids(self.columns, pairs):
            table, answer, cells = self.columns.table, self.columns.answer, [pair.cell for pair in pairs]
            paired = answer("if they do", cell=cells, rsrp=[pair.level for pair in pairs])
            wide = answer("if each column of RSRP is one cell", ignore=cells)
            raise Question(f"{table.name}: {table.labels(cells)} may name cells", paired, wide)
        return True

    def _repeats(self, pairs: list[Pair]) -> tuple[float, float]:
        """How often a row has one ID in two pairs, and how often it would by chance."""
        found = np.zeros((2, 2))
        numbered = enumerate(cell_ids(self.columns, pair.cell) for pair in pairs[:4])
        for (place, one), (_, other) in combinations(numbered, 2):
            both = (one != "") & (other != "")
            first, second = (pd.Series(ids[both]).value_counts() for ids in (one, other))
            found[min(place, 1)] += (one == other)[both].sum(), (first * second).sum() / max(both.sum(), 1)
        # Scanners list the serving cell again among the strongest.
        listed_again = len(pairs) > 2 and found[0, 0] > len(self.columns.table) / 2
        return tuple(found[int(listed_again) :].sum(axis=0))

    def _with_sites(self, pairs: list[Pair]) -> list[Pair]:
        """The pairs with their site columns, if their IDs only count a site's sectors."""
        twice, _ = self._repeats(pairs)
        if self._is_pci(pairs[-1].cell) or twice <= len(self.columns.table) / 10:
            return pairs
        sites = [at for at, one in enumerate(self.profiles) if one.says(r"site|node|\b[eg] ?nb|rnc|lac")]
        own = [[at for at in sites if self._overlap(one.level, at) >= 0 and at != one.cell] for one in pairs]
        return [replace(one, site=at[0]) for one, at in zip(pairs, own, strict=True)] if all(own) else pairs

    def two_pools(self, pairs: list[Pair]) -> bool:
        """Whether the serving cell and the neighbours have IDs of different kinds, such as ECI and PCI."""
        if not pairs or self._shared(pairs) or self._is_pci(pairs[0].cell) or "cell" in self.columns.mapped:
            return False
        serving, neighbour = (self.profiles[pair.cell] for pair in pairs[:2])
        return serving.distinct > 2 or serving.within(-1, 1007) != neighbour.within(-1, 1007)

    def _accompanies(self, cell: int, level: int) -> bool:
        heard = self.heard(level)
        return bool(self.pool(cell) and 2 * (self.known(cell) & heard).sum() >= heard.sum())

    def _shared(self, pairs: list[Pair]) -> int:
        return len(self.pool(pairs[0].cell) & set().union(*(self.pool(pair.cell) for pair in pairs[1:])))

    def _overlap(self, level: int, other: int) -> int:
        return name_overlap(self.profiles[level], self.profiles[other])

    def _form(self, at: int) -> str:
        return re.sub(r"\d", "", "".join(self.profiles[at].tokens))

    def _is_pci(self, at: int) -> bool:
        return self.profiles[at].says(PCI)

    def _named(self, pair: Pair) -> bool:
        """Whether the ID's name says what it is. Beside `cell1_rsrp`, that of `cell1_beam` does not."""
        name = self.profiles[pair.cell]
        own = tuple(token for token in name.tokens if token not in self.profiles[pair.level].tokens)
        return replace(name, tokens=own or name.tokens).says(IDENTIFIER) or name.says(PCI)


def with_networks(columns: Columns, pairs: list[Pair]) -> list[Pair]:
    """The pairs with the columns of their own carriers and radio types."""
    used = {at for pair in pairs for at in vars(pair).values()}
    spare = {at: one for at, one in columns.unread().items() if at not in used}
    roles = {at: network_role(one) for at, one in spare.items()}
    roles |= {at: role for role in NETWORK for at in columns.every(role)}
    carriers, radios = (sorted(at for at in roles if roles[at] == role) for role in ("carrier", "radio"))
    if not carriers and any(like_channels(one, len(columns.table)) for one in spare.values()):
        carriers = [at for at, one in spare.items() if one.anonymous and one.within(50, 3.3e6)]
    found = zip(pairs, _own(columns, pairs, carriers), _own(columns, pairs, radios), strict=True)
    return [replace(pair, carrier=carrier, radio=radio) for pair, carrier, radio in found]


def _own(columns: Columns, pairs: list[Pair], among: list[int]) -> list[int | None]:
    """Each pair's column among these: by name or, if there is one for each pair, by order."""
    every, found = columns.profiles, []
    # A channel number is finer than a band.
    ranked = sorted(among, key=lambda at: not every[at].says("arfcn"))
    for place, pair in enumerate(pairs):
        related = {at: name_overlap(every[pair.level], every[at]) for at in ranked}
        fitting = (at for at in related if related[at] >= min(place, 1))
        found.append(max(fitting, key=related.__getitem__, default=None))
    if len(among) == len(pairs) and set(found[1:]) <= {None, found[0]}:
        order = sorted(pair.level for pair in pairs)
        return [among[order.index(pair.level)] for pair in pairs]
    return found


def false_ids(columns: Columns, pairs: list[Pair]) -> list[int]:
    """The columns that these pairs take for IDs, but that repeat their level or the serving cell."""
    found = [pair.cell for pair in pairs if follows_level(columns, pair.cell, pair.level)]
    return found + [pair.cell for pair in pairs[1:] if _moves_with(columns, pair.cell, pairs[0].cell)]


def follows_level(columns: Columns, column: int, level: int) -> bool:
    """Whether it is the level on another scale, as Android's ASU is the level plus 140."""
    if not (columns.profiles[column].within(-1, 255) and columns.profiles[column].distinct > 7):
        return False
    values = pd.Series(pd.to_numeric(cell_ids(columns, column), errors="coerce"))
    return bool(abs(values.corr(pd.Series(read_levels(columns, level).dbm), min_periods=8)) > 0.99)


def _moves_with(columns: Columns, column: int, cell: int) -> bool:
    """Whether it describes the same cell as `cell`: it changes only at handovers, and names no other."""
    own, serving = cell_ids(columns, column), cell_ids(columns, cell)
    changes, handovers = own[1:] != own[:-1], serving[1:] != serving[:-1]
    if not changes.any() or not 2 <= handovers.sum() <= len(own) / 3:
        return False
    others = pd.Series(own).isin(serving) & (own != serving) & (own != "")
    return bool(handovers[changes].mean() > 0.75 and others.mean() < 0.2 and changes.sum() > 1)


def finest_id(columns: Columns, cell: int, ids: set[int], *, alone: bool) -> int:
    """The column that tells the most cells apart. Only a pair that is `alone` may take another's place."""
    table, every = columns.table, columns.profiles
    own = [*columns.every("site")[:1], *columns.every("carrier"), cell]
    free = alone and "cell" not in columns.mapped and not every[cell].says(PCI)
    suspects = []
    for at in sorted(ids - set(own), key=lambda at: (not every[at].says(PCI), at)):
        known, is_pci = cell_ids(columns, at) != "", every[at].says(PCI)
        rows = pd.DataFrame({one: table.codes[:, one] for one in (*own, at)})[known].drop_duplicates()
        # The serving cell's PCI, repeated on every row of a point, goes with many cells.
        reused, shared = rows.duplicated(own).any(), rows.duplicated([*columns.every("carrier"), at]).mean()
        # Long tables often give neighbours a PCI and no other ID.
        if free and is_pci and ((known & (cell_ids(columns, cell) == "")).any() or (reused and shared < 0.5)):
            return at
        finer = shared == 0 and 3 * len(rows) <= known.sum()
        if reused and finer and free and known.all() and every[at].says(r"cell|\b[en]?cg?id?\b"):
            return at
        if reused and (finer or _moves_with(columns, at, cell)):
            suspects.append((not finer, at))
    for coarse, at in sorted(suspects)[:1]:
        roles = {"cell": cell, "site": at} if coarse else {"cell": at}
        answer = columns.answer("if they are several", **roles) if alone else ("--area", "for one part")
        columns.warn(at, f"tells apart rows that {table.label(cell)} makes one cell", answer)
    return cell
