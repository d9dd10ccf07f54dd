"""A benchmark's tables, and the remarks and warnings that go with them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

from prm_bench.evaluation import assumptions
from prm_bench.evaluation.results import Comparison, Results, Summary
from prm_bench.evaluation.statistics import FEW_NETWORKS, Estimate, geometric_mean
from prm_bench.output import text
from prm_bench.output.tables import MISSING, Table
from prm_env import Metric, Problem
from prm_env.envs.tdd.problem import DIRECTIONS, mixed_percentiles
from prm_env.errors import unknown

FORMAT, VERSION = "prm-benchmark-summary", 1
MEANS_WIDTH = 64


def _ratio(estimate: Estimate | None) -> str:
    return MISSING if estimate is None else f"{estimate:.2f}"


def _percent(part: Estimate | None, form: str = ".1f") -> str:
    return MISSING if part is None else format(part.map(lambda value: 100 * value), form)


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms" if seconds >= 0.9995e-3 else f"{seconds * 1e6:.3g} µs"
    return f"{seconds:,.1f} s"


# A column has a heading, and a cell made from a policy's summary and its comparison with the rival.
Column = tuple[str, Callable[[Summary, Comparison | None], str]]


def _mean(metric: Metric) -> Column:
    def cell(one: Summary, _: Comparison | None) -> str:
        value = one.means[metric.name]
        return MISSING if value is None else format(value * metric.scale, metric.form)

    return metric.label, cell


def _columns(results: Results, other: str) -> dict[str, Column]:
    problem = results.problem
    higher = problem.score.better == "higher"
    found: dict[str, Column] = {
        "gain": ("Gain" if higher else f"× {problem.reference}", lambda one, _: _ratio(one.gain)),
        "iqm": ("IQM", lambda one, _: _ratio(one.interquartile_gain)),
        "p5": (f"{5 if higher else 95}th percentile", lambda one, _: _ratio(one.fifth_percentile_gain)),
        "replayed": ("Replayed", lambda one, _: _ratio(one.replayed)),
        "rebalanced": ("Re-balanced", lambda one, _: _ratio(one.rebalanced)),
        "share": ("Of the best, %", lambda one, _: _percent(one.share)),
        "ratio": (f"× {other}", lambda _, pair: _ratio(pair.ratio if pair else None)),
        "wins": ("Wins", lambda _, pair: f"{pair.wins.value:.0%}" if pair else MISSING),
        "gap": ("Gap, %", lambda one, _: _percent(one.gap)),
        **{one.name: _mean(one) for one in problem.metrics},
        "decision": ("Decision", lambda one, _: _duration(one.decision_seconds)),
        "time": ("CPU time", lambda one, _: _duration(one.cpu_seconds)),
    }
    # A percentile over both directions would hide the weaker one, so it is given by direction only.
    found |= {name: (found[name][0], lambda *_: "") for name in mixed_percentiles(problem)}
    return found | ({"calls": found["solver_calls"]} if "solver_calls" in found else {})


def block_columns(results: Results) -> list[str]:
    """The columns on resource blocks that this run has: replayed, re-balanced, and share of the best."""
    replays = ["replayed", "rebalanced"] if results.settings["slots"] else []
    return replays if results.best_schedules.empty else [*replays, "share"]


def mean_columns(results: Results) -> list[list[str]]:
    """The metrics and then the times, in groups that each fit a terminal.

    A metric that only describes an episode is left out if it is 0 throughout.
    """
    summaries, problem, known = results.summaries.values(), results.problem, _columns(results, "")
    elsewhere = {"starved", *(f"{direction}_{m.name}" for m in problem.metrics for direction in DIRECTIONS)}
    blank = {m.name: (None,) if m.better else (None, 0) for m in problem.metrics if m.name not in elsewhere}
    names = [name for name in blank if any(one.means[name] not in blank[name] for one in summaries)]
    groups: list[list[str]] = [[]]
    for name in [*names, *["decision"] * (problem.cost == "decision_seconds"), "time"]:
        if groups[-1] and sum(len(known[one][0]) + 2 for one in [*groups[-1], name]) > MEANS_WIDTH:
            groups.append([])
        groups[-1].append(name)
    return groups


def brief_tables(results: Results, against: str | None, columns: Sequence[str]) -> list[Table]:
    """One table of these columns and the means; or all tables, where the means are too many for that."""
    means, *more = mean_columns(results)
    means = [name for name in means if name != results.problem.score.name]
    return tables(results, against, () if more else [*columns, *block_columns(results), *means])


def rival(results: Results, against: str | None) -> str:
    """The policy that the others are compared with: by default the problem's rival, if it played."""
    if against is not None:
        return results.find(against)
    usual = [name for name in results.summaries if name.partition(",")[0] == results.problem.rival]
    return min(usual, key=len, default=results.problem.reference)


def title(results: Results) -> str:
    return run_title(results.settings, results.problem)


def run_title(settings: dict[str, Any], problem: Problem) -> str:
    count, start = settings["networks"], settings.get("first")
    networks = f"{count:,} {settings['split']} network{'s' * (count != 1)}"
    return f"{task_title(settings, problem)}: {networks}" + (f", after the first {start:,}" if start else "")


def task_title(settings: dict[str, Any], problem: Problem) -> str:
    """A stored run's task. Only an unchanged suite goes by its name."""
    scenario, given = settings.get("scenario"), settings.get("arguments") or {}
    parts = [f"{scenario[f'n_{key}']:,} {key}" for key in ("users", "cells") if scenario]
    parts.append(settings.get("variant") or problem.name)
    parts += ["a trace" if key == "files" else f"{key}={value}" for key, value in given.items()]
    if "utilisation" in given and settings.get("traffic"):
        parts.append(f"which is {settings['traffic']['load_mbps']:g} Mbit/s a user")
    name = settings.get("suite") or ", ".join(parts)
    name += f" (changed from {origin})" if (origin := settings.get("changed_from")) else ""
    return name + ", muting only" * (problem.toggles and not settings.get("toggles", True))


def assumed(results: Results) -> dict[str, Any]:
    plain = results.summaries.get(results.problem.reference)
    use = plain.means.get("utilisation") if plain and results.settings.get("traffic") else None
    policies = {name: one.get("about") for name, one in results.record.series.items()}
    return assumptions.as_json(results.settings, policies, use)


def gain_title(results: Results) -> str:
    score = results.problem.score
    start = "Gain over" if score.better == "higher" else f"{score.heading} over that of"
    return f"{start} {results.problem.reference}"


def tables(results: Results, against: str | None = None, columns: Sequence[str] = ()) -> list[Table]:
    """Tables that each fit a terminal; or a single one with the given columns."""
    other = rival(results, against)
    known = _columns(results, other)
    best = "the best muting set" if results.optimum_known else "the best found"
    # A policy can shorten the mean delay by starving a user, so that stands beside the score.
    gains = ["gain", "iqm", "p5", *["starved"] * ("starved" in known)]
    layout = {
        f"{gain_title(results)}: geometric mean, interquartile mean, {known['p5'][0]}": gains,
        "Gain on resource blocks": ["gain", *block_columns(results)] if results.settings["slots"] else [],
        f"Against {other}, and the gap to {best}": ["ratio", "wins", "gap"],
    }
    for i, names in enumerate(mean_columns(results)):
        layout["Means for an episode" + f", part {i + 1}" * bool(i)] = names
    for name in set(columns) - set(known):
        raise unknown("column", name, known)
    if columns:
        split = {name: [f"{way}_{name}" for way in DIRECTIONS] for name in mixed_percentiles(results.problem)}
        layout = {title(results): [one for name in columns for one in split.get(name, [name])]}
    pairs = {name: results.compare(name, other) for name in results.summaries}

    def rows(names: list[str]) -> Iterator[list[str]]:
        for one in results.summaries.values():
            yield [_label(results, one), *(known[name][1](one, pairs[one.policy]) for name in names)]
            # Where an episode has figures by direction, they go below its own.
            for direction in DIRECTIONS if not columns and f"uplink_{names[0]}" in known else ():
                parts = (known.get(f"{direction}_{name}") for name in names)
                yield [f"  {direction}", *(part[1](one, None) if part else "" for part in parts)]

    return [
        Table(heading, ["Policy", *(known[name][0] for name in names)], list(rows(names)))
        for heading, names in layout.items()
        if names
    ]


def paired_table(results: Results, policy: str) -> Table:
    """One policy against each of the others, by every measure."""
    policy, rows = results.find(policy), []
    measures = {k: one for k, one in results.measures.items() if k not in mixed_percentiles(results.problem)}
    for other in results.summaries:
        pair, *further = (results.compare(policy, other, measure) for measure in measures)
        if pair and other != policy:
            row = [other, f"{pair.networks:,}", f"{pair.ratio:.3f}", _percent(pair.wins, ".0f")]
            row.append(f"{pair.ties * 100:.0f}")
            for one in further:
                fewer = f" on {one.networks}" if one and one.networks < pair.networks else ""
                row.append(f"{one.ratio:.3f}{fewer}" if one else MISSING)
            rows.append(row)
    headings = [one.heading for one in measures.values()][1:]
    header = ["Against", "Networks", "Ratio", "Wins, %", "Ties, %", *headings]
    return Table(f"{policy} on {title(results)}", header, rows)


def _label(results: Results, one: Summary) -> str:
    played = f" ({one.networks} of {results.n_scored})" * (one.networks < results.n_scored)
    return one.policy + " (privileged)" * results.privileged(one.policy) + played


def _best_schedules(results: Results) -> dict[str, Any]:
    best, plain = results.best_schedules, results.summaries.get(results.problem.reference)
    share = plain.share if plain else None
    figures: dict[str, Any] = {"gain": share.map(lambda part: 1 / part)} if share else {}
    if len(room := (best["bound"] / best["utility"]).dropna()):
        figures |= {"proofs": len(room), "bound": geometric_mean(room), "loosest_bound": float(room.max())}
    return figures


def remarks(results: Results) -> list[str]:
    """How to read the tables, and everything that is missing from them."""
    total = len(results.seeds)
    lines = ["Gains and ratios are geometric means over networks, with paired bootstrap 95% intervals."]
    if total < FEW_NETWORKS:
        lines.append(f"With fewer than {FEW_NETWORKS} networks, the intervals are too narrow.")
    if plain := results.summaries.get(results.problem.reference):
        score = results.problem.score
        value = f"{_mean(score)[1](plain, None)} {score.unit}".strip()
        lines.append(f"{score.heading} with {plain.policy}: {value}; {score.better} is better.")
    if figures := _best_schedules(results):
        times = f"{figures['gain']:.2f} times the re-balanced utility"
        lines.append(f"The best schedules found give {times} of {results.problem.reference}.")
    if "bound" in figures:
        lines.append(
            f"On {figures['proofs']} networks it is proven that no schedule exceeds them by more than "
            f"a factor of {figures['bound']:.3f}; the loosest bound is {figures['loosest_bound']:.3f}."
        )
    failures = results.failures
    lines += assumptions.lines(assumed(results)) + cautions(results)
    for name in results.record.series:
        failed, done = failures.get(name, []), results.record.values(name)
        if failed:
            first = failed[0]
            lines.append(f"{name} failed on {len(failed)} of {total}. Seed {first.seed}: {first.error}")
        if left := total - len(failed) - len(done):
            lines.append(f"{name} has yet to play {left} of {total} networks.")
    return lines + [f"Warning on reading the files: {one}" for one in results.settings.get("warnings") or ()]


def cautions(results: Results) -> list[str]:
    """Why a score under traffic may not mean what it seems to."""

    def shares(figure: str, form: str) -> str:
        found = ((name, one.means.get(figure)) for name, one in results.summaries.items())
        return ", ".join(f"{name} {share:{form}}" for name, share in found if share)

    lines = []
    if names := [name for name in results.summaries if results.privileged(name)]:
        lines.append(f"Privileged: {', '.join(names)} acts in every slot on the true state, without reports.")
    if listed := shares("overloaded", ".0%"):
        lines.append(f"Overloaded episodes, whose delays depend on their length: {listed}.")
    if listed := shares("starved", ".2%"):
        lines.append(f"Starved users, with a file that waited at under 100 kbit/s: {listed}.")
    if empty := len(results.empty_seeds):
        lines.append(f"No file arrived on {empty} of {len(results.seeds)} networks, which are left out.")
    return lines


def markdown(results: Results, shown: Sequence[Table]) -> str:
    heading = [f"### {text.markdown(title(results))}\n"] * (len(shown) > 1)
    closing = "\n".join(map(text.markdown, remarks(results))) + "\n"
    return "\n".join([*heading, *(table.markdown() for table in shown), closing])


def latex(results: Results, shown: Sequence[Table]) -> str:
    comments = "".join(f"% {text.terminal(line)}\n" for line in (title(results), *remarks(results)))
    return "\n".join([comments + "% Needs \\usepackage{booktabs}.\n", *(table.latex() for table in shown)])


def show(results: Results, shown: Sequence[Table]) -> None:
    if len(shown) > 1:
        print(text.terminal(title(results)) + "\n")
    for table in shown:
        table.show()
    print(*map(text.terminal, remarks(results)), sep="\n")


def as_json(results: Results, against: str | None = None) -> dict[str, Any]:
    """Every figure, with the versions, seeds and settings behind it."""
    other, policies, best = rival(results, against), {}, _best_schedules(results).items()
    for name in dict.fromkeys([*results.summaries, *results.policies]):
        summary, pair = results.summaries.get(name), results.compare(name, other)
        figures: dict[str, Any] = asdict(summary) if summary else {"policy": name, "networks": 0}
        means = figures.pop("means", {})
        policies[name] = {
            **means,
            **figures,
            "privileged": results.privileged(name),
            "against": pair and asdict(pair),
            "failures": [{"seed": row.seed, "error": row.error} for row in results.failures.get(name, [])],
            "settings": results.record.series[name],
        }
    return {
        "format": FORMAT,
        "version": VERSION,
        "settings": results.settings,
        "assumptions": assumed(results),
        "seeds": list(results.seeds),
        "platforms": results.record.platforms,
        "against": other,
        "gap_to": "optimum" if results.optimum_known else "best found",
        "best_schedules": {key: asdict(one) if isinstance(one, Estimate) else one for key, one in best},
        "policies": policies,
    }
