"""`prm train`: train an agent."""

import shlex
import sys
import warnings
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from prm_agents.training import settings as known
from prm_bench.cli.running import show_notes
from prm_bench.cli.scenario import panel_options, read_panels
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation.task import POLICY_ARGUMENTS, TRAFFIC, under_traffic
from prm_bench.output.text import terminal
from prm_env import InputError
from prm_env.inputs.generators import Mixture

_INSTALL = 'pip install -c constraints.txt -e ".[agents]"'


@task_options()
@panel_options("given", read_panels("train.toml"))
def train(
    options: TaskOptions, given: dict[str, Any], out: Path, estimates: bool = True, toggles: bool = True
) -> None:
    """Train an agent, and keep the one that does best on validation networks."""
    # The two switches count as given only when they are turned off.
    given |= {name: False for name, on in (("estimates", estimates), ("toggles", toggles)) if not on}
    policy, mix, start, demonstrations = map(given.get, ("policy", "mix", "start", "demonstrations"))
    if mix and (options.suite or options.problem):
        raise InputError("--mix names the suites, so leave out --suite and --problem.")
    needed = "coordinated" if policy in known.KINDS else policy if policy in known.SCORING_MIX else None
    names = [name.strip() for name in mix.split(",")] if mix else [options.suite]
    tasks = [replace(options, suite=name).task(needed) for name in names]
    first = tasks[0]
    first.warn_of_energy()
    if policy is None:
        given["policy"] = policy = first.problem.name if under_traffic(first.problem) else "graph"
        needed = policy if under_traffic(first.problem) else None
    if any(one.problem.name not in ([needed] if needed else ["downlink", "duplex"]) for one in tasks):
        wanted = f"traffic for the problem {needed}" if needed else "a snapshot"
        raise InputError(f"--policy {policy} takes suites of {wanted}, and no other problem.")
    under_traffic_kind = known.TrafficTraining if policy in known.KINDS else known.ScoringTraining
    kind = under_traffic_kind if needed else known.Training
    own = [field.name for field in fields(kind)]
    for name in set(given) - {*own, "mix", "start" if needed else "demonstrations"}:
        flag = f"no-{name}" if given[name] is False else name.replace("_", "-")
        raise InputError(f"--{flag} does not apply to --policy {policy}.")
    for key in (key for key in first.stated if key in first.keywords and key not in TRAFFIC | {"patterns"}):
        if not needed:
            raise InputError(f"--set {key} does not apply to --policy {policy}.")
        if key not in ("actions", "reward"):
            warnings.warn(f"For these agents, {key} changes nothing.", stacklevel=1)
    if kind is known.ScoringTraining and "n_neighbours" in first.stated:
        warnings.warn("These agents weigh every cell, so --neighbours changes nothing.", stacklevel=1)
    settings = kind(**{name: given[name] for name in own if name in given})
    if not all(map(find_spec, ["torch"] if needed else ["torch", "sb3_contrib"])):
        raise InputError(f"Training needs torch and sb3-contrib. In the checkout, run: {_INSTALL}")
    if isinstance(settings, known.Training):
        from prm_agents.training import snapshot

        generator = Mixture(tuple(one.generator for one in tasks)) if mix else first.generator
        run = partial(snapshot.train, generator, out, settings, demonstrations_folder=demonstrations)
        return _watch(run, first, out)
    from prm_agents.training import traffic

    # An ID's own observer and reward are for stock learners.
    unused = set(POLICY_ARGUMENTS) - set(first.stated)
    conditions: Any = [
        {key: value for key, value in one.keywords.items() if key not in unused}
        | {"generator": one.generator}
        for one in tasks
    ]
    for condition, task in zip(conditions, tasks, strict=True):
        if "files" in condition and (whole := task.checked().traffic):
            # The short episodes of a training would cut the trace off.
            condition |= {"seconds": whole.seconds, "warmup_s": whole.warmup_s}
    # Without traffic of the user's choice, each kind of agent trains on a mixture.
    if not (mix or options.suite or options.keywords or options.trace or first.variant):
        usual = [one | conditions[0] for one in map(dict, known.MIX)] if policy in known.KINDS else None
        conditions = usual or (conditions if options.scenario else known.SCORING_MIX[policy])
    _watch(partial(traffic.train, conditions, out, settings, start=start), first, out)


def _watch(run: Callable[..., Any], task: Any, out: Path) -> None:
    from prm_bench.output.learning_curve import draw_learning_curve

    show_notes(task, sys.stderr)
    try:
        finished = run(
            command=shlex.join(["prm", *sys.argv[1:]]) if sys.argv[1:2] == ["train"] else None,
            on_stage=lambda state: draw_learning_curve(
                state.log, state.baselines, out / "curve", state.reference
            ),
        )
    except KeyboardInterrupt:
        print("Stopped. The same command resumes after the last finished stage.", file=sys.stderr)
        raise
    best = finished.best_line
    gain = f"{best['validation_gain']:.3f}× {finished.reference}"
    print(f"Selected stage {best['stage']}: {gain} on validation networks.")
    if not best["stage"]:
        kept = "the weights of --start" if best["phase"] == "start" else "the untrained weights"
        print(f"No stage did better on the validation networks, so the agent keeps {kept}.", file=sys.stderr)
    print(terminal(f"Play it with --policy {shlex.quote(str(out))}; the curve is in {out / 'curve.png'}."))
