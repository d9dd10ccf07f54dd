"""Every native vector environment, against `SyncVectorEnv` over single ones."""

import copy
import gc
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from registered import CLONES, ENV_IDS, actions, assert_same, make, make_vec

from prm_env import InputError
from prm_env.envs.batched import BatchedEnv
from prm_env.solver import solver_calls

N = 3
pytestmark = [pytest.mark.parametrize("env_id", ENV_IDS), pytest.mark.filterwarnings("error")]


def both(env_id, mode=AutoresetMode.NEXT_STEP, **arguments):
    sync = SyncVectorEnv([lambda: make(env_id, **arguments)] * N, autoreset_mode=mode)
    return make_vec(env_id, N, autoreset_mode=mode, **arguments), sync


def counted(call, *arguments):
    before = solver_calls()
    return call(*arguments), solver_calls() - before


@pytest.mark.parametrize("arguments", [{}, {"observer": "graph"}], ids=["default", "graph"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_trajectories_are_those_of_single_environments(env_id, mode, arguments):
    native, sync = both(env_id, mode, max_episode_steps=9, disable_env_checker=True, **arguments)
    assert isinstance(native, BatchedEnv)
    assert native.metadata["autoreset_mode"] == mode
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert_same(native.reset(seed=4), sync.reset(seed=4))
    results, ends, cut_short = [], 0, 0
    for step, batch in enumerate(actions(native.action_space, 50)):
        # Copy 0 repeats itself, which where there are masks ends its episodes.
        batch[0] = 0
        results.append((counted(native.step, batch), counted(sync.step, batch)))
        _, _, terminated, truncated, _ = results[-1][1][0]
        ended = terminated | truncated
        ends, cut_short = ends + ended, cut_short + truncated.sum()
        chosen = ended if mode == AutoresetMode.DISABLED else np.arange(N) == 1 if step == 3 else None
        if chosen is not None and chosen.any():
            results.append([envs.reset(options={"reset_mask": chosen.copy()}) for envs in (native, sync)])
    # Compared only now, so that an array reused by a later step shows.
    for found, expected in results:
        assert_same(found, expected)
    assert (ends > 2).all()
    assert cut_short
    assert_same(native.reset(seed=np.arange(N)), sync.reset(seed=0))
    assert_same(native.reset(seed=[7, None, 3]), sync.reset(seed=[7, None, 3]))


@pytest.mark.parametrize("clone", [*CLONES, copy.copy])
def test_a_copy_in_mid_episode_goes_on_as_the_original(env_id, clone):
    envs = make_vec(env_id, N, max_episode_steps=3)
    envs.reset(seed=0)
    for batch in actions(envs.action_space, 3):
        envs.step(batch)
    twin, later = clone(envs), actions(envs.action_space, 6, seed=1)
    expected = [*map(envs.step, later), envs.reset()]
    assert_same([*map(twin.step, later), twin.reset()], expected)


def test_the_copies_can_be_read_set_and_called(env_id):
    def use(envs):
        envs.reset(seed=3)
        seeds, networks = envs.get_attr("np_random_seed"), envs.get_attr("network")
        envs.set_attr("np_random", [np.random.default_rng(seed) for seed in (8, 9, 8)])
        envs.set_attr("note", "all")
        first, *later = actions(envs.action_space, 4)
        envs.step(first)
        restarted = envs.call("reset", options={"network": None})
        drawn = envs.call("network")
        assert drawn[0] == drawn[2] != drawn[1]
        return seeds, networks, envs.get_attr("note"), restarted, drawn, [*map(envs.step, later)]

    np.testing.assert_equal(*map(use, both(env_id, max_episode_steps=2)))


def test_a_generator_that_is_set_seeds_every_copy(env_id):
    def networks(seed):
        envs = make_vec(env_id, N)
        envs.np_random = rng = np.random.default_rng(seed)
        assert envs.np_random is rng
        envs.reset()
        return envs.get_attr("network")

    first = networks(0)
    assert first == networks(0) != networks(1)
    assert first[0] != first[1]


def test_each_copy_is_rendered_with_its_own_history(env_id):
    native, sync = both(env_id, render_mode="ansi")
    for envs in (native, sync):
        envs.reset(seed=0)
        for batch in actions(envs.action_space, 5):
            envs.step(batch)
    assert native.render() == sync.render()
    assert len(set(native.render())) == N
    np.testing.assert_equal(*([vars(frame) for frame in envs.call("frame")] for envs in (native, sync)))
    native.close()
    native.close()


def test_wrong_calls_are_named_and_change_nothing(env_id):
    envs = make_vec(env_id, N, autoreset_mode="Disabled", max_episode_steps=1)
    (batch,) = actions(envs.action_space, 1)
    for early in (lambda: envs.step(batch), lambda: envs.reset(options={"reset_mask": np.arange(N) == 0})):
        with pytest.raises(gymnasium.error.ResetNeeded):
            early()
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    for wrong, message in [
        (lambda: envs.step(batch[1:]), r"(?i)action"),
        (lambda: envs.step(batch - (np.nan if "Power" in env_id else 99)), r"(?i)action"),
        (lambda: envs.reset(seed=[1, 2]), "one for each"),
        (lambda: envs.reset(seed=1.5), "one for each"),
        (lambda: envs.reset(options=[{}, {}, {"network": "file.npz"}]), "Expected a prm_env.Network"),
        (lambda: envs.set_attr("note", [1, 2]), "one for each"),
        (lambda: envs.set_attr("action_space", None), "share"),
        (lambda: setattr(envs, "np_random", 3), "Generator"),
    ]:
        with pytest.raises(InputError, match=message):
            wrong()
    assert_same(envs.step(batch), twin.step(batch))
    with pytest.raises(gymnasium.error.ResetNeeded, match="Copy 0"):
        envs.step(batch)


@pytest.mark.parametrize(
    "wrong", [{"autoreset_mode": "never"}, {"max_episode_steps": 0}, {"render_mode": "human"}, {"n_user": 3}]
)
def test_a_refused_vector_is_dropped_quietly(env_id, wrong, monkeypatch):
    unraisable = []
    monkeypatch.setattr(sys, "unraisablehook", unraisable.append)
    with pytest.raises(InputError, match=next(iter(wrong))):
        make_vec(env_id, N, **wrong)
    gc.collect(0)
    assert not unraisable


def test_nothing_that_the_copies_are_stepped_by_can_be_set_in_one(env_id):
    envs = make_vec(env_id, 2)
    own = {"generator", "render_mode"} & vars(envs.envs[0]).keys()
    for name in {
        *(name for name in vars(envs.envs[0]) if name[0] != "_"),
        "reward",
        "observer",
        "generator",
        "n_users",
    } - own:
        with pytest.raises(InputError, match=f"share their {name}"):
            envs.set_attr(name, None)
