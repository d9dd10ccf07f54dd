"""Running the reproduction, and writing its figures and tables."""

import os
from collections.abc import Collection
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from prm_bench import runner
from prm_bench.evaluation.identity import networks_identity
from prm_bench.evaluation.policies import resolve
from prm_bench.output import drawing, text
from prm_bench.paper import claims, figures
from prm_bench.paper.evidence import Evidence, all_evidence
from prm_bench.paper.plan import QUICK, USERS, Sizes, plan
from prm_bench.runner import Record
from prm_env import InputError, make_generator, split_seeds
from prm_env.atomic import write_text
from prm_env.errors import unknown
from prm_env.inputs import describe

KIND = "reproduce"
OPTIONAL = ("greedy", "agent", "sensitivity")
FIGURES = {
    "figure-1-bounds": figures.utility_and_bounds,
    "figure-2-users-muted": figures.utility_by_users_muted,
    "figure-3-limits": figures.limits_with_muting,
    "figure-4-set-sizes": figures.set_sizes,
    "figure-5-utility": figures.utility_cdfs,
    "figure-5b-stronger": figures.utility_cdfs_with_strong,
    "figure-6-duplex": figures.utility_by_distance,
}
_SET_BY_THE_PAPER = ("n_users", "duplex", "asymmetry", "traffic_distance")


@dataclass(frozen=True, repr=False)
class Reproduction:
    """A reproduction's rows, and its tables: claims, sensitivity, trigger, check, networks."""

    record: Record
    evidence: dict[str, Evidence]

    def remarks(self) -> list[str]:
        """The rule for verdicts, and whatever failed."""
        return [claims.RULE] + [
            f"{name} failed {len(rows)} times. Seed {rows[0].seed}: {rows[0].error}"
            for name, rows in self.record.failures().items()
        ]


def reproduce(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    sizes: Sizes | None = None,
    agent: str = "agent",
    skip: Collection[str] = (),
    redo: Collection[str] = (),
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> Reproduction:
    """Measure what the run in `out` still lacks, then write its figures and tables there.

    Args:
        out: the run's folder.
        quick, sizes: few networks, or given numbers of them, instead of the paper's.
        agent: the policy to show as the agent, as the command line names it.
        skip: parts of `OPTIONAL` to leave for later.
        redo: parts whose stored results are discarded first.
        jobs, ray, progress: as in `benchmark`.
        settings: the scenario, as in `prm_env.make_generator`: `sites="sites.csv"`, for instance.
    """
    for name in set(skip) - set(OPTIONAL):
        raise unknown("part to skip", name, OPTIONAL)
    for name in set(settings) & set(_SET_BY_THE_PAPER):
        raise InputError(f"The paper's experiments set {name} themselves. Leave it out.")
    measured = {"rsrp", "gains", "radio_map", "network"} & set(settings)
    downlink = {key: value for key, value in settings.items() if key != "isolation_db"}
    generator = None if measured else make_generator(duplex=False, n_users=USERS[0], **downlink)
    if generator is None or describe(generator)["kind"] != "Scenario":
        raise InputError(
            "The reproduction varies the radio model, so it takes a site list but no fixed gains."
        )
    sizes = sizes or (QUICK if quick else Sizes())
    rivals = {"greedy": "greedy", "agent": agent}
    strong = {name: resolve(spec, False) for name, spec in rivals.items() if name not in skip}
    series = [one for one in plan(settings, sizes, "test", strong) if _part(one.name) not in skip]
    for name in set(redo) - {label for one in series for label in (one.name, _part(one.name))}:
        raise unknown("part to redo", name, dict.fromkeys(_part(one.name) for one in series))
    again = [one.name for one in series if one.name in redo or _part(one.name) in redo]
    networks = networks_identity(generator, split_seeds("test", 1)[0], runner.stored_settings(out, KIND))
    shared = {"sizes": asdict(sizes), **networks}
    record = runner.run(KIND, shared, series, out=out, jobs=jobs, ray=ray, redo=again, progress=progress)
    result = Reproduction(record, {part.name: part for part in all_evidence(record)})
    _write(result, Path(out))
    return result


def _part(name: str) -> str:
    return name.partition("/")[0]


def _write(result: Reproduction, folder: Path) -> None:
    """Write the figures and tables. They follow from the journal, so replacing them loses nothing."""
    for name, draw in FIGURES.items():
        if drawn := draw(result.record):
            drawing.save(drawn[0], folder / name, overwrite=True)
            text.write_frame(folder / f"{name}.csv", drawn[1], overwrite=True)
    for part in result.evidence.values():
        if not part.data.empty:
            text.write_frame(folder / f"{part.name}.csv", part.data, overwrite=True)
    tables = [table for part in result.evidence.values() for table in part.tables]
    parts = [*(table.markdown() for table in tables), *map(text.markdown, result.remarks())]
    write_text(folder / "tables.md", "\n".join(parts) + "\n", overwrite=True)
    write_text(folder / "tables.tex", "\n".join(table.latex() for table in tables), overwrite=True)
