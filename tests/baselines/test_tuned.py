"""On the real links, a bare name plays the nearest tuned set."""

import pickle
from dataclasses import fields

import gymnasium
import numpy as np
import pytest

import prm_bench
from prm_baselines import make, play
from prm_baselines.registry import make_as_stated
from prm_baselines.tdd import Cluster
from prm_baselines.tuned import SETS, layout_levels, nearest
from prm_bench.evaluation.policies import keywords
from prm_bench.evaluation.task import resolve_task
from prm_env import find_problem, split_seeds
from prm_env.inputs.generators import without_fading

SHORT = {"seconds": 0.3, "warmup_s": 0.1, "file_mb": 0.1}
SEED = split_seeds("test", 1)[0]


def actions(policy, env):
    return np.array(play(policy, env, SEED).actions).tolist()


@pytest.mark.parametrize("name", [name for name, one in SETS.items() if one.link])
def test_a_set_knows_its_suite_and_is_the_nearest_on_every_network_of_it(name):
    suite, _, change = name.partition(" at ")
    task, own = resolve_task(prm_bench.suite(suite), keywords=keywords(change.split())).checked(), SETS[name]
    assert own.delay_weight == (task.traffic.delay_weight or 0)
    networks = [without_fading(task.generator)(seed) for seed in range(20)]
    assert np.mean([*map(layout_levels, networks)], axis=0) == pytest.approx(
        (own.snr_db, own.sinr_db), abs=0.1
    )
    assert {nearest(task.traffic, one, SETS[name].family).suite for one in networks} == {name}
    assert (task.problem.name, task.traffic.link, task.traffic.antennas) == (
        own.problem,
        own.link,
        own.antennas,
    )


@pytest.mark.parametrize(
    ("env_id", "more", "suite", "name"),
    [
        ("CoordinatedMuting-Office-v1", {}, "real-link-office-v0", "central"),
        ("CoordinatedMuting-Office-v1", {"antennas": 4}, "real-link-office-two-antennas-v0", "threshold"),
        ("CoordinatedMuting-v0", {"link": "real", "antennas": 2}, "real-link-two-antennas-v0", "local"),
        (
            "CoordinatedMuting-v1",
            {"link": {"name": "nr", "cqi_delay_ms": 5}},
            "nr-paper-one-antenna-v0",
            "central",
        ),
        ("DynamicTDD-Pico-v0", {"link": "nr"}, "nr-tdd-pico-v0", "central"),
    ],
)
def test_make_play_and_the_benchmark_agree_on_it(env_id, more, suite, name):
    env = gymnasium.make(env_id, **SHORT | more)
    stated = make(name, **SETS[suite].options[name]).policies[SETS[suite].problem]
    expected = actions(stated, env)
    assert (
        actions(pickle.loads(pickle.dumps(make(name))), env)
        == expected
        != actions(make_as_stated(name, {}), env)
    )
    results = prm_bench.benchmark(
        {"named": name, "made": make(name)}, problem=env_id, arguments=SHORT | more, networks=1
    )
    assert results.scores().loc[SEED, ["named", "made"]].tolist() == [play(stated, env, SEED).mean_delay] * 2
    assert results.record.series["made"]["about"] == {"tuned_on": suite, "this_task": False}


def test_the_ideal_link_and_stated_options_keep_the_defaults():
    bare, office = make("central"), gymnasium.make("CoordinatedMuting-Office-v1", **SHORT)
    ideal = gymnasium.make("CoordinatedMuting-Office-v1", link="ideal", **SHORT)
    tuned, usual = actions(bare, office), actions(make_as_stated("central", {}), office)
    assert actions(bare, ideal) == actions(make_as_stated("central", {}), ideal)
    assert actions(bare, office) == tuned
    (changed := make("central")).sweeps = 7
    assert actions(make("central", sweeps=6), office) == usual
    assert actions(changed, office) == actions(make("central", sweeps=7), office) != tuned


def test_a_bare_baseline_is_still_its_class_and_tunes_itself_without_play():
    env, policy = gymnasium.make("DynamicTDD-v0", link="nr", **SHORT), make("cluster")
    assert policy == Cluster()
    env.reset(seed=0)
    policy.reset(env.unwrapped.state, np.random.default_rng(0))
    assert policy == Cluster(**SETS["nr-tdd-paper-v0"].options["cluster"]) != Cluster()


def test_every_tuned_option_is_one_of_its_baseline():
    for one in SETS.values():
        suite = prm_bench.suite(one.suite.partition(" at ")[0])
        for name, options in one.options.items():
            policy = suite.task().stated_policy(name, dict(options))
            assert name == "successive" or set(options) <= {field.name for field in fields(policy)}
        assert find_problem(suite.problem).name == one.problem
