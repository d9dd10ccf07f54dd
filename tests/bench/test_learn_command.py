"""prm learn, as a user runs it."""

import math
import pickle
from dataclasses import replace

import cloudpickle
import gymnasium
import numpy as np
import pytest

import prm_agents
from prm_baselines import make, play
from prm_bench import runner
from prm_bench.cli.main import main
from prm_bench.evaluation.task import resolve_task
from prm_bench.learning.report import Curve, LearningReport
from prm_bench.learning.runs import TrainingRun
from prm_env import split_seeds

ID = "PartialMuting-Small-v0"
BRIEF = ["--steps", 256, "--points", 2, "-n", 2, "--users", 6, "--out", "run"]


@pytest.fixture
def learn(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stopped:
            main(["learn", *map(str, arguments)])
        printed = capsys.readouterr()
        assert stopped.value.code == code, printed.err
        return printed

    return run


def test_the_curve_ends_where_an_ordinary_training_does_and_a_run_resumes(learn, tmp_path):
    assert "successive" in learn(ID, *BRIEF, "-a", "a2c", "--seeds", 1).out
    assert "5 of 6 results" in learn(ID, *BRIEF, "-a", "a2c", "--seeds", 2).err
    assert (tmp_path / "run" / "curves.png").exists()

    curve = LearningReport(runner.read("run", "learn")).curves["a2c"]
    model = prm_agents.recipe("a2c", ID).model(ID, 1, n_users=6).learn(256)
    env = gymnasium.make(ID, n_users=6)
    gains = [play(model, env, s).utility / play(make("none"), env, s).utility for s in split_seeds("test", 2)]
    assert curve.steps == [0, 128, 256]
    assert curve.ratios[1, -1] == pytest.approx(math.sqrt(math.prod(gains)))

    assert "steps was 256" in learn(ID, *BRIEF, "-a", "a2c", "--steps", 512, code=1).err
    assert "n_users was 6" in learn(ID, *BRIEF, "-a", "a2c", "--users", 7, code=1).err


def test_under_traffic_all_cells_train_one_policy_and_empty_networks_are_left_out(learn):
    quiet = ["--set", "seconds=0.1", "--set", "load_mbps=1.5", "-n", 4, "-p", "none", "--seeds", 1]
    learn("CoordinatedMuting-v0", *BRIEF, *quiet, "-a", "ppo")
    record = runner.read("run", "learn")
    scores = record.values("ppo")[0]["scores"][-1]
    assert [one is None for one in scores] == [not row["n_files"] for row in record.values("none").values()]
    assert None in scores
    assert np.isfinite(LearningReport(record).curves["ppo"].ratios).all()


def test_a_training_run_gives_the_same_scores_after_being_sent_to_a_worker():
    run = TrainingRun(resolve_task(problem=ID), replace(prm_agents.recipe("dqn", ID), steps=1200), [0, 1], 1)
    assert run(0)["scores"] == pickle.loads(cloudpickle.dumps(run))(0)["scores"] != run(1)["scores"]


def test_the_interval_is_students_over_the_runs():
    (found,) = Curve([0], np.exp([[0.0], [1.0], [2.0]]), 0).estimates()
    half = 4.302653 / math.sqrt(3)
    assert np.log([found.value, found.low, found.high]) == pytest.approx([1, 1 - half, 1 + half])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Partial"], ID),
        ([ID, "-a", "sac"], "a2c"),
        ([ID, "--seeds", 0], "seeds"),
        ([ID, "--steps", 0], "steps"),
        ([ID, "--set", "rewrad=log"], "reward"),
        ([ID, "--users", 6, "--picos", 1, "--set", "n_picos=2"], "twice"),
        ([ID, "-p", "central"], "plays coordinated"),
    ],
)
def test_wrong_input_is_refused_before_anything_is_written(learn, tmp_path, arguments, message):
    assert message in learn(*arguments, "--out", "run", code=1).err
    assert not (tmp_path / "run").exists()
