"""Files of every released format version still open. Never rewrite them; add a folder for a new version."""

import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import prm_agents
import prm_baselines
import prm_bench
import prm_env
from prm_agents.training import demonstrations
from prm_agents.training.run import train
from prm_agents.training.settings import Training

SCENARIO = prm_env.Scenario(n_users=12, layout=prm_env.hexagonal_layout(2, 250.0), n_picos=1)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "stored")


def test_a_network(stored):
    network = prm_env.load_network(stored / "network.npz")
    assert np.flatnonzero(network.uplink).tolist() == [0, 2]
    assert np.flatnonzero(network.switchable).tolist() == [1, 3]
    assert network.geometry is not None
    assert prm_env.solve(network, [0]).utility == pytest.approx(2.56423, rel=1e-5)


def test_a_benchmark_run(stored):
    results = prm_bench.load(stored / "run")
    assert results.utilities()["none"].tolist() == pytest.approx([1.4305062, 1.9798065, 2.3657934])
    assert results.compare("successive", "none").ratio.value == pytest.approx(1.342591)


def test_an_agent(stored):
    env = gymnasium.make("prm_env:PartialMuting-v0", generator=SCENARIO)
    episode = prm_baselines.play(prm_agents.load(stored / "agent"), env, seed=0)
    assert np.flatnonzero(episode.muted).tolist() == [0, 8, 11]


def test_a_checkpoint(stored):
    digest = prm_agents.load(stored / "agent").digest
    (stored / "agent" / "agent.safetensors").unlink()
    settings = Training(
        steps=0, imitate=16, passes=12, teacher_budget=4, width=4, layers=1, validation=2, threads=1
    )
    assert [line["steps"] for line in train(SCENARIO, stored / "agent", settings).log] == [0, 759]
    assert prm_agents.load(stored / "agent").digest == digest


def test_demonstrations(stored, monkeypatch):
    monkeypatch.delattr(demonstrations, "demonstrate")
    shown = demonstrations.collect(stored / "agent" / "demonstrations", SCENARIO, 16, 48, False, print)
    assert shown.made.shape == shown.stake.shape == (16, 12)
