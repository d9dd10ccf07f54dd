"""The baselines of dynamic TDD, on cases whose answer is known."""

from dataclasses import fields

import gymnasium
import numpy as np
import pytest
from duplex_networks import duplex_network, efficiencies, exact_env, full_buffers

import prm_baselines
from prm_baselines import make, play
from prm_baselines.tdd import Central
from prm_bench.evaluation.policies import resolve
from prm_env import InputError, find_problem
from prm_env.envs.tdd.forecast import Valuation
from prm_env.traffic.channel import long_term_channel

PLAIN = {"uplink_weight": 1, "exponent": 1}
# Cells 0 and 1 hear each other 30 dB above the noise, and cell 2 stands apart.
COUPLED = duplex_network(100 * np.eye(3), cell_gain=np.array([[0, 1e3, 0], [1e3, 0, 0], [0, 0, 0]]))


def first_patterns(policy, files, network=COUPLED):
    env = exact_env(network, seconds=0.01)
    return [env.patterns[i] for i in play(policy, env, seed=0, files=files).actions[0]]


def test_a_cell_follows_its_own_queues_and_a_cluster_its_pooled_ones():
    files = [(0, 0, 7e7, 0), (0, 1, 3e7, 1)]
    assert first_patterns(make("adaptive", **PLAIN), files) == ["DDDDDDDDDU", "DUUUUUUUUU", "DDDDDDUUUU"]
    pooled = first_patterns(make("cluster", threshold_db=29, **PLAIN), files)
    assert pooled == ["DDDDDDDUUU", "DDDDDDDUUU", "DDDDDDUUUU"]
    assert first_patterns(make("cluster", threshold_db=31, **PLAIN), files)[0] == "DDDDDDDDDU"


@pytest.mark.parametrize(("name", "step"), [("adaptive", 1), ("adaptive-200", 20), ("adaptive-640", 64)])
def test_a_slowed_cell_waits_for_its_turn(name, step):
    actions = play(make(name), exact_env(COUPLED, seconds=0.7), seed=0, files=[(0.005, 0, 1e9, 1)]).actions
    assert (np.flatnonzero(np.diff(np.array(actions)[:, 0])) + 1).tolist() == [step]


def test_safp_gives_a_lone_cell_the_split_that_equalises_its_flows():
    # 6 and 1.5 bit/s/Hz need shares of 0.2 and 0.8 for equal rates, and of 0.5 for demands of 4 to 1.
    network, plain = duplex_network([[63]], user_psd=(2**1.5 - 1) / 63), {"uplink_weight": 1}
    files = [(0, 0, 4e7, 0), (0, 0, 1e7, 1)]
    assert first_patterns(make("safp", demand="bits", **plain), files, network) == ["DDDDDUUUUU"]
    assert first_patterns(make("safp", demand="equal", **plain), files, network)[0].count("U") in (7, 9)


@pytest.mark.parametrize("seed", range(3))
def test_no_cell_can_improve_on_the_search_in_the_simulator(seed):
    rng = np.random.default_rng(seed)
    network = duplex_network(rng.uniform(1, 9, (4, 4)) + 90 * np.eye(4), rng.uniform(0, 12, (4, 4)), 3)
    files, env = [full_buffers(4)[i] for i in (0, 1, 5, 6, 3 + 4 * (seed % 2))], exact_env(network)
    plain = {one.name: 0 for one in fields(Valuation)} | {"uplink_weight": 1, "rate_floor": 0.01}
    policy = Central(**plain, switch_cost=0, sweeps=50)
    env.reset(seed=0, options={"files": files})
    policy.reset(env.state, rng)
    found, flows = policy.act(None, None), tuple(np.array(files, int)[:, [3, 1]].T)

    def value(cell, pattern):
        return np.log(efficiencies(env, np.where(np.arange(4) == cell, pattern, found))[flows]).sum()

    assert max(value(cell, pattern) for cell in range(4) for pattern in range(10)) < value(0, found[0]) + 0.02
    assert (found != env.reference_pattern).any()


@pytest.mark.parametrize(
    ("catch_up", "left", "pattern"), [(1, 0.9, "DUUUUUUUUU"), (1, 1.1, "DDDDDDDDDU"), (0, 0.9, "DDDDDDDDDU")]
)
def test_the_search_turns_to_the_uplink_once_the_downlink_will_have_finished(catch_up, left, pattern):
    # At 6 bit/s/Hz, the first period's six downlink slots carry 360,000 bits, and nine carry 540,000.
    env = exact_env(duplex_network([[63]]), delay_ms=10, seconds=0.04)
    files = [(0, 0, 360e3 + 540e3 * left, 0), (0, 0, 1e9, 1)]
    actions = play(Central(catch_up=catch_up), env, seed=0, files=files).actions
    assert [env.patterns[action[0]] for action in actions[:3]] == ["DDDDDDUUUU", "DDDDDDDDDU", pattern]


def test_the_long_term_channel_is_the_reported_one_without_fading():
    env = gymnasium.make("prm_env:DynamicTDD-Pico-v0", n_picos=6, fading=False, load_mbps=9).unwrapped
    env.reset(seed=0)
    assert 0 < np.mean(env.state.waiting < env.shape.n_users) < 1
    expected = long_term_channel(env.state.network)[env.state.waiting]
    assert env.state.channel[:, 0] == pytest.approx(expected, rel=1e-5)


def test_adapting_shortens_the_delay_and_chance_does_not():
    env = gymnasium.make("prm_env:DynamicTDD-Pico-v0", n_picos=6, seconds=4)
    delay = {name: play(make(name), env, seed=0).mean_delay for name in prm_baselines.names(problem="tdd")}
    assert delay["central"] < 0.75 * delay["static"] < 0.75 * delay["random"]
    assert max(delay["adaptive"], delay["cluster"], delay["safp"]) < delay["static"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("static", {"pattern": "DDU"}, "'DDU' is not among DDDDDDDDDU"),
        ("static", {"pattern": 10}, "pattern"),
        ("adaptive", {"every_ms": 0}, "every_ms"),
        ("safp", {"demand": "queue"}, "Unknown demand"),
        ("central", {"mismatch": 2}, "mismatch"),
    ],
)
def test_wrong_options_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        play(make(name, **options), exact_env(COUPLED))


def test_the_command_line_names_a_wrong_option_as_this_problems_central_sees_it():
    with pytest.raises(InputError, match=r"catch_up must be .* 10"):
        resolve("central,catch_up=11", problem=find_problem("tdd"))


def test_a_pattern_policy_refuses_another_problem():
    with pytest.raises(InputError, match="DynamicTDD"):
        play(make("cluster"), gymnasium.make("prm_env:CoordinatedMuting-v1", n_users=6))
