"""What the releases since the real link and dynamic TDD stored still opens and resumes.

Run as a script, this file makes what is missing. Never rewrite these files.
"""

import contextlib
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import prm_agents
import prm_baselines
import prm_env
from prm_bench.cli.main import main

FOLDER, NETWORK = Path(__file__).with_name("version-1"), Path(__file__).parent / "version-3" / "cell-load.npz"
BOOSTED = Path(__file__).parent / "version-4" / "user-boost.npz"
QUICK = "--users 12 --seconds 0.2 --warmup 0.1 --file-size 0.02"
RUNS = {
    "real-link-run": f'benchmark --problem coordinated-v1 {QUICK} -p central --link {{"cqi_delay_ms":9}} -n',
    "tdd-run": f"benchmark --problem tdd {QUICK} -p adaptive --set patterns=lte -n",
    "load-study": f"load-study {QUICK} -p threshold --utilisation 0.1 -n",
    "learning-run": "learn PartialMuting-Small-v0 -a a2c --users 6 --steps 64 --points 1 -pnone -n 2 --seeds",
    "sites-learning-run": f"learn DynamicTDD-Pico-v0 {QUICK} --sites sites.csv --picos 0 -a a2c --steps 1 -n",
    "suite-load-study": "load-study --suite real-link-office -p static --utilisation 0.05 -n",
    "cell-policy-run": f"benchmark --problem CoordinatedMuting-Small-v0 {QUICK} -p cell_policy.py:policy -n",
    "trade-off": f"trade-off {QUICK} --energy category-2 --weights 9 -p timer,central -n",
    "varied-run": f"benchmark --problem power {QUICK} --burst 1 --load-profile [[0,2]] -p fractional "
    '--set vary={"load_mbps":{"low":3,"high":9}} -n',
}
TRAINING = (
    "train --policy tdd --users 12 --set seconds=0.2 --set warmup_s=0 --set file_mb=0.02 "
    "--imitate 1 --episodes 8 --validation 1 --rounds 1 --out tdd-agent"
)


def prm(command):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    assert not stop.value.code


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "stored"))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_keeps_its_results_and_gains_a_policy(stored, name):
    (journal,) = Path(name).rglob("journal.jsonl")
    before = journal.read_text().splitlines()
    prm(f"{RUNS[name]} 2 -p random --out {name}")
    after = journal.read_text().splitlines()
    assert set(before) < set(after) and len(after) <= 1.5 * len(before)


def test_a_scoring_agent_plays_and_its_training_resumes(stored):
    digest = prm_agents.load("tdd-agent").digest
    prm(TRAINING)
    assert (agent := prm_agents.load("tdd-agent")).digest == digest
    env = gymnasium.make("prm_env:DynamicTDD-v0", n_users=12, seconds=0.2, warmup_s=0, file_mb=0.02)
    assert prm_baselines.play(agent, env, 0).mean_delay > 0


def test_a_network_keeps_the_load_of_its_cells():
    np.testing.assert_array_equal(prm_env.load_network(NETWORK).cell_load, [3, 1])


def test_a_network_keeps_how_far_its_phones_can_raise_their_density():
    drawn = small_duplex_network().cross.user_boost
    assert drawn.max() > 10
    np.testing.assert_allclose(prm_env.load_network(BOOSTED).cross.user_boost, drawn, rtol=1e-6)


def small_duplex_network():
    return prm_env.Scenario(
        n_users=4, layout=prm_env.hexagonal_layout(1), n_picos=0, duplex=True, penetration_loss_db=40
    )(0)


if __name__ == "__main__":
    if not BOOSTED.exists():
        BOOSTED.parent.mkdir()
        prm_env.save_network(small_duplex_network(), BOOSTED)
    if not NETWORK.exists():
        NETWORK.parent.mkdir()
        network = prm_env.Network.from_gains([[9, 1], [2, 8]], psd=1, noise=1, demand=1)
        prm_env.save_network(replace(network, cell_load=[3, 1]), NETWORK)
    with contextlib.chdir(FOLDER):
        for command in [*(f"{text} 2 --out {name}" for name, text in RUNS.items()), TRAINING]:
            if not Path(command.split()[-1]).exists():
                prm(command)
