"""Gymnasium's vector wrappers on the cells, and what the cells' rewards add up to."""

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics
from registered import actions, make, small

from prm_env import InputError
from prm_env.envs.traffic import CellVectorEnv, FlattenCells

IDS = ["prm_env:CoordinatedMuting-Small-v0", "prm_env:DynamicTDD-Small-v0"]
CELLS = 4


def cells(env_id, **arguments):
    return CellVectorEnv(env_id, 2, **small(env_id, seconds=0.08, period_ms=20, **arguments))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("env_id", "discrete"), [(IDS[0], True), (IDS[0], False), (IDS[1], True)])
def test_gymnasiums_wrappers_see_each_cell_as_an_environment(env_id, discrete, mode):
    plain, inner = (cells(env_id, discrete=discrete, autoreset_mode=mode) for _ in range(2))
    flat = NormalizeReward(RecordEpisodeStatistics(FlattenCells(inner)))
    np.testing.assert_array_equal(flat.reset(seed=0)[0], np.vstack(plain.reset(seed=0)[0]))
    returns = 0
    for action in actions(plain.action_space, 4):
        views, rewards, _, truncated, infos = plain.step(action)
        seen, scaled, _, ended, by_cell = flat.step(np.concatenate(action))
        returns += rewards.ravel()
        assert seen in flat.observation_space and np.concatenate(action) in flat.action_space
        np.testing.assert_array_equal(seen, np.vstack(views))
        np.testing.assert_allclose(scaled * flat.return_rms.var**0.5, rewards.ravel(), rtol=1e-4)
    assert truncated.all() and ended.all() and len(set(returns)) > 1
    np.testing.assert_allclose(by_cell["episode"]["r"], returns)
    own, of_copies = by_cell.get("final_info", by_cell), infos.get("final_info", infos)
    assert own["mean_delay"].tolist() == [of_copies["mean_delay"][i // CELLS] for i in range(8)]
    np.testing.assert_array_equal(own["cell_rewards"], rewards.ravel())
    if mode == "SameStep":
        np.testing.assert_array_equal(np.stack(by_cell["final_obs"]), np.vstack(infos["final_obs"]))


def test_copies_are_reset_whole_and_may_end_apart():
    flat = FlattenCells(cells(IDS[0], autoreset_mode="SameStep"))
    flat.reset(seed=0)
    flat.step(action := flat.action_space.sample())
    with pytest.raises(InputError, match="all of a copy's cells"):
        flat.reset(options={"reset_mask": np.arange(8) < 3})
    flat.reset(options={"reset_mask": np.arange(8) < CELLS})
    *_, truncated, infos = [flat.step(action) for _ in range(3)][-1]
    assert truncated.tolist() == [one is not None for one in infos["final_obs"]] == [False] * 4 + [True] * 4
    with pytest.raises(InputError, match="each of the 8 cells"):
        flat.step(action.reshape(2, CELLS))
    with pytest.raises(InputError, match="takes a CellVectorEnv"):
        FlattenCells(gymnasium.make_vec(IDS[0], 2))


@pytest.mark.parametrize("reward", ["queue", "rate", "delay", lambda counters: 1.5])
@pytest.mark.parametrize("env_id", ["prm_env:CoordinatedMuting-v0", "prm_env:DynamicTDD-Pico-v0"])
def test_the_reward_is_the_sum_of_the_cells_own_whatever_the_scope(env_id, reward):
    steps = {}
    for scope in ("cell", "neighbourhood", "team"):
        env = make(env_id, reward=reward, reward_scope=scope, n_users=20, n_neighbours=2, speed_kmh=0)
        env.reset(seed=0)
        steps[scope] = [env.step(action) for action in actions(env.action_space, 5)][-1]
    own, shared, team = (step[4]["cell_rewards"] for step in steps.values())
    assert [step[1] for step in steps.values()] == pytest.approx([own.sum()] * 3)
    np.testing.assert_allclose(shared, own + env.unwrapped.network.neighbours @ own, atol=1e-12)
    np.testing.assert_allclose(team, own.sum())
    assert shared.sum() != pytest.approx(own.sum())
