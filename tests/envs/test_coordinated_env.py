"""What `CoordinatedMuting-v0` promises beyond the contract of all environments."""

import gc
import re
from pathlib import Path
from types import FunctionType, ModuleType

import gymnasium
import numpy as np
import pytest
from example_networks import small_scenario
from registered import actions, assert_same

import prm_baselines
from prm_env import InputError, Network, Scenario, solve, split_seeds
from prm_env.envs.coordinated import TrafficGraphObserver
from prm_env.envs.coordinated.actions import blanking_mask
from prm_env.traffic import Simulation
from prm_env.traffic.fading import Fading
from prm_env.traffic.features import BAND_COLUMNS, CELL_COLUMNS
from prm_env.traffic.mobility import Mobility
from prm_env.traffic.records import SimulatorState

ID = "prm_env:CoordinatedMuting-v0"
DATA = Path(__file__).parents[2] / "examples" / "data"


def make(**arguments):
    return gymnasium.make(ID, **arguments).unwrapped


def unmuted(env, seed=0, **options):
    action = np.full(env.action_space.shape, env.actions != "users")
    return prm_baselines.play(lambda *_: action, env, seed, **options)


def test_the_id_still_gives_its_recorded_episode():
    """This only notices change, which needs a new version of the ID. Other tests show that it is right."""
    env = make()
    observation, _ = env.reset(seed=0)
    for step in range(500):
        observation, _, _, truncated, info = env.step((np.arange(220) + step // 50) % 9 > 0)
    found = [info["n_files"], info["mean_delay"], info["utilisation"], float(observation.mean())]
    assert truncated
    assert found == pytest.approx([1790, 0.48731, 0.50076, 0.39292], rel=1e-3)


def test_actions_and_periods_change_neither_files_nor_channels():
    def seen(policy, period_ms, **options):
        env = make(n_users=20, load_mbps=200, seconds=0.2, speed_kmh=100, period_ms=period_ms, delay_ms=0)
        env.reset(seed=4, options=options)
        while not env.step(policy(env.action_space))[3]:
            pass
        return env.files, env.network, dict(zip(env.state.waiting, env.state.channel, strict=True))

    files, network, channels = seen(lambda space: np.zeros(space.n), 20)
    for other_files, other_network, other_channels in (
        seen(lambda space: space.sample(), 20),
        seen(lambda space: np.ones(space.n), 8),
        seen(lambda space: space.sample(), 20, clairvoyant=True),
    ):
        assert other_network == network
        assert_same([other_files.arrival, other_files.user], [files.arrival, files.user])
        assert len(other_channels) > 10
        assert_same(other_channels, {user: channels[user] for user in other_channels})
        assert not np.array_equal(other_files.left, files.left)


def test_a_given_network_meets_the_seeds_files_and_fades():
    env = make(n_users=30, seconds=1, speed_kmh=0)
    drawn = unmuted(env, 7)
    assert drawn.network == Scenario(n_users=30, fading=False)(7)
    assert unmuted(env, 7, network=drawn.network).files == drawn.files
    assert unmuted(env, 7, files=drawn.files).files == drawn.files
    assert unmuted(env, None, network=drawn.network).files != drawn.files


@pytest.mark.parametrize(("delay_ms", "first_step"), [(0, 5), (20, 6), (50, 8)])
def test_a_file_is_seen_only_when_its_report_comes_in(delay_ms, first_step):
    def observations(*more):
        env = make(n_users=5, delay_ms=delay_ms, observer="graph")
        env.reset(seed=0, options={"files": [(0, 0, 1e8), *more]})
        return [np.concatenate([*env.step(np.ones(220))[0].values()]) for _ in range(9)]

    same = [np.array_equal(*pair) for pair in zip(observations(), observations((0.1, 1, 1e8)), strict=True)]
    assert same.index(False) + 1 == first_step


def test_nothing_newer_than_the_report_can_be_reached_from_the_state():
    env = make(n_users=10, speed_kmh=300)
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.ones(220))
    found, pending = {}, [env.state]
    while pending:
        if id(one := pending.pop()) not in found and not isinstance(one, type | ModuleType | FunctionType):
            found[id(one)] = one
            pending += [*gc.get_referents(one), getattr(one, "base", None)]
    assert not any(isinstance(one, Simulation | SimulatorState | Fading | Mobility) for one in found.values())
    assert [one for one in found.values() if isinstance(one, Network)] == [env.state.network] != [env.network]
    truth = np.asarray(env._state._state.memory)
    shown = [array for array in found.values() if isinstance(array, np.ndarray)]
    assert len(shown) > 10
    assert not any(np.may_share_memory(array, truth) for array in shown)


def test_muted_users_shares_become_blocks_that_their_neighbours_leave_silent():
    env = make(actions="users", demand="bits", load_mbps=6)
    env.reset(seed=0)
    for _ in range(30):
        env.step(np.zeros(200))
    state, network = env.state, env.state.waiting_network("bits")
    np.testing.assert_array_equal(network.gain, state.network.gain[state.waiting])
    muted = np.argsort(-solve(network).share)[:8]
    share, action = solve(network, muted).share, state.muting_action(muted)
    mask, neighbours = blanking_mask(state, action > 0, "bits"), state.network.neighbours
    wanted = np.rint(80 * np.bincount(network.serving[muted], share[muted], 55))
    assert wanted.sum() > 20
    for cell in range(55):
        protected = mask[:, cell] & ~mask[:, neighbours[cell]].any(axis=1)
        assert protected.sum() >= wanted[cell]
        assert wanted[neighbours[cell]].max(initial=0) <= (~mask[:, cell]).sum() <= neighbours[cell] @ wanted
    # Users who were not waiting do not count.
    env.step(action | (state.files == 0))
    np.testing.assert_allclose(state.allowed[0], mask.mean(axis=0), rtol=1e-6)


def test_all_three_kinds_of_action_can_leave_everything_unmuted():
    first, *others = (
        unmuted(make(n_users=40, seconds=0.5, actions=kind)) for kind in ("subbands", "users", "blocks")
    )
    assert all(other.files == first.files for other in others)


@pytest.mark.parametrize("kind", ["users", "blocks"])
def test_the_vector_form_plays_the_other_actions_as_single_environments(kind):
    settings = {"generator": small_scenario(12), "actions": kind, "seconds": 0.1, "load_mbps": 50}
    results = []
    for mode in ("vector_entry_point", "sync"):
        envs = gymnasium.make_vec(ID, 9, mode, **settings)
        results.append([envs.reset(seed=0), *map(envs.step, actions(envs.action_space, 8))])
    assert_same(*results)


@pytest.mark.parametrize(
    ("source", "moves"),
    [
        ({"preset": "uma", "frequency_ghz": 2, "n_users": 30}, True),
        ({"sites": DATA / "sites.csv", "n_users": 20}, True),
        ({"rsrp": DATA / "rsrp_wide.csv"}, False),
        ({"gains": DATA / "gains_db.npy", "gain_unit": "db"}, False),
        ({"radio_map": np.random.default_rng(0).random((3, 6, 6)) * 1e-9, "n_users": 9}, False),
        ({"generator": lambda rng: small_scenario(8)(rng)}, False),
    ],
)
def test_every_downlink_source_can_be_played(source, moves):
    env = make(seconds=0.4, speed_kmh=30, file_mb=0.05, load_mbps=1, render_mode="ansi", **source)
    env.reset(seed=0)
    start, episode = env.network, unmuted(env)
    assert episode.unfinished < 0.5 < episode.n_files
    assert (episode.network != start) == moves
    assert "Mean delay" in env.render()


def test_the_doppler_frequency_follows_the_carrier():
    env = make(preset="umi", frequency_ghz=6, n_users=5)
    env.reset(seed=0)
    assert env.state.doppler_hz == pytest.approx(16.68, rel=1e-3)


@pytest.mark.parametrize("utilisation", [0.2, 0.7])
def test_the_load_can_be_set_by_its_utilisation(utilisation):
    env = make(generator=small_scenario(30), utilisation=utilisation, file_mb=0.05, seconds=1)
    others = [unmuted(env, seed).utilisation for seed in range(100, 112)]
    assert np.mean(others) == pytest.approx(utilisation, abs=0.06)


def test_overload_is_a_result():
    calm, flooded = (unmuted(make(n_users=40, seconds=4, load_mbps=load)) for load in (4, 100))
    assert not calm.overloaded
    assert flooded.overloaded and flooded.unfinished > 0.5
    assert "overloaded" in repr(flooded)


@pytest.mark.parametrize(("first_cell_mbps", "overloaded"), [(16, False), (26, True)])
def test_one_overloaded_cell_among_calm_ones_is_reported(first_cell_mbps, overloaded):
    """Twelve cells that do not hear each other, and carry 20 Mbit/s each. The others are offered 10."""
    network = Network.from_gains(3 * np.eye(12), psd=1.0, noise=1.0, demand=1.0, bandwidth=1e7)
    rng, mbps = np.random.default_rng(0), [first_cell_mbps, *[10] * 11]
    files = [(time, user, 1e6) for user, load in enumerate(mbps) for time in rng.uniform(0, 30, 30 * load)]
    episode = unmuted(make(network=network, fading=False, seconds=30, period_ms=1000), files=files)
    assert episode.backlog_growth < 0.1
    assert episode.overloaded == overloaded


def test_two_files_finish_when_worked_out_by_hand():
    network = Network.from_gains([[3.0, 1.0], [1.0, 15.0]], psd=1.0, noise=1.0, demand=1.0, bandwidth=1e7)
    episode = unmuted(make(network=network, fading=False, seconds=1), files=[(4e-4, 0, 1e6), (0.01, 1, 1e5)])
    # The second file gets 10⁴·log₂(8.5) bits in each of slots 10 to 13. The first joins at slot 1, and gets
    # 10⁴·log₂(2.5) in those four and 20,000 in any other, so it needs 48 others.
    assert episode.files.finish.tolist() == [0.053, 0.014]


def test_starving_everybody_costs_the_whole_episode():
    env, files = make(n_users=3, seconds=1), [(0.5, 2, 10), (0.25, 1, 10), (7, 0, 10)]
    episode = prm_baselines.play(lambda *_: np.zeros(220), env, 0, files=files)
    assert (episode.mean_delay, episode.unfinished, episode.throughput_mean) == (0.625, 1, 0)
    with pytest.warns(UserWarning, match="after the episode ended"):
        assert env.step(np.ones(220))[1:4] == (0, False, True)
    assert unmuted(env, files=[]).n_files == 0


def test_the_graph_holds_the_reports():
    env = make(observer="graph")
    env.reset(seed=0)
    for _ in range(20):
        graph = env.step(np.ones(220, np.float32))[0]
    state = env.state
    assert graph in env.observation_space
    snr_db = graph["snr_db"].reshape(200, 4, 55)
    np.testing.assert_allclose(10 ** (snr_db[state.waiting] / 10), state.channel, rtol=1e-4, atol=1e-9)
    assert (snr_db[state.files == 0] == -100).all()
    np.testing.assert_allclose(0.5 * graph["gains"] / (1 - graph["gains"]), state.gains().ravel(), rtol=1e-4)
    np.testing.assert_allclose(graph["users"].reshape(200, 5)[:, 0], state.files / (state.files + 1))
    small = TrafficGraphObserver(users=False)
    assert small(state, env.shape) in small.space(env.shape)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"load_mbps": -1}, "load_mbps must be at least 0"),
        ({"load_mbps": 1, "utilisation": 0.5}, "only one of"),
        ({"utilisation": 50}, "utilisation must be from"),
        ({"file_mb": 0}, "file_mb must be from"),
        ({"subbands": 65}, "subbands must be a whole number from 1 to 64"),
        ({"period_ms": 0.5}, "period_ms must be a whole number"),
        ({"delay_ms": -1}, "delay_ms must be a whole number"),
        ({"seconds": 0.0015}, "whole number of 1 ms slots"),
        ({"seconds": 80_000, "file_mb": 0.01}, "the limit is 20,000,000"),
        ({"n_users": 900_000, "subbands": 64, "seconds": 1}, "channels"),
        ({"speed_kmh": float("nan")}, "speed_kmh must be a finite"),
        ({"fading": "no"}, "fading must be true or false"),
        ({"actions": "user"}, "Did you mean 'users'"),
        ({"duplex": True}, "downlink only"),
    ],
)
def test_a_wrong_parameter_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        make(**arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"files": [1, 2, 3]}, r"shape \(F, 3\)"),
        ({"files": [(0, 0, 8), (-1, 0, 8)]}, r"files\[1\]: the arrival"),
        ({"files": [(np.nan, 0, 8)]}, "arrival must be a finite"),
        ({"files": [(0, 4, 8)]}, "from 0 to 3, not 4"),
        ({"files": [(0, 0.5, 8)]}, "not 0.5"),
        ({"files": [(0, 0, 0.5)]}, "size must be"),
        ({"files": [(1.7e9, 0, 8)]}, "seconds since the episode began"),
        ({"files": "trace.csv"}, "real numbers"),
        ({"network": small_scenario(4)(0)}, "spaces are for 4 and 55"),
        ({"network": Scenario(n_users=4, duplex=True)(0)}, "downlink only"),
        ({"clairvoyant": 1}, "true or false"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        make(n_users=4).reset(options=options)


def test_a_wrong_action_is_refused_and_changes_nothing():
    env = make(n_users=4)
    env.reset(seed=0)
    for action in (
        None,
        1,
        np.ones(219),
        np.ones((55, 4)),
        ["1"] * 220,
        *np.full((220, 3), [2, 0.5, np.nan]).T,
    ):
        with pytest.raises(InputError, match="outside the action space"):
            env.step(action)
    assert env.time == 0


def test_the_page_lists_the_columns_in_their_order():
    page = (DATA.parents[1] / "docs/reference/traffic.md").read_text(encoding="utf-8")
    tables = page.partition("| Cell column |")[2].partition("Efficiencies assume")[0]
    listed = [
        (name, float(half or 0)) for name, half in re.findall(r"\| `(\w+)` \|.*\| ?([\d.]*) \|", tables)
    ]
    assert listed == [*CELL_COLUMNS.items(), *BAND_COLUMNS.items()]


def test_a_steady_office_is_seldom_called_overloaded_and_a_flooded_one_is():
    def share(load_mbps, count):
        env = gymnasium.make("prm_env:CoordinatedMuting-Office-v1", load_mbps=load_mbps, period_ms=1000)
        seeds = split_seeds("validation", count)
        return np.mean(
            [prm_baselines.play(prm_baselines.make("none"), env, seed).overloaded for seed in seeds]
        )

    assert share(0.6, 40) <= 0.05
    assert share(1.4, 5) == 1
