"""Recorded episodes load in Minari, and are those of the environment."""

import os
import subprocess
import sys

import numpy as np
import pytest

import prm_bench
import prm_env

minari = pytest.importorskip("minari")
CASES = {
    "downlink": ("first-order", {}),
    "coordinated-v1": ("random", {"seconds": 0.1, "warmup_s": 0.04, "load_mbps": 20, "observer": "graph"}),
    "coordinated": ("clairvoyant", {"seconds": 0.05, "load_mbps": 40}),
    "duplex": ("fix", {}),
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
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset(f"{policy}-v0")
    env, starts = dataset.recover_environment(), list(dataset.storage.get_episode_metadata([0, 1]))
    assert [one["seed"] for one in starts] == [0, 1]
    for start, episode in zip(starts, dataset, strict=True):
        first, _ = env.reset(seed=start["seed"], options=start.get("options"))
        observations, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
        assert episode.rewards.tolist() == list(rewards)
        assert episode.rewards.any() or problem == "duplex"  # fix only stops
        assert (episode.terminations | episode.truncations)[-1]
        if problem != "coordinated-v1":
            np.testing.assert_array_equal(episode.observations, [first, *observations])
        if problem == "downlink":
            assert episode.infos["action_mask"][np.arange(len(episode)), episode.actions].all()


def test_recording_test_networks_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="--split train"):
        prm_bench.benchmark("none", generator=prm_env.Scenario(6), networks=1, minari=tmp_path)


def test_a_finished_recording_is_repeated_and_extended_but_never_mixed(tmp_path, monkeypatch):
    def run(policies, networks, n_users=6):
        generator = prm_env.Scenario(n_users)
        prm_bench.benchmark(policies, generator=generator, split="train", networks=networks, minari=tmp_path)

    (tmp_path / ".recording" / "none-v0").mkdir(parents=True)  # as a killed run leaves it
    run("none", 1)
    written = (tmp_path / "none-v0" / "data" / "main_data.hdf5").stat().st_mtime_ns
    run("none", 1)
    assert (tmp_path / "none-v0" / "data" / "main_data.hdf5").stat().st_mtime_ns == written
    run({"mine": "random"}, 3)
    for wrong in (({"mine": "greedy"}, 3), ("none", 2), ("none", 3, 7)):
        with pytest.raises(prm_env.InputError, match="is taken"):
            run(*wrong)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine-v0", "none-v0"]
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    for dataset in map(minari.load_dataset, ("mine-v0", "none-v0")):
        assert [one["seed"] for one in dataset.storage.get_episode_metadata(range(len(dataset)))] == [0, 1, 2]


@pytest.mark.parametrize(
    ("command", "limit", "named"),
    [
        (
            "compare --problem coordinated --seconds 1 -p none -n 1 --split train --minari data",
            10**5,
            "none-v0",
        ),
        (
            "load-study --users 9 --seconds 0.1 --warmup 0 -p none -n 1 --utilisation 0.1 --out a",
            900,
            "run.json",
        ),
    ],
)
def test_a_failed_write_names_its_file(tmp_path, command, limit, named):
    resource = pytest.importorskip("resource")
    finished = subprocess.run(
        [sys.executable, "-c", "from prm_bench.cli.main import main; main()", *command.split()],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert finished.returncode == 1 and "Traceback" not in finished.stderr
    assert named in finished.stderr.splitlines()[-1]
    assert not list(tmp_path.glob("data/*"))
