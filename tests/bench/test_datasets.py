"""Recorded episodes load in Minari, and are those of the environment."""

import os

import numpy as np
import pytest

import prm_bench
import prm_env

minari = pytest.importorskip("minari")
CASES = {
    "downlink": ("first-order", {}),
    "coordinated-v1": ("random", {"seconds": 0.1, "warmup_s": 0.04, "load_mbps": 20, "observer": "graph"}),
}


@pytest.mark.parametrize("problem", CASES)
def test_a_data_set_replays_in_its_own_environment(problem, tmp_path, monkeypatch):
    policy, arguments = CASES[problem]
    monkeypatch.chdir(tmp_path.parent)  # Minari fails on a relative folder, which users give
    options = {"problem": problem, "arguments": arguments | {"n_users": 12}, "networks": 2}
    options["minari"] = tmp_path.name
    prm_bench.benchmark(policy, split="train", **options)
    assert "MINARI_DATASETS_PATH" not in os.environ
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([f"{policy}-v0", "none-v0"])
    with pytest.raises(prm_env.InputError, match="is taken"):
        prm_bench.benchmark(policy, split="train", **options)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset(f"{policy}-v0")
    env, seeds = (
        dataset.recover_environment(),
        [one["seed"] for one in dataset.storage.get_episode_metadata([0, 1])],
    )
    assert seeds == [0, 1]
    for seed, episode in zip(seeds, dataset, strict=True):
        env.reset(seed=int(seed))
        observations, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
        assert episode.rewards.any() and episode.rewards.tolist() == list(rewards)
        assert (episode.terminations | episode.truncations)[-1]
        if problem == "downlink":
            np.testing.assert_array_equal(episode.observations[1:], observations)
            assert episode.infos["action_mask"][np.arange(len(episode)), episode.actions].all()


def test_recording_test_networks_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="--split train"):
        prm_bench.benchmark("none", generator=prm_env.Scenario(6), networks=1, minari=tmp_path)
