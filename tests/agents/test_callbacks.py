"""Choosing a model by whole networks' score, and logging the delay."""

import warnings

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import prm_env
from prm_agents.vec_env import CellVecEnv, KeepBest, LogDelay, NativeVecEnv
from prm_baselines import as_policy, play
from prm_env import InputError

ID, SHORT = "prm_env:CoordinatedMuting-Small-v0", {"seconds": 0.3, "load_mbps": 20}


def score(policy, env, name):
    values = [getattr(play(policy, env, seed), name) for seed in prm_env.split_seeds("validation", 2)]
    return np.sqrt(np.prod(values))


def erratic(envs):
    return PPO(
        "MlpPolicy", envs, seed=0, n_steps=32 // envs.num_envs, batch_size=16, n_epochs=2, learning_rate=0.1
    )


@pytest.mark.parametrize(
    ("form", "env_id", "arguments", "name", "best"),
    [
        (CellVecEnv, ID, SHORT, "mean_delay", min),
        (NativeVecEnv, "prm_env:PartialMuting-Small-v0", {}, "utility", max),
    ],
)
def test_learning_ends_with_the_best_model_on_validation_networks(
    form, env_id, arguments, name, best, tmp_path
):
    env, envs = gymnasium.make(env_id, **arguments), lambda: VecNormalize(form(env_id, 2, **arguments))
    keep = KeepBest(env, 50, 2, CheckpointCallback(1, tmp_path, "best", save_vecnormalize=True))
    model = erratic(envs())
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(192, keep).logger.close()
    steps, scores = zip(*keep.scores, strict=True)
    assert [step // 50 for step in steps] == [0, 1, 2, 3, 3] and steps[-1] == 192
    logged = np.genfromtxt(tmp_path / "progress.csv", names=True, delimiter=",")[f"validation{name}"]
    assert logged[~np.isnan(logged)] == pytest.approx(scores)
    assert scores[-1] == pytest.approx(score(erratic(envs()).learn(192), env, name))  # it learns as without
    assert score(model, env, name) == pytest.approx(best(scores))
    statistics = VecNormalize.load(tmp_path / f"best_vecnormalize_{keep.best[0]}_steps.pkl", envs().venv)
    saved = PPO.load(tmp_path / f"best_{keep.best[0]}_steps", env=statistics)
    assert as_policy(saved).digest == as_policy(model).digest


def test_a_validation_that_cannot_score_is_refused():
    envs = CellVecEnv(ID, 1, **SHORT)
    with pytest.raises(InputError, match="one environment from gymnasium"):
        KeepBest(envs, 10)
    with pytest.raises(InputError, match="longer episodes"):
        erratic(envs).learn(1, KeepBest(gymnasium.make(ID, seconds=0.02, load_mbps=1e-6), 10, 1))


def test_evaluate_policy_warns_when_it_would_score_only_some_cells():
    model = erratic(envs := VecMonitor(CellVecEnv(ID, 2, **SHORT)))
    with pytest.warns(UserWarning, match="KeepBest, or a multiple of 8"):
        evaluate_policy(model, envs, 5)
    with warnings.catch_warnings(action="error"):
        assert len(evaluate_policy(model, envs, 8, return_episode_rewards=True)[0]) == 8


def test_an_episode_that_is_cut_short_has_the_figures_so_far(tmp_path):
    whole, cut = (CellVecEnv(ID, 1, 0, **SHORT, max_episode_steps=most) for most in (None, 6))
    for envs in (whole, cut):
        envs.reset()
        infos = [envs.step(np.full(4, 2))[3][0] for _ in range(6)]
    assert ["mean_delay" in info for info in infos] == [False] * 5 + [True]
    assert infos[-1]["mean_delay"] == whole.env_method("metrics")[0].mean_delay > 0

    (model := erratic(cut)).set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(1, LogDelay()).logger.close()
    assert 0 < np.genfromtxt(tmp_path / "progress.csv", names=True, delimiter=",")["rolloutmean_delay"] < 0.12
    with pytest.warns(UserWarning, match="LogDelay skips"):
        erratic(NativeVecEnv(ID, 1, **SHORT, max_episode_steps=6)).learn(1, LogDelay())
