"""The reproduction's tables: claims, sensitivity, the trigger's misses, and the check of the solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from prm_bench.evaluation import statistics
from prm_bench.output.tables import MISSING, Table
from prm_bench.paper import claims
from prm_bench.paper.claims import Finding
from prm_bench.paper.plan import DISTANCES, ENDS, USERS, VARIATIONS, frame, series_name
from prm_bench.runner import Record

MISSED_GAIN = 1.1
MARKS = {claims.HOLDS: "yes", claims.FAILS: "NO", claims.UNCLEAR: "?"}


@dataclass(frozen=True)
class Evidence:
    """Tables to read, and the numbers behind them for the CSV file called `name`."""

    name: str
    tables: Sequence[Table]
    data: pd.DataFrame


def _numbers(finding: Finding) -> dict[str, Any]:
    claim = finding.claim
    return {
        "key": claim.key,
        "claim": claim.text,
        "measure": claim.measure,
        "setting": finding.setting,
        "networks": finding.networks,
        **(vars(finding.estimate) if finding.estimate else dict.fromkeys(("value", "low", "high"))),
        "range": claim.range,
        "verdict": finding.verdict,
    }


def claims_table(record: Record) -> Evidence:
    found = claims.findings(record)
    rows, last = [], None
    for one in found:
        claim, measured = one.claim, f"{one.estimate:.2f}" if one.estimate else MISSING
        words = "" if last and last.text == claim.text else claim.text
        measure = "" if last is claim else f"{claim.key}: {claim.measure}"
        rows.append([words, measure, one.setting, claim.range, measured, one.verdict])
        last = claim
    table = Table("The paper's claims", ["Claim", "Measure", "On", "Range", "Measured", "Verdict"], rows, 4)
    return Evidence("claims", [table], pd.DataFrame(map(_numbers, found)))


def sensitivity(record: Record) -> Evidence:
    tables, data = [], []
    for kind in ("downlink", "duplex"):
        cells: dict[str, dict[str, str]] = {}
        for variation in VARIATIONS:
            for one in claims.varied_findings(record, variation, kind == "duplex"):
                data.append({"kind": kind, **_numbers(one)})
                cell = f"{data[-1]['value']:.2f} {MARKS[one.verdict]}"
                cells.setdefault(variation.label, {})[one.claim.key] = cell
        if cells:
            keys = list(dict.fromkeys(key for row in cells.values() for key in row))
            rows = [[label, *(row.get(key, MISSING) for key in keys)] for label, row in cells.items()]
            title = f"Sensitivity, {kind}: the value, and whether the claim holds"
            tables.append(Table(title, ["Change", *keys], rows))
    return Evidence("sensitivity", tables, pd.DataFrame(data))


def trigger_misses(record: Record) -> Evidence:
    """How often the trigger stays off although muting would have added more than 10%."""
    rows, data = [], []
    triggered = [one for one in VARIATIONS if one.method.trigger and one.method.muting]
    for variation, point in [*product([None], USERS + DISTANCES), *product(triggered, (USERS[0], *ENDS))]:
        values = frame(record, series_name(variation, point))
        if values.empty:
            continue
        experiment = f"Downlink, {point} users" if point in USERS else f"Duplex, distance {point}"
        off = values["transition"] >= 1
        parts = {"off": off, "missed": off & (values["untriggered"] > MISSED_GAIN * values["none"])}
        if variation and variation.method.first_order:
            best = values.reindex(columns=["untriggered", "first_order"]).max(axis=1)
            parts["missed_with_first_order"] = off & (best > MISSED_GAIN * values["none"])
        estimates = {name: statistics.proportion(events) for name, events in parts.items()}
        medians = values[["transition", "noise_load", "eigenvalue"]].median()
        row = {"experiment": experiment, "change": variation.label if variation else "", "networks": len(off)}
        row |= medians.add_prefix("median_").to_dict()
        for name, one in estimates.items():
            row |= {name: one.value, f"{name}_low": one.low, f"{name}_high": one.high}
        data.append(row)
        if variation is None:
            percents = (f"{one.map(lambda part: 100 * part):.1f}" for one in estimates.values())
            rows.append([experiment, *(f"{value:.2f}" for value in medians), *percents])
    header = ["Networks", "Median θ_trans", "Median g(T(0))", "Median λ∞", "Off, %", "Missed, %"]
    title = "The trigger stays off, and misses more than 10% that Algorithm 1 would have gained"
    return Evidence("trigger", [Table(title, header, rows)], pd.DataFrame(data))


def cross_check(record: Record) -> Evidence:
    rows, data = [], []
    for kind in ("downlink", "duplex"):
        for quantity, errors in frame(record, f"check/{kind}").items():
            count, worst = len(errors), errors.max()
            data.append({"kind": kind, "quantity": quantity, "networks": count, "largest_difference": worst})
            rows.append([quantity, kind, str(count), f"{worst:.0e}"])
    header = ["Quantity", "Kind", "Networks", "Largest relative difference"]
    table = Table("The kernel against the reference solver", header, rows, 2)
    return Evidence("check", [table], pd.DataFrame(data))


def networks(record: Record) -> Evidence:
    """Everything that was measured on each network of the paper's experiments."""
    names = [series_name(None, point) for point in (*USERS, *DISTANCES)]
    found = {name: frame(record, name) for name in names}
    return Evidence("networks", [], pd.concat(found, names=["experiment", "seed"]).reset_index())


def all_evidence(record: Record) -> list[Evidence]:
    return [part(record) for part in (claims_table, sensitivity, trigger_misses, cross_check, networks)]
