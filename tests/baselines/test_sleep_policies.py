"""The baselines of cell sleep, their model against the simulator, and the per-cell forms' masks."""

import gymnasium
import numpy as np
import pytest
from registered import small
from sb3_contrib import MaskablePPO

from prm_agents.vec_env import CellVecEnv
from prm_baselines import as_policy, make, play
from prm_baselines.sleep import Timer
from prm_env import InputError, Network, cell_sleep_v0, split_seeds
from prm_env.envs.sleep.presence import presence, presence_inputs
from prm_env.envs.traffic import CellVectorEnv, FlattenCells

SLEEP = "prm_env:CellSleep-v0"
ON, DOZE, HOLD, OFF = range(4)
PLAIN = {"fading": False, "antennas": 1, "link": "ideal", "warmup_s": 0}


def network_of(snr, **parts):
    return Network.from_gains(np.array(snr, float), psd=1, noise=1, demand=1, **parts)


def modes(policy, snr, **arguments):
    return np.array(
        play(policy, gymnasium.make(SLEEP, network=network_of(snr), **PLAIN | arguments), 0).actions
    )


def test_the_timer_goes_off_after_its_idle_time_and_returns_for_a_file_that_has_waited():
    files = [(0.5, 0, 4e6), (0, 1, 1e9)]
    for patience_s, back in ((0, 26), (0.05, 29)):
        own = modes(
            make("timer", idle_s=0.2, patience_s=patience_s), [[15, 3], [3, 15]], files=files, seconds=0.7
        )
        assert np.flatnonzero(own[:, 0] == OFF).tolist() == list(range(9, back))
        assert (own[:, 1] == DOZE).all()


def test_presence_is_two_processor_sharing_queues_against_one():
    network = network_of([[15, 3], [3, 15]])
    env = gymnasium.make(SLEEP, network=network, load_mbps=4, **PLAIN).unwrapped
    inputs, queued = presence_inputs(network, env.traffic), np.array([0.4, 0])
    both, one = (presence(inputs, np.array([first, True]), queued, 0.0) for first in (True, False))
    # At home a user loads its cell by 4 / 40, and at the other one by 4 / 20.
    for found in (both, one):
        assert (found.load[0], found.moved[0, 1]) == pytest.approx((0.1, 0.2), rel=0.01)
        assert found.extra_files[0] == pytest.approx(0.3 / 0.7 - 2 * 0.1 / 0.9, rel=0.02)
        assert found.queue_seconds[0] == pytest.approx(0.4 / 2 - 0.4 / 4, rel=0.02)
    env = gymnasium.make(SLEEP, network=network, load_mbps=4, seconds=1000, period_ms=10_000, **PLAIN)
    assert 2 * play(lambda *_: [OFF, ON], env, 0).mean_files == pytest.approx(0.3 / 0.7, rel=0.1)


@pytest.mark.parametrize("name", ["static", "central"])
def test_a_search_switches_off_the_cell_that_nobody_misses_unless_delay_is_dear(name):
    snr, given = [[1000, 900, 0], [900, 1000, 0], [0, 1, 1000]], {"load_mbps": 2, "seconds": 4}
    off = (modes(make(name), snr, delay_weight=30, **given) == OFF).mean(axis=0)
    # The last cell's user has no good second cell, so that one stays, or returns for its files.
    assert off[:2].sum() > 0.8 and (off[2] == 0 if name == "static" else 0.5 < off[2] < 1)
    assert not (modes(make(name), snr, delay_weight=1e5, **given | {"load_mbps": 8})[:, 2] == OFF).any()


def test_central_holds_one_of_two_cells_that_drown_each_other_and_neither_if_they_do_not():
    files = [(0, 0, 1e8), (0, 1, 1e8)]
    drowned, apart = (
        modes(make("central"), [[1000, x], [x, 1000]], files=files, seconds=0.4)[3:] for x in (900, 0.3)
    )
    assert ((drowned != DOZE).sum(axis=1) == 1).all() and (apart == DOZE).all()


def test_each_baseline_is_cheaper_than_the_last_at_a_low_load():
    env = gymnasium.make(SLEEP, load_mbps=0.75, delay_weight=150, seconds=4)
    seeds = split_seeds("validation", 2)
    costs = [
        sum(play(make(name), env, one).weighted_cost for one in seeds)
        for name in ("none", "doze", "timer", "central")
    ]
    assert costs == sorted(costs, reverse=True)


def test_a_sleep_policy_refuses_another_environment():
    with pytest.raises(InputError, match="plays CellSleep-v0 only"):
        play(Timer(), gymnasium.make("CoordinatedMuting-v1", **small(SLEEP)), 0)


def test_every_per_cell_form_gives_a_cell_its_own_mask_and_maskable_ppo_plays_by_it():
    given = PLAIN | {"network": network_of([[9, 0.2], [1, 9]]), "seconds": 0.1}
    expected = [[1, 1, 1, 0], [1, 1, 1, 1]]
    infos = cell_sleep_v0.parallel_env(**given).reset(seed=0)[1]
    assert [one["action_mask"].tolist() for one in infos.values()] == expected
    assert (
        FlattenCells(CellVectorEnv(SLEEP, 2, **given)).reset(seed=0)[1]["action_mask"].tolist()
        == expected * 2
    )
    model = MaskablePPO(
        "MlpPolicy", envs := CellVecEnv(SLEEP, 2, **given), n_steps=8, batch_size=32, seed=0
    ).learn(32)
    envs.reset()
    assert envs.action_masks().tolist() == expected * 2
    model.policy.action_net.bias.data[HOLD], model.policy.action_net.bias.data[OFF] = 50, 99
    assert play(as_policy(model), gymnasium.make(SLEEP, **given), 0).actions[0].tolist() == [HOLD, OFF]


def test_vector_rewards_come_by_copy_and_never_by_cell():
    envs, given = gymnasium.make_vec(SLEEP, 3, **small(SLEEP, reward="vector")), small(SLEEP, reward="vector")
    (single := gymnasium.make(SLEEP, **given)).reset(seed=2), envs.reset(seed=0)
    rewards = envs.step(actions := envs.action_space.sample())[1]
    assert rewards.shape == (3, envs.reward_dim) and (rewards[2] == single.step(actions[2])[1]).all()
    for form in (cell_sleep_v0.parallel_env, lambda **more: CellVectorEnv(SLEEP, **more)):
        with pytest.raises(InputError, match="one number each"):
            form(**given)


def test_the_default_network_gives_way_to_a_preset_or_a_file_and_keeps_other_changes():
    def shape(**settings):
        found = gymnasium.make(SLEEP, **settings).unwrapped.shape
        return found.n_users, found.n_cells

    assert [shape(), shape(n_users=50), shape(preset="office")] == [(210, 21), (50, 21), (120, 12)]
    assert shape(network=network_of([[9, 1]])) == (1, 2) and shape(wrap_around=19) == (210, 57)
