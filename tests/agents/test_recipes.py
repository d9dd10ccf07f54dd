"""The tuned settings of every registered ID."""

import subprocess
import sys
from pkgutil import resolve_name

import gymnasium
import numpy as np
import pytest
from registered import ENV_IDS, make
from stable_baselines3 import PPO

import prm_agents
from prm_agents.recipes import ALGORITHMS, recipes
from prm_env import InputError


@pytest.mark.filterwarnings("ignore:You have specified a mini-batch")
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_has_settings_that_stable_baselines3_takes(env_id):
    assert "ppo" in recipes(env_id)
    for algorithm, recipe in recipes(env_id).items():
        settings = prm_agents.hyperparameters(algorithm, env_id)
        policy = resolve_name(recipe.policy) if ":" in recipe.policy else recipe.policy
        env = gymnasium.make("CartPole-v1") if recipe.per_cell else make(env_id, **recipe.arguments)
        model = resolve_name(ALGORITHMS[algorithm])(policy, env, seed=0, **settings)
        assert model.gamma == settings["gamma"]


def test_algorithms_and_environments_may_be_given_as_themselves():
    expected = prm_agents.hyperparameters("ppo", "PartialMuting-v0")
    prm_agents.hyperparameters("ppo", "PartialMuting-v0").clear()
    assert prm_agents.hyperparameters(PPO, make("prm_env:PartialMuting-v0")) == expected != {}


@pytest.mark.parametrize(
    ("algorithm", "env_id", "message"),
    [("sac", "PartialMuting-v0", "maskable-ppo"), ("ppo", "PartialMuting", "PartialMuting-v0")],
)
def test_an_unknown_name_is_refused_with_the_known_ones(algorithm, env_id, message):
    with pytest.raises(InputError, match=message):
        prm_agents.hyperparameters(algorithm, env_id)


def test_the_settings_need_no_torch():
    code = (
        "import sys, prm_agents; prm_agents.recipe('ppo', 'PartialMuting-v0'); exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_td3_explores_with_its_recipes_noise():
    recipe = recipes("PowerControl-Small-v0")["td3"]
    noise = recipe.model("PowerControl-Small-v0").action_noise
    assert np.std([noise() for _ in range(200)]) == pytest.approx(recipe.action_noise, rel=0.1)
