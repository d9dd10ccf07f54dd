"""`prm simulate`: one policy under traffic."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import prm_baselines
from prm_bench.cli.running import checked_paths, progress, show_notes
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation import assumptions
from prm_bench.evaluation.task import under_traffic
from prm_bench.output.text import terminal
from prm_bench.output.traffic import Frames, summary, write_files
from prm_env import InputError, viewer
from prm_env.inputs import describe
from prm_env.stored_settings import as_settings

VERSION = 1


@task_options()
def simulate(
    options: TaskOptions,
    policy: str = "central",
    seed: int = 0,
    as_json: bool = False,
    plot: Path | None = None,
    gif: Path | None = None,
    files: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Play one policy while files come and go, and show their delay beside the reference policy's.

    Here --no-fading turns off the fading in time; no fade is ever frozen into the network.
    """
    wanted = (plot, viewer.files.PICTURE_SUFFIXES), (gif, [".gif"]), (files, [".csv"])
    paths = checked_paths(overwrite, *wanted)
    task = options.task("coordinated", seed=seed)
    name = task.problem.name
    if not under_traffic(task.problem):
        raise InputError(f"The problem {name} has no traffic. prm solve plays a snapshot.")

    with progress() as say:
        say("Finding the load" if "utilisation" in task.arguments else "Starting")
        task = task.checked()
        player, reference = map(task.policy, (policy, task.problem.reference))
        compared = prm_baselines.play(reference, task.make_for(reference), seed, watch=_watcher(say))
        env, frames = task.make_for(player), Frames()
        watch = _watcher(say, frames, viewer.files.MOST_FRAMES if gif else 0)
        episode = prm_baselines.play(player, env, seed, watch=watch)
        say("Writing files")
        if files:
            write_files(episode, env._simulation.traffic.seconds, files, overwrite=overwrite)
        if plot:
            viewer.save_picture(env.frame(), plot, overwrite=overwrite)
        if gif:
            viewer.save_animation(
                frames, gif, overwrite=overwrite, progress=lambda i, n: say(f"Drawing frame {i} of {n}")
            )
    played = as_settings(env._simulation.traffic)
    if "files" in task.arguments:
        played |= {"load_mbps": None, "file_mb": None}
    about = {policy: assumptions.about(task, player)}
    assumed = assumptions.as_json(task.conditions(), about, compared.utilisation)
    if as_json:
        names = [*asdict(env.metrics()), *(one.name for one in task.problem.metrics), "overloaded"]
        own, other = ({name: getattr(one, name) for name in names} for one in (episode, compared))
        result = {"version": VERSION, "problem": task.variant or name, "policy": policy, "seed": seed, **own}
        result |= {"reference": task.problem.reference, "without_muting": other, "assumptions": assumed}
        played |= {"actions": getattr(env, "actions", None), "trace": options.trace.get("path")}
        result |= {"traffic": played, "notes": task.notes, "scenario": describe(env.generator)}
        print(json.dumps(result))
        return
    show_notes(task)
    print(summary(task.problem, policy, seed, played, episode, compared))
    print(*map(terminal, assumptions.lines(assumed)), sep="\n")
    for path in paths:
        print(f"Wrote {terminal(path)}")


def _watcher(say: Callable[[str], None], frames: Any = None, count: int = 0) -> Callable[[Any], None]:
    """Shows progress, and keeps `count` frames, evenly spread from the start to the end."""

    def watch(env: Any) -> None:
        played = round(1000 * env.time)
        if played % 100 < env.state.traffic.period_ms:
            say(f"Playing: {env.time:.1f} of {env._simulation.traffic.seconds:g} s")
        if count and played * (count - 1) >= len(frames) * env._simulation.traffic.slots:
            frames.append(env.frame())

    return watch
