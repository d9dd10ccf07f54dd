"""Pairing a drive log's columns of levels with the columns of their IDs.

Names suggest the pairs, or else the order of the columns does. Values confirm them: the IDs of all slots
come from one pool, an ID is there whenever its level is, and one row does not name a neighbour twice.
"""

import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from prm_env.inputs.measurements.ids import false_ids
from prm_env.inputs.measurements.levels import read_levels
from prm_env.inputs.measurements.slots import Slot, cell_ids, name_overlap
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.mixing import like_channels, network_role
from prm_env.inputs.rows.profile import IDENTIFIER, PCI
from prm_env.inputs.rows.questions import Question
from prm_env.inputs.rows.roles import NETWORK

MAX_SLOTS = 100


class Pairing:
    """Finds the slots among the columns `levels`, the serving cell's first, and the columns `ids`."""

    def __init__(self, columns: Columns, levels: list[int], ids: list[int]) -> None:
        self.columns, self.levels, self.ids, self.profiles = columns, levels, ids, columns.profiles
        self.known = cache(lambda at: cell_ids(columns, at) != "")
        self.pool = cache(lambda at: set(cell_ids(columns, at)) - {""})
        self.heard = cache(lambda at: read_levels(columns, at).heard)

    def slots(self) -> list[Slot]:
        """Two or more slots, or none."""
        for find in (self._by_name, self._by_order):
            if len(slots := find(self.levels)) > 1 and self._confirmed(slots):
                return self._with_sites(slots)
        return []

    def _by_name(self, levels: list[int]) -> list[Slot]:
        """Each neighbour takes an ID of its own number. Of several, it takes the serving cell's kind."""
        serving, options = levels[0], {}
        for level in levels[1:]:
            related = [at for at in self.ids if self._overlap(level, at) > max(self._overlap(serving, at), 0)]
            related = [at for at in related if self._accompanies(at, level)]
            related = [at for at in related if self._named(Slot(level, at))] or related
            closest = max((self._overlap(level, at) for at in related), default=0)
            options[level] = [at for at in related if self._overlap(level, at) == closest]
        taken = {at for every in options.values() for at in every}
        own = [at for at in self.ids if at not in taken and self._overlap(serving, at) >= 0]
        own = self.columns.every("cell")[:1] if "cell" in self.columns.mapped else own
        choices = [self._around(Slot(serving, at), options) for at in own if self._accompanies(at, serving)]
        if not choices and len(taken) > 1:
            # The first column is a summary of the slots, or the serving level without its cell.
            return self._by_name(levels[1:])
        return max(choices, key=self._score, default=[])

    def _around(self, serving: Slot, options: dict[int, list[int]]) -> list[Slot]:
        slots, pool, forms = [serving], set(self.pool(serving.cell)), set()

        def fit(at: int) -> tuple[int, ...]:
            return self._form(at) in forms, len(self.pool(at) & pool), self._is_pci(at), len(self.pool(at))

        for level, every in options.items():
            if free := [at for at in every if at not in {slot.cell for slot in slots}]:
                slots.append(Slot(level, cell := max(free, key=fit)))
                pool |= self.pool(cell)
                forms.add(self._form(cell))
        return slots

    def _score(self, slots: list[Slot]) -> tuple[int, ...]:
        serving, shared = slots[0], self._shared(slots)
        pci, overlap = self._is_pci(serving.cell), self._overlap(serving.level, serving.cell)
        return pci and shared > 0, shared, pci, self._named(serving), overlap

    def _by_order(self, levels: list[int]) -> list[Slot]:
        """Where names say nothing, as many columns of one pool as there are levels pair up in their order."""
        ids = [at for at in self.ids if self.pool(at)][:MAX_SLOTS]
        if len(ids) < len(levels):
            return []
        groups = [list(filter(self._is_pci, ids)), *(self._pooled(seed, ids) for seed in ids)]
        found = [
            list(map(Slot, sorted(levels), group))
            for group in {tuple(sorted(group)): None for group in groups}
            if len(group) == len(levels) and all(map(self._accompanies, group, sorted(levels)))
        ]

        def score(slots: list[Slot]) -> tuple[float, ...]:
            together = np.mean([(self.known(slot.cell) == self.heard(slot.level)).mean() for slot in slots])
            return all(map(self._named, slots)), not self._repeats(slots)[0], together, self._shared(slots)

        return sorted(max(found, key=score, default=[]), key=lambda slot: levels.index(slot.level))

    def _pooled(self, seed: int, ids: list[int]) -> list[int]:
        """The columns that share the most IDs with one. A rare slot may only share its level's gaps."""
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

    def _confirmed(self, slots: list[Slot]) -> bool:
        """Whether these are IDs indeed, and not a wide table's other measures of each cell."""
        if all(len(self.pool(slot.cell)) == 1 for slot in slots):
            return "cell" in self.columns and "rsrp" in self.columns
        if all(map(self._named, slots)):
            return True
        pool = set().union(*(self.pool(slot.cell) for slot in slots))
        variety = len(pool) / sum(self.known(slot.cell).sum() for slot in slots)
        twice, by_chance = self._repeats(slots)
        # Slots that have two levels each leave half unpaired, which takes more evidence.
        few = 2 * len(slots) <= len(self.levels) and by_chance < 10
        if twice > by_chance / 5 or variety > 0.8 or not self._shared(slots) or few:
            return False
        # IDs that prove false are no answer to propose. The caller takes them out, and pairs again.
        if by_chance < 3 and (variety > 0.6 or len(pool) > 60) and not false_ids(self.columns, slots):
            table, answer, cells = self.columns.table, self.columns.answer, [slot.cell for slot in slots]
            paired = answer("if they do", cell=cells, rsrp=[slot.level for slot in slots])
            wide = answer("if each column of RSRP is one cell", ignore=cells)
            raise Question(f"{table.name}: {table.labels(cells)} may name cells", paired, wide)
        return True

    def _repeats(self, slots: list[Slot]) -> tuple[float, float]:
        """How often a row has one ID in two slots, and how often it would by chance."""
        found = np.zeros((2, 2))
        numbered = enumerate(cell_ids(self.columns, slot.cell) for slot in slots[:4])
        for (place, one), (_, other) in combinations(numbered, 2):
            both = (one != "") & (other != "")
            first, second = (pd.Series(ids[both]).value_counts() for ids in (one, other))
            found[min(place, 1)] += (one == other)[both].sum(), (first * second).sum() / max(both.sum(), 1)
        # Scanners list the serving cell again among the strongest.
        listed_again = len(slots) > 2 and found[0, 0] > len(self.columns.table) / 2
        return tuple(found[int(listed_again) :].sum(axis=0))

    def _with_sites(self, slots: list[Slot]) -> list[Slot]:
        """The slots with their site columns, if their IDs only count a site's sectors."""
        twice, _ = self._repeats(slots)
        if self._is_pci(slots[-1].cell) or twice <= len(self.columns.table) / 10:
            return slots
        sites = [at for at, one in enumerate(self.profiles) if one.says(r"site|node|\b[eg] ?nb|rnc|lac")]
        own = [[at for at in sites if self._overlap(one.level, at) >= 0 and at != one.cell] for one in slots]
        return [replace(one, site=at[0]) for one, at in zip(slots, own, strict=True)] if all(own) else slots

    def two_pools(self, slots: list[Slot]) -> bool:
        """Whether the serving cell and the neighbours have IDs of different kinds, such as ECI and PCI."""
        if not slots or self._shared(slots) or self._is_pci(slots[0].cell) or "cell" in self.columns.mapped:
            return False
        serving, neighbour = (self.profiles[slot.cell] for slot in slots[:2])
        return serving.distinct > 2 or serving.within(-1, 1007) != neighbour.within(-1, 1007)

    def _accompanies(self, cell: int, level: int) -> bool:
        heard = self.heard(level)
        return bool(self.pool(cell) and 2 * (self.known(cell) & heard).sum() >= heard.sum())

    def _shared(self, slots: list[Slot]) -> int:
        return len(self.pool(slots[0].cell) & set().union(*(self.pool(slot.cell) for slot in slots[1:])))

    def _overlap(self, level: int, other: int) -> int:
        return name_overlap(self.profiles[level], self.profiles[other])

    def _form(self, at: int) -> str:
        return re.sub(r"\d", "", "".join(self.profiles[at].tokens))

    def _is_pci(self, at: int) -> bool:
        return self.profiles[at].says(PCI)

    def _named(self, slot: Slot) -> bool:
        """Whether the ID's name says what it is. Beside `cell1_rsrp`, that of `cell1_beam` does not."""
        name = self.profiles[slot.cell]
        own = tuple(token for token in name.tokens if token not in self.profiles[slot.level].tokens)
        return replace(name, tokens=own or name.tokens).says(IDENTIFIER) or name.says(PCI)


def with_networks(columns: Columns, slots: list[Slot]) -> list[Slot]:
    """The slots with the columns of their own carriers and radio types."""
    used = {at for slot in slots for at in vars(slot).values()}
    spare = {at: one for at, one in columns.unread().items() if at not in used}
    roles = {at: network_role(one) for at, one in spare.items()}
    roles |= {at: role for role in NETWORK for at in columns.every(role)}
    carriers, radios = (sorted(at for at in roles if roles[at] == role) for role in ("carrier", "radio"))
    if not carriers and any(like_channels(one, len(columns.table)) for one in spare.values()):
        carriers = [at for at, one in spare.items() if one.anonymous and one.within(50, 3.3e6)]
    found = zip(slots, _own(columns, slots, carriers), _own(columns, slots, radios), strict=True)
    return [replace(slot, carrier=carrier, radio=radio) for slot, carrier, radio in found]


def _own(columns: Columns, slots: list[Slot], among: list[int]) -> list[int | None]:
    """Each slot's column among these: by name or, if there is one for each slot, by order."""
    every, found = columns.profiles, []
    # A channel number is finer than a band.
    ranked = sorted(among, key=lambda at: not every[at].says("arfcn"))
    for place, slot in enumerate(slots):
        related = {at: name_overlap(every[slot.level], every[at]) for at in ranked}
        fitting = (at for at in related if related[at] >= min(place, 1))
        found.append(max(fitting, key=related.__getitem__, default=None))
    if len(among) == len(slots) and set(found[1:]) <= {None, found[0]}:
        order = sorted(slot.level for slot in slots)
        return [among[order.index(slot.level)] for slot in slots]
    return found
