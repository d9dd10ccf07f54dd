"""Short training runs."""

import csv
import json
import runpy
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import safetensors.numpy
import torch

import prm_agents
from prm_agents import tensor_file
from prm_agents.policies.snapshot import mlp
from prm_agents.training.learners import imitation, ppo
from prm_agents.training.settings import Training
from prm_agents.training.snapshot import train
from prm_bench.cli.main import main
from prm_env import InputError, Scenario, hexagonal_layout, make_generator
from prm_env.inputs.generators import Mixture

TINY = Training(steps=256, envs=4, width=8, layers=1, validation=2, threads=1, teacher_budget=4)


def scenario(users=12, **settings):
    return Scenario(n_users=users, layout=hexagonal_layout(4, 250.0), n_picos=2, margin_m=100.0, **settings)


@pytest.fixture
def short_stages(monkeypatch):
    monkeypatch.setattr(ppo, "ROLLOUT", 64)
    monkeypatch.setattr(ppo, "STAGE_STEPS", {"graph": 128, "mlp": 128})
    monkeypatch.setattr(imitation, "GROUP", 4)
    monkeypatch.setattr(imitation, "GROUPS_PER_STAGE", 2)


def test_ppo_improves_on_the_untrained_policy(tmp_path):
    run = train(scenario(40), tmp_path, Training(steps=6144, width=16, layers=1, validation=12, threads=1))
    untrained, trained = (line["validation_gain"] for line in run.log)
    assert trained > 1.15 * max(untrained, 1)
    assert prm_agents.load(tmp_path).stored.training["selected"]["stage"] == 1


def test_imitation_improves_on_the_untrained_policy(tmp_path):
    settings = Training(steps=0, imitate=32, passes=5, teacher_budget=5, width=16, validation=12, threads=1)
    untrained, trained = (line["validation_gain"] for line in train(scenario(40), tmp_path, settings).log)
    assert trained > 1.15 * max(untrained, 1)


@pytest.mark.parametrize(
    ("duplex", "changes", "stop_at"),
    [
        (False, {"imitate": 8}, 1),
        (False, {"imitate": 8}, 3),
        (True, {"imitate": 4}, 1),
        (False, {"policy": "mlp"}, 1),
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, short_stages, duplex, changes, stop_at):
    settings, generator = replace(TINY, **changes), scenario(duplex=duplex)

    def interrupt(run):
        if len(run.log) > stop_at:
            raise KeyboardInterrupt

    whole = train(generator, tmp_path / "whole", settings)
    with pytest.raises(KeyboardInterrupt):
        train(generator, tmp_path / "broken", settings, on_stage=interrupt)
    resumed = train(generator, tmp_path / "broken", settings)
    assert len(whole.log) > stop_at + 1
    np.testing.assert_equal(resumed.learner, whole.learner)
    assert [line | {"seconds": 0} for line in resumed.log] == [line | {"seconds": 0} for line in whole.log]
    assert prm_agents.load(tmp_path / "broken").digest == prm_agents.load(tmp_path / "whole").digest


def test_another_seed_gives_other_weights_and_another_folder(tmp_path, short_stages):
    first = train(scenario(), tmp_path / "a", TINY)
    with pytest.raises(InputError, match="seed was 0 and is now 1"):
        train(scenario(), tmp_path / "a", replace(TINY, seed=1))
    with pytest.raises(InputError, match="other settings"):
        train(scenario(13), tmp_path / "a", TINY)
    second = train(scenario(), tmp_path / "b", replace(TINY, seed=1))
    assert not np.array_equal(first.best["embed"], second.best["embed"])


def test_nothing_is_overwritten_or_mixed(tmp_path, short_stages):
    (tmp_path / "agent.json").write_text("mine")
    with pytest.raises(InputError, match="no checkpoint"):
        train(scenario(), tmp_path, TINY)
    (tmp_path / "checkpoint.safetensors").write_text("cut")
    with pytest.raises(InputError, match="damaged"):
        train(scenario(), tmp_path, TINY)
    assert (tmp_path / "agent.json").read_text() == "mine"
    settings = replace(TINY, imitate=2, steps=0)
    train(scenario(), tmp_path / "a", settings, demonstrations_folder=tmp_path / "shown")
    with pytest.raises(InputError, match="demonstrations for another scenario"):
        train(scenario(13), tmp_path / "b", settings, demonstrations_folder=tmp_path / "shown")


def test_the_stored_mlp_is_the_stock_policy():
    control = ppo.PPOLearner(scenario(), replace(TINY, policy="mlp", layers=2))
    observation = gymnasium.make("prm_env:PartialMuting-v0", generator=scenario()).reset(seed=0)[0]
    logits = torch.tensor(mlp.logits(control.model.weights(), observation))
    stock = control.algorithm.policy.get_distribution(torch.tensor(observation[None])).distribution.logits[0]
    np.testing.assert_allclose(logits.log_softmax(0), stock.detach(), atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy": "grph"}, "Did you mean 'graph'"),
        ({"steps": 0}, "nothing to train"),
        ({"envs": 0}, "envs must"),
    ],
)
def test_wrong_settings_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        Training(**changes)


def test_the_command_trains_on_a_site_list_and_its_agent_plays(tmp_path, short_stages, monkeypatch, capsys):
    sites = tmp_path / "sites.csv"
    sites.write_text("x,y\n0,0\n300,0\n150,250\n")
    out, where = tmp_path / "run", ["--sites", str(sites), "--users", "10"]
    arguments = ["train", *where, "--out", str(out), "--steps", "128", "--validation", "2", "--threads", "1"]
    monkeypatch.setattr(sys, "argv", ["prm", *arguments])
    for command in (arguments, ["solve", *where, "--policy", str(out), "--json"]):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(command)
        assert ended.value.code == 0
    assert json.loads(capsys.readouterr().out)["users"] == 10
    assert prm_agents.load(out).stored.training["command"] == "prm " + " ".join(arguments)
    assert [row["phase"] for row in csv.DictReader((out / "log.csv").read_text().splitlines())] == [
        "untrained",
        "ppo",
    ]
    assert (out / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_runs(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["train_ppo.py", "1"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_ppo.py"))
    assert "PPO" in capsys.readouterr().out


def test_a_runs_files_have_the_usual_permissions(tmp_path, short_stages):
    (tmp_path / "usual").touch()
    train(scenario(), tmp_path / "run", replace(TINY, imitate=2, steps=0))
    modes = {path.stat().st_mode for path in tmp_path.rglob("*") if path.is_file()}
    assert modes == {(tmp_path / "usual").stat().st_mode}


def test_an_agent_that_plans_trains_on_a_mix(tmp_path):
    mix = Mixture((Scenario(12), make_generator(preset="umi", n_users=12)))
    assert {mix(seed).n_cells for seed in range(8)} == {55, 57}
    settings = Training(
        steps=0, imitate=16, passes=1, teacher_budget=4, validation=2, threads=1, move_cost=0.1, polish=3
    )
    log = train(mix, tmp_path, settings).log
    assert [line["phase"] for line in log] == ["untrained", "imitation"]
    assert prm_agents.load(tmp_path).stored.config.polish == 3
    with pytest.raises(InputError, match="same number of users"):
        Mixture((Scenario(12), Scenario(13)))


@pytest.mark.parametrize("name", ["checkpoint.safetensors", "demonstrations/0000000.safetensors"])
def test_a_flipped_bit_anywhere_in_a_stored_tensor_file_is_noticed(tmp_path, short_stages, name):
    train(scenario(), tmp_path, replace(TINY, imitate=2, steps=0))
    path = tmp_path / name
    whole, (arrays, text) = path.read_bytes(), tensor_file.read(path)
    for at in np.linspace(0, len(whole) - 1, 200).astype(int):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        try:
            read = tensor_file.read(path)
        except ValueError:
            continue
        # Only the checksum's own name, or padding, can change unnoticed.
        np.testing.assert_equal(read[0], arrays)
        assert text.items() <= read[1].items()


@pytest.mark.parametrize(
    ("name", "array", "value"),
    [
        ("checkpoint", "parameter/features_extractor.weights.head", np.nan),
        ("checkpoint", "optimiser/features_extractor.weights.head/exp_avg_sq", -1.0),
        ("checkpoint", "best/head", 0.5),
        ("checkpoint", "parameter/features_extractor.weights.head", None),
        ("demonstrations/0000000", "stake", np.inf),
        ("demonstrations/0000000", "seeds", 7),
    ],
)
def test_damage_in_a_file_without_a_checksum_is_noticed(tmp_path, short_stages, name, array, value):
    def stop(run):
        if len(run.log) == 2:
            raise KeyboardInterrupt

    settings, path = replace(TINY, imitate=8, steps=0), tmp_path / f"{name}.safetensors"
    with pytest.raises(KeyboardInterrupt):
        train(scenario(), tmp_path, settings, on_stage=stop)
    arrays, text = tensor_file.read(path)
    if value is None:
        del arrays[array]
    else:
        arrays[array].flat[0] = value
    safetensors.numpy.save_file(arrays, path, text)
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        train(scenario(), tmp_path, settings)


@pytest.mark.parametrize("name", ["checkpoint.safetensors", "demonstrations/0000000.safetensors"])
def test_a_released_file_whose_last_bytes_are_overwritten_is_refused(tmp_path, name):
    path = Path(shutil.copy(Path(__file__).parents[1] / "stored/version-1/agent" / name, tmp_path))
    assert "sha256" not in tensor_file.read(path)[1]
    path.write_bytes(path.read_bytes()[:-8] + b"\xff" * 8)
    with pytest.raises(ValueError, match="impossible values"):
        tensor_file.read(path)
