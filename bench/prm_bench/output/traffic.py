"""An episode under traffic as text, as frames, and as a table of files that can be read back as a trace."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from prm_bench.output.text import terminal, write_csv
from prm_env import Problem
from prm_env.envs.tdd.problem import mixed_percentiles
from prm_env.traffic.metrics import MOST_EXTRAPOLATED

VERSION = 1
COLUMNS = ("version", "arrival_s", "user", "user_id", "bits", "finish_s", "delay_s", "throughput_bps")


def summary(problem: Problem, policy: str, seed: int, traffic: dict[str, Any], *episodes: Any) -> str:
    """The figures of two episodes with the same files and channels: the policy's and the reference's."""
    (episode, reference), name = episodes, terminal(policy)
    muting = problem.name.startswith("coordinated")
    heading, under = (
        ("no muting", "without muting") if muting else (problem.reference, f"with {problem.reference}")
    )
    network, offered = episode.network, "a trace"
    if traffic["load_mbps"] is not None:
        offered = f"{traffic['load_mbps']:g} Mbit/s a user in files of {traffic['file_mb']:g} MB"
    width = max(26, *(len(metric.label) + 1 for metric in problem.metrics))
    lines = [
        f"{network.n_users:,} users, {network.n_cells:,} cells, seed {seed}: {offered}, "
        f"{episode.n_files:,} files in {traffic['seconds']:g} s",
        f"{'':{width}}{name:>12}{heading:>12}",
    ]
    for metric in (one for one in problem.metrics if one.name not in mixed_percentiles(problem)):
        own, other = (format(metric.scale * getattr(one, metric.name), metric.form) for one in episodes)
        lines.append(f"{metric.label:{width}}{own:>{max(12, len(name))}}{other:>12}")
    if reference.mean_delay:
        lines.append(f"The mean delay is {episode.mean_delay / reference.mean_delay:.2f} of that {under}.")
    for who, one in ((f"with {name}", episode), (under, reference)):
        if one.extrapolated > MOST_EXTRAPOLATED:
            lines.append(
                f"Overloaded {who}: {one.extrapolated:.0%} of the mean delay is estimated, for files still "
                "unfinished after the cool-down. The load is too high, or some users lack coverage."
            )
        elif one.overloaded:
            lines.append(
                f"Overloaded {who}: queues grew by {one.backlog_growth:.0%} of what arrived in the second "
                "half, so the delays depend on the episode's length."
            )
    return "\n".join(lines)


def write_files(
    episode: Any, seconds: float, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """One row for each file. An unfinished one has no `finish_s`, and counts until `seconds`."""
    files, ids = episode.files, episode.network.user_ids
    finish = np.where(np.isinf(files.finish), np.nan, files.finish)
    end = np.nan_to_num(files.finish, posinf=seconds)
    parts = [files.arrival, files.user, files.bits, finish, files.delay(end), files.throughput(end)]
    parts += [files.uplink.astype(int)] * episode.network.duplex
    rows = (
        (VERSION, arrival, user, ids and ids[user], int(bits) if bits.is_integer() else bits, *rest)
        for arrival, user, bits, *rest in zip(*(part.tolist() for part in parts), strict=True)
    )
    write_csv(path, (*COLUMNS, *["uplink"] * episode.network.duplex), rows, overwrite=overwrite)


class Frames(Sequence[Any]):
    """An episode's frames, which share one table of files instead of each holding a copy."""

    def __init__(self) -> None:
        self._frames: list[tuple[Any, int, Any, Any]] = []

    def append(self, frame: Any) -> None:
        self._files = files = frame.files
        started = np.flatnonzero(np.isinf(files.finish) & (files.left < files.bits))
        self._frames.append((replace(frame, files=None), len(files), started, files.left[started]))

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        frame, count, started, rest = self._frames[index]
        files = self._files[:count]
        waiting = files.finish > frame.time + 1e-9
        left = files.bits * waiting
        left[started] = rest
        return replace(frame, files=replace(files, finish=np.where(waiting, np.inf, files.finish), left=left))
