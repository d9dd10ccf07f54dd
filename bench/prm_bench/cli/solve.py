"""`prm solve`: one policy on one network."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import prm_baselines
import prm_env
from prm_baselines import Episode
from prm_bench.cli import running
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import assumptions
from prm_bench.evaluation.task import Task
from prm_bench.output.outcome import record, summary
from prm_bench.output.schedule_file import check_schedule_path, write_schedule
from prm_bench.output.text import terminal
from prm_env import InputError, Network, Schedule, viewer
from prm_env.allocation import GridTooCoarse, replayed_utilities
from prm_env.allocation.optimal import DEFAULT_WORK
from prm_env.inputs import describe
from prm_env.viewer import Frame

DEFAULT_SLOTS, OPTIMUM_SLOTS = 40, 400  # the help of --slots repeats them


@task_options("Traffic", "Trace")
def solve(
    options: TaskOptions,
    policy: str = "successive",
    seed: int = 0,
    toggles: bool = True,
    as_json: bool = False,
    plot: Path | None = None,
    gif: Path | None = None,
    overwrite: bool = False,
    replay: bool = False,
    schedule: Path | None = None,
    schedule_plot: Path | None = None,
    rebalance: bool = False,
    slots: int | None = None,
    optimum: bool = False,
    work: float | None = None,
) -> None:
    """Run one policy on one network, and show whom it mutes and what that gains."""
    pictures = ((path, viewer.files.PICTURE_SUFFIXES) for path in (plot, schedule_plot))
    paths = running.checked_paths(overwrite, *pictures, (gif, [".gif"]), (schedule, ()))
    if schedule:
        check_schedule_path(schedule, overwrite=overwrite)
    if work is not None and not optimum:
        raise InputError("--work limits the search for the optimum. Add --optimum, or leave it out.")
    if optimum and rebalance:
        raise InputError("--optimum and --rebalance each choose the schedule to write. Give one of them.")
    on_blocks = bool(replay or schedule or schedule_plot or rebalance or slots or optimum)
    slots = slots or (OPTIMUM_SLOTS if optimum else DEFAULT_SLOTS)
    task = options.task(toggles=toggles)
    if task.problem.name not in ("downlink", "duplex"):
        raise InputError(f"The problem {task.problem.name} is no snapshot. prm simulate plays traffic.")
    if on_blocks and task.generator.duplex:
        raise InputError(
            "Schedules and their replay are for downlink networks only, not for flexible duplex."
        )

    with running.progress() as say:
        episode, frames = _play(task, player := task.policy(policy), seed, say, every_frame=gif is not None)
        assumed = assumptions.as_json(task.conditions(), {policy: assumptions.about(task, player)}, None)
        result, placed = record(episode, policy, seed) | {"assumptions": assumed}, None
        try:
            if on_blocks:
                say("Placing the shares on resource blocks")
                placed, result["schedule"] = _place(episode, slots, seed, rebalance)
            if optimum:
                placed, result["optimum"] = _optimise(episode.network, work, slots, say)
        except GridTooCoarse as error:
            raise InputError(str(error).replace("(slots=", "(--slots ")) from None
        say("Writing files")
        if schedule and placed:
            write_schedule(episode.network, placed, schedule, overwrite=overwrite)
        if schedule_plot and placed:
            viewer.save_schedule_picture(episode.network, placed, schedule_plot, overwrite=overwrite)
        if plot:
            viewer.save_picture(frames[-1], plot, overwrite=overwrite)
        if gif:
            viewer.save_animation(
                frames, gif, overwrite=overwrite, progress=lambda i, n: say(f"Drawing frame {i} of {n}")
            )
    if as_json:
        result |= {"notes": task.notes, "scenario": describe(task.generator)}
        print(json.dumps(result, allow_nan=False))
        return
    running.show_notes(task)
    print(summary(result), *map(terminal, assumptions.lines(assumed)), sep="\n")
    for path in paths:
        print(f"Wrote {terminal(path)}")


def _play(
    task: Task, policy: Any, seed: int, say: Callable[[str], None], *, every_frame: bool
) -> tuple[Episode, list[Frame]]:
    env = task.make_for(policy)
    frames: list[Frame] = []

    def watch(core: Any) -> None:
        say(f"Playing: utility {core.state.utility:.4g}")
        if every_frame:
            frames.append(core.frame())

    say("Solving")
    episode = prm_baselines.play(policy, env, seed, watch=watch)
    # Once the episode is over, no move can be taken back.
    return episode, [*frames[:-1], replace(env.unwrapped.frame(), last_move=None)]


def _place(episode: Episode, slots: int, seed: int, rebalance: bool) -> tuple[Schedule, dict[str, Any]]:
    """The schedule to write, and the figures to report."""
    network = episode.network
    placed = prm_env.schedule(network, episode.solution, slots, seed=seed)
    balanced = prm_env.rebalance(network, placed, seed=seed)
    # Blocks change the utility without muting too, so the gain must be read against these.
    plain = replayed_utilities(network, prm_env.solve(network), slots, seed)
    return balanced if rebalance else placed, {
        "slots": placed.slots,
        "blocks": placed.blocks,
        "replayed_utility": prm_env.replay(network, placed).utility,
        "replayed_utility_without_muting": plain[0],
        "rebalanced_utility": prm_env.replay(network, balanced).utility,
        "rebalanced_utility_without_muting": plain[1],
    }


def _optimise(
    network: Network, work: float | None, slots: int, say: Callable[[str], None]
) -> tuple[Schedule, dict[str, Any]]:
    """The best schedule, and the figures to report."""
    work = DEFAULT_WORK if work is None else work
    best = prm_env.optimum(
        network, work=work, progress=lambda low, high: say(f"The optimum is from {low:.4g} to {high:.4g}")
    )
    placed = best.schedule(slots)
    return placed, {
        "utility": best.utility,
        "bound": best.bound,
        "replayed_utility": prm_env.replay(network, placed).utility,
        "patterns": len(best.patterns),
        "work": work,
    }
