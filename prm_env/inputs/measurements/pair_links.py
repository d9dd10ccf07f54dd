"""The links of long tables and drive logs, whose rows name the cells that they hear."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from prm_env.errors import InputError
from prm_env.inputs.measurements.column_pairs import Pair, cell_ids, lacks_rsrp
from prm_env.inputs.measurements.grouping import points_of_links, points_of_log
from prm_env.inputs.measurements.levels import Links, note_levels, read_levels, refuse_wrong
from prm_env.inputs.rows import names
from prm_env.inputs.rows.columns import Columns
from prm_env.inputs.rows.coordinates import holds_pairs
from prm_env.inputs.rows.profile import PCI
from prm_env.tables.grid import Texts
from prm_env.tables.report import counted

# Samples of one link that differ by more than this were hardly taken at one place.
_WIDE_SPREAD_DB = 15
# An ID and then a level, as in 37:-91 or {"pci": 37, "rsrp": -91}.
_PACKED = re.compile(r"\d[^\d-]{1,12}-([4-9]\d|1[0-4]\d)\b")


def pair_links(columns: Columns, pairs: list[Pair]) -> Links:
    """The links of every pair, in the order of the file, with the samples of each averaged."""
    table, report = columns.table, columns.report
    for at, one in columns.unread().items():
        packed = sum(bool(_PACKED.search(text[:300])) for text in one.texts)
        if 2 * packed > len(one.texts) and not holds_pairs(one):
            raise columns.ask(at, "lists further cells and levels in one field. Give each columns of its own")
    heard = _heard(columns, pairs)
    heard["cell"], ids = pd.factorize(_cell_names(heard))
    point, keys = points_of_log(columns) if len(pairs) > 1 else points_of_links(columns, heard)
    heard["point"] = point[heard.row]
    named = {at: one for at, one in columns.unread().items() if one.says("beam|ssb") and len(pairs) == 1}
    beams = [at for at, one in named.items() if one.whole and one.distinct > 1][:1]
    heard = _best_beams(columns, heard, pairs, beams)
    links = heard.assign(mw=10 ** (heard.dbm / 10)).groupby(["point", "cell"], sort=False, as_index=False)
    links = links.agg(low=("dbm", "min"), high=("dbm", "max"), mw=("mw", "mean"), samples=("dbm", "size"))
    spread = (links.high - links.low).to_numpy()
    if repeats := int((links.samples[spread == 0] - 1).sum()):
        report.note(f"Dropped {counted(repeats, 'exact repeat')} of a level.")
    if spread.any():
        (report.warn if spread.max() > _WIDE_SPREAD_DB else report.note)(
            f"Averaged the repeated samples of {counted((spread > 0).sum(), 'link')} in {table.name}, "
            f"as powers. They differ by up to {spread.max():.3g} dB."
        )
    dbm = np.where(spread > 0, 10 * np.log10(links.mw), links.low)
    naming = columns.every("user")[:1]
    used = [*keys, *beams, *(at for pair in pairs for at in vars(pair).values() if at is not None)]
    return Links(links.point.to_numpy(), links.cell.to_numpy(), dbm, ids.tolist(), point, naming, used)


def _heard(columns: Columns, pairs: list[Pair]) -> pd.DataFrame:
    """The row, cell, level, carrier and radio type of everything heard that counts."""
    table, serving = columns.table, pairs[0]
    own_carrier, own_radio = serving.carriers(columns), serving.radios(columns)
    parts, wrong = [], {}
    fillers: Counter[float] = Counter()
    dropped: Counter[str] = Counter()
    for pair in pairs:
        levels, ids = read_levels(columns, pair.level), cell_ids(columns, pair.cell)
        carrier, radio = _or(pair.carriers(columns), own_carrier), _or(pair.radios(columns), own_radio)
        keep, wrong[pair.level] = levels.heard, levels.wrong & ~lacks_rsrp(radio)
        if pair is serving and (nameless := keep & (ids == "")).any():
            raise table.error(nameless, pair.cell, "names no cell. Fill it in, or remove the row.")
        reasons = {"of 2G or 3G, which have no RSRP": lacks_rsrp(radio), "without an ID": ids == ""}
        if pair is not serving and not columns.reading.allow_mixed:
            # A log that names no radio type of its own is LTE's.
            other = (_or(radio, "4G") != _or(own_radio, "4G")) | _on_other_carrier(carrier, own_carrier)
            reasons["on other carriers, which do not interfere"] = other
        for reason, out in reasons.items():
            dropped[reason] += int((keep & out).sum())
            keep = keep & ~out
        if len(pairs) == 1:
            # Beside a site column, the cell column may only count that site's sectors.
            ids = np.array(names.row_names(table, [*columns.every("site")[:1], pair.cell]), dtype=object)
        elif pair.site is not None:
            ids = cell_ids(columns, pair.site) + "/" + ids
        found = {"row": np.arange(len(table)), "cell": ids, "dbm": levels.dbm}
        found |= {"carrier": carrier, "radio": radio}
        parts.append(pd.DataFrame({name: values[keep] for name, values in found.items()}))
        fillers += levels.fillers
    refuse_wrong(columns, wrong)
    if lost := "; ".join(f"{count:,} {reason}" for reason, count in (+dropped).items()):
        columns.report.warn(f"Left out levels of {table.name}: {lost}.")
    heard = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    note_levels(table.name, heard.dbm.to_numpy(), fillers, columns.report)
    return heard


def _or(texts: Texts, fallback: Texts | str) -> Texts:
    return np.where(texts == "", fallback, texts)


def _on_other_carrier(carrier: Texts, own: Texts) -> np.ndarray:
    """Which are not their row's own carrier. A row that states none is on the most frequent one."""
    stated = own[own != ""] if (own != "").any() else carrier[(carrier != "") & (carrier != "secondary")]
    return (carrier != "") & (carrier != _or(own, pd.Series(stated).mode().iloc[0] if len(stated) else ""))


def _cell_names(heard: pd.DataFrame) -> pd.Series:
    """The cells' names. The same PCI on two carriers is two cells, such as 37@1300 and 37@6300."""
    cell = heard.cell
    for part in (heard.carrier, heard.radio):
        known = pd.DataFrame({"cell": cell, "part": part})[part != ""].drop_duplicates().cell
        if (shared := cell.isin(known[known.duplicated()]) & (part != "")).any():
            cell = cell.where(~shared, cell + "@" + part)
    return cell


def _best_beams(columns: Columns, heard: pd.DataFrame, pairs: list[Pair], beams: list[int]) -> pd.DataFrame:
    """A cell that is listed beam by beam counts with its strongest beam, not with their mean."""
    if beams:
        heard = heard.assign(beam=columns.table.codes[heard.row, beams[0]])
        mean = heard.groupby(["point", "cell", "beam"]).dbm.transform("mean")
        weaker = mean < mean.groupby([heard.point, heard.cell]).transform("max")
    else:
        weaker = heard.dbm < heard.groupby(["row", "cell"]).dbm.transform("max")
    # The serving cell alone may be listed twice in every row.
    often = weaker.sum() > len(columns.table) * (1 if len(pairs) > 2 else 0.5)
    if len(pairs) > 1 and often and not columns.profiles[pairs[-1].cell].says(PCI):
        raise InputError(
            f"{columns.table.name}: IDs such as those in {columns.table.label(pairs[-1].cell)} repeat "
            "within rows, so they do not tell the cells apart. Export each cell's PCI too."
        )
    if weaker.any():
        columns.report.note(f"Dropped {counted(weaker.sum(), 'level')} beside a stronger one of its cell.")
    return heard[~weaker]
