"""A picture under traffic shows the true queues, and a title that agrees with its curve and the score."""

import re

import numpy as np
import pytest
from registered import make

import prm_baselines
from prm_bench.output.traffic import Frames
from prm_env.viewer.viewer import sheet_for


@pytest.mark.parametrize("warmup_s", [0, 0.2])
@pytest.mark.parametrize("env_id", ["prm_env:CoordinatedMuting-Office-v1", "prm_env:DynamicTDD-Pico-v0"])
def test_a_frame_agrees_with_the_simulator(env_id, warmup_s):
    env, frames, waiting = (
        make(env_id, warmup_s=warmup_s, seconds=0.2, delay_ms=0, load_mbps=100),
        Frames(),
        [],
    )

    def watch(core):
        frames.append(core.frame())
        waiting.append(core.state.files.sum())  # the reports are not late here

    episode = prm_baselines.play(prm_baselines.make("random"), env, 0, watch=watch)
    last = frames[-1]
    assert (waiting[0] > 0) == (warmup_s > 0)
    assert [frame.queues().sum() for frame in frames] == waiting
    assert last.history(len(frames))[1].tolist() == waiting
    for frame in list(frames)[1:]:
        files = episode.files[episode.files.arrival <= frame.time]
        so_far = 1e3 * np.mean(np.minimum(files.finish, frame.time) - files.arrival) if len(files) else 0
        score = [1e3 * episode.mean_delay] * (warmup_s > 0 and frame.time == last.time)
        said = [float(text.replace(",", "")) for text in re.findall(r"([\d,]+) ms", frame.headline())]
        assert said == pytest.approx([so_far, *score], abs=0.5)
    if "Muting" in env_id:
        (sheet := sheet_for(last)).pixels(last)
        assert sheet._delay.lines[-1].get_ydata()[-1] == pytest.approx(so_far)
        assert sheet._queues.lines[-1].get_ydata()[[0, -1]].tolist() == [waiting[0], waiting[-1]]
