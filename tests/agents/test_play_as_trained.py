"""A model plays in `play` what it plays in Stable-Baselines3's own loop over its wrappers, or is refused."""

import pickle
from functools import partial

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecMonitor, VecNormalize

import prm_bench
from prm_agents.vec_env import CellVecEnv, NativeVecEnv
from prm_baselines import ModelPolicy, as_policy, play
from prm_baselines.models import model_policy
from prm_env import InputError
from prm_env.envs.traffic import CellPolicy

ID, TDD = "prm_env:CoordinatedMuting-Small-v0", "prm_env:DynamicTDD-Small-v0"
SHORT = {"seconds": 0.3, "load_mbps": 30}
FORMS = {
    "per cell": lambda: CellVecEnv(ID, 1, view="features", **SHORT),
    "single": lambda: NativeVecEnv(ID, 1, discrete=True, **SHORT),
}
WRAPPERS = {
    "none": lambda envs, normalise: VecMonitor(envs),
    "normalised": lambda envs, normalise: VecMonitor(normalise(envs)),
    "stacked": lambda envs, normalise: VecFrameStack(envs, 3),
    "normalised, then stacked": lambda envs, normalise: VecFrameStack(normalise(envs), 2),
    "stacked, then normalised": lambda envs, normalise: normalise(VecFrameStack(envs, 2)),
}


def trained(envs, kind=PPO, policy="MlpPolicy"):
    """Briefly, and then with large weights, so that every change in its input changes some action."""
    settings = {"buffer_size": 200} if kind is DQN else {"n_steps": 12, "batch_size": 12, "n_epochs": 1}
    if kind is RecurrentPPO:
        policy, settings["policy_kwargs"] = "MlpLstmPolicy", {"lstm_hidden_size": 8}
    model = kind(policy, envs, seed=0, **settings).learn(12 * envs.num_envs)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.5 * (weights.ndim > 1) + 1e-6)
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    return model


def in_its_own_loop(model, deterministic=True):
    """The bits that each step's actions set."""
    envs, memory, done, steps = model.env, None, [False], []
    envs.seed(3)
    seen = envs.reset()
    while not done[0]:
        action, memory = model.predict(seen, memory, deterministic=deterministic)
        seen, _, done, _ = envs.step(action)
        steps.append((action[:, None] >> np.arange(2) & 1 if action.ndim == 1 else action).ravel().tolist())
    return steps


def played(policy, **arguments):
    episode = play(policy, gymnasium.make(ID, **SHORT, **arguments), 3)
    return np.array(episode.actions, int).tolist()


@pytest.mark.parametrize("wrappers", WRAPPERS)
@pytest.mark.parametrize("form", FORMS)
def test_a_model_plays_through_its_wrappers_also_after_loading(form, wrappers, tmp_path):
    wrap, kind = WRAPPERS[wrappers], RecurrentPPO if wrappers in ("none", "stacked") else PPO
    model = trained(wrap(FORMS[form](), VecNormalize), kind)
    model.save(path := tmp_path / "model")
    if "normalised" in wrappers:
        model.get_vec_normalize_env().save(tmp_path / "statistics")
    expected, policy = in_its_own_loop(model), as_policy(model)
    assert played(policy) == played(policy) == played(pickle.loads(pickle.dumps(policy))) == expected

    envs, loaded = wrap(FORMS[form](), partial(VecNormalize.load, tmp_path / "statistics")), kind.load(path)
    given = envs.as_policy(loaded) if form == "per cell" else ModelPolicy(loaded, envs=envs)
    for other in (given, as_policy(kind.load(path, env=envs))):
        assert played(other) == expected and other.digest == policy.digest is not None
    if wrappers != "none":
        with pytest.raises(InputError, match="VecFrameStack"):
            played(FORMS[form]().as_policy(loaded) if form == "per cell" else loaded)


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_missing_statistics_are_noticed_and_a_normalised_reward_needs_none(kind, tmp_path):
    bare = FORMS["per cell"]()
    trained(VecNormalize(bare), kind).save(tmp_path / "observations")
    for envs in (bare, VecNormalize(bare)):
        with pytest.raises(InputError, match="statistics it lacks"):
            envs.as_policy(kind.load(tmp_path / "observations"))
    for envs in (VecNormalize(bare, norm_obs=False), bare):
        (model := trained(envs, kind)).save(tmp_path / "plain")
        assert played(bare.as_policy(kind.load(tmp_path / "plain"))) == in_its_own_loop(model)
    # It has learnt on raw views, whoever asks.
    assert played(VecNormalize(bare, clip_obs=0.1).as_policy(model)) == in_its_own_loop(model)


def test_parts_of_a_dict_are_normalised_and_stacked():
    envs = NativeVecEnv(ID, 1, observer="graph", **SHORT)
    model = trained(
        VecFrameStack(VecNormalize(envs, norm_obs_keys=["cells", "snr_db"]), 2), PPO, "MultiInputPolicy"
    )
    assert played(model, observer="graph") == in_its_own_loop(model)


class Table:
    def space(self, shape):
        return gymnasium.spaces.Box(0, 1, (4, 17))

    def __call__(self, state, shape):
        return state.features()


@pytest.mark.parametrize("order", ["first", "last"])
def test_a_table_is_stacked_along_the_axis_of_the_training(order):
    model = trained(VecFrameStack(NativeVecEnv(ID, 1, observer=Table(), **SHORT), 2, order))
    assert played(model, observer=Table()) == in_its_own_loop(model)


def test_each_cell_keeps_its_own_memory_in_a_policy_made_by_hand():
    model = trained(FORMS["per cell"](), RecurrentPPO)
    policy = CellPolicy(ModelPolicy(model).act, "features")
    assert played(policy) == played(policy) == in_its_own_loop(model)


@pytest.mark.parametrize("form", FORMS)
def test_deterministic_false_draws_the_actions(form):
    model = trained(envs := FORMS[form]())
    drawing, likeliest = partial(model.predict, deterministic=False), played(model)
    torch.manual_seed(0)
    expected = in_its_own_loop(model, deterministic=False)
    own = envs.as_policy if form == "per cell" else ModelPolicy
    for policy in (drawing, own(drawing), own(model, deterministic=False), model_policy(model, False)):
        torch.manual_seed(0)
        assert played(policy) == expected != likeliest


def test_what_cannot_be_played_as_trained_is_refused():
    bits = partial(CellVecEnv, ID, 1, discrete=False, **SHORT)
    with pytest.raises(InputError, match="view and arguments of the training"):
        bits(view="features").as_policy(trained(bits()))  # both have the same number of columns
    with pytest.raises(InputError, match="no distribution"):
        as_policy(partial(trained(FORMS["per cell"](), DQN).predict, deterministic=False))
    with pytest.raises(InputError, match="takes no observer"):
        model_policy(trained(bits()), observer="graph")
    with pytest.raises(InputError, match="VecFrameStack gives"):
        VecFrameStack(bits(), 2).as_policy(trained(VecFrameStack(bits(), 3)).policy)


@pytest.mark.parametrize("form", [CellVecEnv, NativeVecEnv])
def test_a_model_plays_only_the_patterns_that_it_learnt(form):
    arguments = {"seconds": 0.05, "warmup_s": 0}
    model = PPO("MlpPolicy", form(TDD, 1, patterns=["DDU", "DUU"], **arguments))
    with pytest.raises(InputError, match=r"patterns=\['DDU', 'DUU'\]"):
        play(model, gymnasium.make(TDD, patterns=["DUU", "DDU"], **arguments), 0)
    assert len(play(model, gymnasium.make(TDD, patterns=["DDU", "DUU"], **arguments), 0).actions) == 5


def test_a_benchmark_knows_a_per_cell_model_by_its_weights_and_statistics(tmp_path):
    model = trained(VecFrameStack(VecNormalize(FORMS["per cell"]()), 2))
    run = partial(
        prm_bench.benchmark, problem=ID, arguments=SHORT, networks=2, out=tmp_path / "run", progress=False
    )
    for seed, row in run({"mine": model}).record.values("mine").items():
        assert row["mean_delay"] == play(model, gymnasium.make(ID, **SHORT), seed).mean_delay
    run({"mine": model})
    model.get_vec_normalize_env().obs_rms.mean[0] += 1e-9
    with pytest.raises(InputError, match="--redo mine"):
        run({"mine": model})


def test_a_model_plays_after_its_workers_have_ended():
    envs = SubprocVecEnv([partial(gymnasium.make, ID, **SHORT)], start_method="fork")
    model = PPO("MlpPolicy", envs)
    expected = played(model)
    envs.close()
    assert played(model) == expected


def test_another_observer_of_the_same_shape_is_refused():
    arguments = {"seconds": 0.04, "observer": "features"}
    env, other = (
        gymnasium.make("CoordinatedMuting-Small-v0"),
        gymnasium.make("CoordinatedMuting-Small-v0", **arguments),
    )
    assert env.observation_space.shape == other.observation_space.shape
    model = PPO("MlpPolicy", env, device="cpu")
    with pytest.raises(InputError, match="observer of the training"):
        play(model, other, 0)
    results = prm_bench.benchmark(
        model, problem="CoordinatedMuting-Small-v0", arguments=arguments, networks=1
    )
    assert "observer of the training" in results.failures["PPO"][0].error


def test_given_statistics_replace_the_models_own_and_normalised_rewards_need_none(tmp_path):
    def envs():
        return CellVecEnv("CoordinatedMuting-Small-v0", 1, seconds=0.2, load_mbps=60)

    model = PPO("MlpPolicy", VecNormalize(envs()), n_steps=8, batch_size=8, n_epochs=1).learn(1)
    model.get_vec_normalize_env().save(tmp_path / "early.pkl")
    early = model.env.as_policy(model).digest
    model.env.obs_rms.mean += 1
    assert VecNormalize.load(tmp_path / "early.pkl", envs()).as_policy(model).digest == early
    assert model.env.as_policy(model).digest != early

    model = PPO("MlpPolicy", VecNormalize(envs(), norm_obs=False), n_steps=8, batch_size=8, n_epochs=1).learn(
        1
    )
    model.save(tmp_path / "rewards.zip")
    assert envs().as_policy(PPO.load(tmp_path / "rewards.zip")).digest == model.env.as_policy(model).digest


def test_a_policy_of_ones_own_may_declare_any_observation_space():
    def stop(observation, mask):
        return len(mask) - 1

    env, policy = gymnasium.make("PartialMuting-Small-v0"), as_policy(stop)
    policy.observation_space = gymnasium.spaces.Box(-9, 9, env.observation_space.shape)
    assert play(policy, env, 0).actions == (14,)
