"""What dynamic TDD adds to the contract of every environment: patterns, directions and its views."""

from dataclasses import asdict

import gymnasium
import numpy as np
import pytest
from duplex_networks import duplex_network, efficiencies, exact_env, full_buffers
from pettingzoo.test import parallel_api_test

from prm_baselines import make, play
from prm_env import InputError, Scenario, dynamic_tdd_v0
from prm_env.envs.tdd import PatternView
from prm_env.envs.tdd.forecast import Valuation
from prm_env.viewer import Viewer, save_animation
from prm_env.viewer.style import PURPLE

TDD = "prm_env:DynamicTDD-v0"
QUICK = {"preset": "pico", "n_picos": 3, "seconds": 0.3, "warmup_s": 0.1, "load_mbps": 3, "file_mb": 0.05}
PAIR = duplex_network([[30, 1], [2, 35]], cell_gain=4, user_gain=0.5)


def test_slot_t_plays_letter_t_modulo_the_length_across_periods():
    env = exact_env(duplex_network([[3]]), patterns=["DSU", "U-"], period_ms=1)
    env.reset(seed=0, options={"files": full_buffers(1)})
    played = ["-DU"[int((1, 2) @ (efficiencies(env, [p]).ravel() > 0))] for p in (0, 0, 0, 0, 1, 1, 1, 0, 0)]
    assert (env.patterns, "".join(played)) == (("DDU", "U-"), "DDUDU-UDU")


@pytest.mark.parametrize(("share", "pattern"), [(0, "DDDD"), (0.1, "DDDU"), (0.5, "DU"), (1, "DUUU")])
def test_the_warm_up_plays_the_pattern_that_suits_the_load(share, pattern):
    env = gymnasium.make(TDD, patterns=["----", "DDDD", "DDDU", "DU", "DUUU"], uplink_share=share, **QUICK)
    env.reset(seed=0)
    assert env.unwrapped.patterns[env.unwrapped.reference_pattern] == pattern
    assert env.unwrapped.state.allowed[0, -1, 0] == pattern.count("U") / len(pattern)


def test_every_figure_comes_by_direction():
    env = gymnasium.make(TDD, **QUICK)
    episode = play(make("static"), env, seed=0)
    with pytest.warns(UserWarning, match="after the episode ended"):
        info = env.step(episode.actions[0])[4]
    for name, uplink in (("downlink", False), ("uplink", True)):
        figures, files = env.unwrapped.metrics(uplink), episode.files[episode.files.uplink == uplink]
        assert figures.mean_delay == pytest.approx(files.delay().mean())
        for key, value in asdict(figures).items():
            shown = key if key.endswith("_power") else f"{name}_{key}"  # a cell's power has no direction
            assert info[shown] == getattr(episode, shown) == value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"patterns": ["DDU", "DXU"]}, r"patterns\[1\] is 'DXU'"),
        ({"patterns": [""]}, r"patterns\[0\] is ''"),
        ({"patterns": [3]}, r"patterns\[0\] is 3"),
        ({"patterns": "DDDSU"}, "or a list such as"),
        ({"patterns": []}, "or a list such as"),
        ({"patterns": ["D" * 19, "U" * 17]}, "after 323 slots"),
        ({"patterns": ["D"] * 2000}, "2,000 patterns"),
        ({"uplink_share": None}, "uplink_share must be a number"),
        ({"uplink_share": 1.5}, "uplink_share"),
        ({"asymmetry": 0.9}, "load_spread_db"),
        ({"generator": Scenario()}, "cross links"),
        ({"network": Scenario(n_users=5)(0)}, "cross links"),
        ({"gains": np.ones((3, 2))}, "cross links"),
        ({"preset": "pico", "n_picos": 2400}, "limit"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(TDD, **arguments)


def test_wrong_actions_traces_and_networks_are_named():
    env = exact_env(PAIR)
    for options, message in [
        ({"files": [(0, 0, 1e6)]}, "1 for uplink"),
        ({"files": [(0, 0, 1e6, 2)]}, r"files\[0\]: the direction"),
        ({"network": Scenario(n_users=2)(0)}, "cross links"),
    ]:
        with pytest.raises(InputError, match=message):
            env.reset(options=options)
    env.reset(seed=0)
    for action, message in [([0, 10], r"value 10 at \[1\]"), ([0.5, 0], "value 0.5"), ([0], r"shape \(1,\)")]:
        with pytest.raises(InputError, match=message):
            env.step(action)


def test_the_features_restate_the_reports():
    env = exact_env(PAIR, patterns=["DDU-"], period_ms=4, delay_ms=4)
    env.reset(seed=0, options={"files": [(0, 0, 1e7, 0), (0, 1, 1e7, 1), (0, 1, 1e7, 1)]})
    env.step([0, 0])
    cell = dict(zip(env.cell_features, env.step([0, 0])[0].reshape(2, -1)[1], strict=True))
    clear, exposed = np.log2(1 + 35), np.log2(1 + 35 / 5)
    backlog = (2e7 - 1e4 * clear) / (1e7 * clear)
    uplink = [1 / 3, 2 / 5, backlog / (backlog + 0.25), 4 / 504, clear / (clear + 2), exposed / (exposed + 2)]
    np.testing.assert_allclose([*cell.values()], [*[0] * 7, 0.5, *uplink, 0.25, 0.25], rtol=1e-5)


@pytest.mark.parametrize("patterns", ["default", ["DDU", "DUUUU-U", "DDDDDU-"]])
def test_the_views_values_are_the_logarithms_of_the_simulated_rates(patterns):
    network = duplex_network([[30, 1, 2], [2, 35, 1], [3, 1, 20]], cell_gain=4, user_gain=9, user_psd=0.5)
    env = exact_env(network, patterns=patterns, period_ms=210)
    view, count = PatternView(Valuation(0, 0, 1, 0, 0, 0)), len(env.patterns)
    env.reset(seed=0, options={"files": full_buffers(3)})
    env.step([0, 1, 2])
    row = view.observe([env.state])[0, 1]
    logs = np.log([efficiencies(env, [0, pattern, 2]) for pattern in range(count)])
    own, whole = logs[:, :, 1].sum(axis=1), logs.sum(axis=(1, 2))
    np.testing.assert_allclose(row[:count], 3 / (1 + 8 * (whole.max() - whole)) - 1, atol=1e-3)
    np.testing.assert_allclose(row[count : 2 * count], own - own[1], atol=1e-4)


def test_an_idle_cell_sees_zeros_and_plays_the_reference():
    env = dynamic_tdd_v0.parallel_env(network=PAIR, warmup_s=0, delay_ms=0)
    views, _ = env.reset(seed=0, options={"files": [(0, 0, 1e8, 1)]})
    assert (views["cell_0"].any(), views["cell_1"].any()) == (True, False)
    env.step({"cell_0": 6, "cell_1": 6})
    np.testing.assert_allclose(env.single.state.allowed[0, :, 0], [0.1, 0.6, 0.9, 0.4])


def test_the_centred_observation_is_the_views_of_the_environments_own_patterns():
    env = exact_env(PAIR, patterns="lte", observer="centred")
    observation, _ = env.reset(seed=0, options={"files": full_buffers(2)})
    assert observation in env.observation_space
    np.testing.assert_array_equal(observation.reshape(2, 18), PatternView().observe([env.state])[0])


@pytest.mark.filterwarnings("error")
def test_pettingzoos_parallel_test():
    parallel_api_test(dynamic_tdd_v0.parallel_env(**QUICK), num_cycles=40)


def test_a_frame_shows_where_directions_collide(tmp_path):
    env, viewer, frames = exact_env(PAIR, patterns=["DDDU", "DUUU"]), Viewer("rgb_array", 1), []
    env.reset(seed=0, options={"files": full_buffers(2)})
    for action in ([0, 0], [0, 1]):
        env.step(action)
        frames.append(env.frame())
    # Cell 1 hears cell 0 above its noise, but the users do not hear each other.
    assert [np.argwhere(one.collisions).tolist() for one in frames] == [[], [[1, 0, 1], [1, 0, 2]]]
    assert "1 |DuuU| downlink files   1  uplink   1" in frames[1].text()
    marked = [(viewer.render(one)[:500] == [*bytes.fromhex(PURPLE[1:])]).all(axis=2).any() for one in frames]
    assert marked == [False, True]
    save_animation(frames, tmp_path / "tdd.gif")
    assert (tmp_path / "tdd.gif").read_bytes().startswith(b"GIF")
