"""`vary=`, bursts and load profiles, against their distributions and in every form."""

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from registered import PLAIN_IDS, SNAPSHOT_IDS, assert_same, make, make_vec, roam, small
from scipy import stats

from prm_agents.training.learners.hindsight.rollout import _Episode
from prm_agents.vec_env import CellVecEnv
from prm_env import InputError, cell_sleep_v0
from prm_env.envs.traffic import FlattenCells
from prm_env.traffic import TrafficConfig
from prm_env.traffic.arrivals import poisson_files

IDS = [name for name in PLAIN_IDS if name not in SNAPSHOT_IDS]
V0, V1, SLEEP = "prm_env:CoordinatedMuting-v0", "prm_env:CoordinatedMuting-v1", "prm_env:CellSleep-v0"
VARY = {"load_mbps": (20, 40), "file_mb": [0.1, 0.5]}
FREE = {"load_mbps": None}


def drawn(env, seed):
    env.reset(seed=seed)
    return env.unwrapped.state.traffic


def test_a_range_is_uniform_a_list_is_a_choice_and_each_setting_has_its_own_draw():
    env = gymnasium.make(V0, n_users=2, n_picos=0, vary=VARY | {"delay_ms": (0, 2), "seconds": (0.01, 0.02)})
    loads, sizes, delays, seconds = np.transpose(
        [(one.load_mbps, one.file_mb, one.delay_ms, one.slots) for one in (drawn(env, i) for i in range(200))]
    )
    assert stats.kstest(loads, "uniform", (20, 20)).pvalue > 0.01
    assert set(sizes) == {0.1, 0.5} and set(delays) == {0, 1, 2} and set(seconds) == set(range(10, 21))
    assert abs(np.corrcoef(loads, sizes)[0, 1]) < 0.2 and 0.4 < np.mean(sizes == 0.1) < 0.6


@pytest.mark.parametrize("env_id", IDS)
def test_an_episode_is_that_of_the_settings_that_it_drew(env_id):
    env = make(env_id, vary=VARY | {"link": ["ideal", "nr"], "period_ms": (10, 30)}, **FREE)
    for seed in range(3):
        traffic = drawn(env, seed)
        plain = make(env_id, **{name: getattr(traffic, name) for name in env.unwrapped.vary})
        plain.reset(seed=seed)
        ours, theirs = (roam(one, traffic.steps)[-2] for one in (env, plain))
        assert_same(ours[0], theirs[0])
        assert ours[3] and ours[4]["mean_delay"] == theirs[4]["mean_delay"] > 0


@pytest.mark.parametrize("env_id", IDS)
def test_the_copies_draw_apart_and_as_single_environments_do(env_id):
    vary = VARY | {"seconds": [0.06, 0.1], "link": ["ideal", "real"], "antennas": [1, 2]}
    arguments = {key: one for key, one in small(env_id).items() if key not in vary} | {"vary": vary}
    native, sync = (gymnasium.make_vec(env_id, 4, mode, **arguments) for mode in (None, "sync"))
    assert_same(native.reset(seed=3), sync.reset(seed=3))
    loads = set()
    for _ in range(25):
        action = native.action_space.sample()
        assert_same(native.step(action)[:4], sync.step(action)[:4])
        loads |= {state.traffic.load_mbps for state in native.states}
    assert len(loads) > 8


def test_a_curriculum_changes_it_from_the_next_episode_in_every_form():
    harder, given = {"file_mb": [2.0]}, small(SLEEP, vary={"file_mb": [0.1]})
    single, many = gymnasium.make(SLEEP, **given), cell_sleep_v0.parallel_env(**given)
    vector, cells = gymnasium.make_vec(SLEEP, 2, **given), CellVecEnv(SLEEP, 2, **given)
    cores = [single.unwrapped, many.single, *vector.envs, *cells.native.envs]
    for form in (single, many, vector, cells):
        form.reset()
    single.set_wrapper_attr("vary", harder)
    many.vary = vector.vary = harder
    cells.set_attr("vary", {"file_mb": [1.0]})
    cells.vary = FlattenCells(cells.native).vary = harder
    assert {one.state.traffic.file_mb for one in cores} == {0.1}
    for form in (single, many, vector, cells):
        form.reset()
    assert {one.state.traffic.file_mb for one in cores} == {2.0}
    with pytest.raises(InputError, match="file_mb must be"):
        vector.set_attr("vary", {"file_mb": [-1]})
    assert vector.vary == harder


def test_a_spec_keeps_a_range_apart_from_a_choice_and_the_ids_load_plays_once_none_is_drawn():
    env = gymnasium.make("CoordinatedMuting-Office-v1", vary={"load_mbps": (0.4, 0.9), "file_mb": [0.1, 0.5]})
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert drawn(again, 1) == drawn(env, 1) and 0.4 < drawn(env, 1).load_mbps < 0.9
    env.unwrapped.vary = again.unwrapped.vary = None
    assert drawn(env, 1).load_mbps == drawn(again, 1).load_mbps == 0.6


def arrivals(seed, **settings):
    return poisson_files(TrafficConfig(load_mbps=2, **settings), 400, np.random.default_rng(seed))


def test_bursts_keep_the_mean_load_and_have_the_variance_of_their_model():
    episodes = [arrivals(seed, burst_s=3, seconds=4, warmup_s=2) for seed in range(60)]
    assert all((np.diff(one[:, 0]) >= 0).all() for one in episodes)
    by_second = np.mean([np.histogram(one[:, 0], range(-2, 7))[0] for one in episodes], axis=0)
    assert by_second == pytest.approx(400 * 0.5, rel=0.05)
    # A flow's number of bursts is an M/M/∞ queue, whose covariance decays as exp(−lag / 3 s).
    counts = np.concatenate([np.bincount(one[:, 1].astype(int), minlength=400) for one in episodes])
    assert counts.var() / counts.mean() == pytest.approx(
        1 + 2 * 2 * 3 * (1 - 3 / 8 * (1 - np.exp(-8 / 3))), rel=0.04
    )


@pytest.mark.parametrize("burst_s", [None, 0.5])
def test_a_profile_scales_the_load_in_steps_from_the_warm_up_to_the_cool_down(burst_s):
    settings = {"load_profile": [(0, 0.5), (1, 0), (2, 1.5)], "seconds": 3, "warmup_s": 1, "burst_s": burst_s}
    counts = np.mean(
        [np.histogram(arrivals(i, **settings)[:, 0], range(-1, 6))[0] for i in range(40)], axis=0
    )
    assert counts == pytest.approx(200 * np.array([0.5, 0.5, 0, 1.5, 1.5, 1.5]), rel=0.07)


def test_policies_are_not_told_the_profile_and_a_trace_survives_autoresets():
    assert drawn(make(V1, load_profile=[(0, 1), (0.1, 3)]), 0) == drawn(make(V1), 0)
    envs = make_vec(V0, 2, files=[(0.01, 3, 5e4)], seconds=0.04, **FREE)
    envs.reset(seed=0)
    ends = [envs.step(envs.action_space.sample())[4].get("n_files") for _ in range(8)]
    assert [one.tolist() for one in ends if one is not None] == [[1, 1]] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": [("load_mbps", 1)]}, "vary must be a dict"),
        ({"vary": {"load_mbps": 1}}, "takes a range for load_mbps"),
        ({"vary": {"load_mbps": []}}, "takes a range"),
        ({"vary": {"load_mbps": (1, 2, 3)}}, "takes a range"),
        ({"vary": {"load_mbps": (2, 1)}}, "no range from 2 to 1"),
        ({"vary": {"load_mbps": (-1, 1)}}, "load_mbps must be"),
        ({"vary": {"load_mbps": (0, float("inf"))}}, "load_mbps must be"),
        ({"vary": {"antennas": (1, 4)}}, "Choices go in a list"),
        ({"vary": {"burst_s": (None, 3)}}, "Choices go in a list"),
        ({"vary": {"load": (1, 2)}}, "load_mbps"),
        ({"vary": {"subbands": [2, 4]}}, "would change the spaces"),
        ({"vary": {"n_users": [20, 40]}}, "would change the spaces"),
        ({"vary": {"period_ms": [10, 20]}, "actions": "blocks"}, "would change the spaces"),
        ({"vary": {"uplink_share": (0.1, 0.5)}}, "another environment"),
        ({"vary": {"delay_weight": [1, 5]}}, "another environment"),
        ({"vary": {"load_mbps": (1, 1e3), "file_mb": [0.5, 1e-3]}}, "the limit is 20,000,000"),
        ({"vary": {"load_mbps": (1, 2)}, "utilisation": 0.3}, "each sets the load"),
        ({"vary": {"file_mb": [1]}, "files": [(0, 0, 1e4)]}, "cannot vary"),
        ({"vary": {"seconds": (1, 10), "load_profile": [[(0, 1), (5, 2)]]}}, "before the episode's end"),
        ({"vary": {"warmup_s": [0, 1]}, "files": [(-0.5, 0, 1e4)]}, "at least 0 s"),
        ({"burst_s": 0}, "burst_s must be"),
        ({"burst_s": 3, "files": [(0, 0, 1e4)]}, "leave burst_s out"),
        ({"load_profile": [1, 2]}, "pairs of a time and a factor"),
        ({"load_profile": []}, "pairs of a time and a factor"),
        ({"load_profile": [(1, 2)]}, "rise from 0"),
        ({"load_profile": [(0, 1), (5, 2), (3, 1)]}, "rise from 0"),
        ({"load_profile": [(0, 1), (50, 2)]}, "before the episode's end"),
        ({"load_profile": [(0, -1)]}, "factor of load_profile must be"),
        ({"load_profile": [(0, 1), (1, 1e6)]}, "the limit is 20,000,000"),
    ],
)
def test_a_bad_range_or_profile_is_refused_when_the_environment_is_made(arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(V1, **arguments)


def test_the_size_limit_counts_every_copy_at_the_upper_end():
    with pytest.raises(InputError, match="in 64 copies"):
        gymnasium.make_vec(V1, 64, vary={"load_mbps": (1, 1000)})


def test_the_shipped_agents_train_on_what_an_episode_draws_and_on_a_trace():
    for more in ({"vary": VARY}, {"files": [(0.01, 3, 5e4)]}):
        env = make(V0, **more | FREE).unwrapped
        traffic, episode = drawn(env, 4), _Episode(env, 4, False)
        assert episode.simulation.traffic == traffic != env.traffic
        assert_same(episode.simulation._state.arrival, env._simulation._state.arrival)
