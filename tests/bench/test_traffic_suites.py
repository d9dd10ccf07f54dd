"""Traffic through the benchmark: its suites, borrowed policies, and the tuning."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest

import prm_bench
from prm_baselines import make, play
from prm_baselines.coordinated import OnWaitingUsers
from prm_baselines.policy import for_problem
from prm_bench.evaluation.identity import identity
from prm_bench.evaluation.policies import resolve
from prm_bench.evaluation.suites import SUITES
from prm_bench.studies import real_link, traffic_tuning
from prm_env import InputError, find_problem
from prm_env.envs.coordinated import COORDINATED

TRAFFIC = [one for one in SUITES.values() if one.problem in ("coordinated", "coordinated-v1")]


@pytest.mark.parametrize("suite", TRAFFIC, ids=lambda one: one.name)
def test_a_suite_plays_its_tuned_baselines_as_play_does(suite):
    short = replace(suite, arguments={**suite.arguments, "seconds": 0.2, "warmup_s": 0})
    problem = find_problem(suite.problem)
    results = prm_bench.benchmark(suite.tuned, short, split="validation", networks=1, progress=False)
    assert not results.failures
    for spec in suite.tuned:
        policy = for_problem(resolve(spec, problem=problem), problem.name)
        env = problem.make(suite.generator(), **short.arguments, **getattr(policy, "env_arguments", {}))
        episode = play(policy, env, suite.seeds("validation")[0])
        assert results.scores("mean_delay")[spec].item() == pytest.approx(episode.mean_delay)


def test_a_snapshots_policies_are_borrowed_by_name():
    specs = ["first-order,slack=0.1,demand=files", "downlink"]
    results = prm_bench.benchmark(
        specs, problem="coordinated", arguments={"seconds": 0.1}, networks=1, progress=False
    )
    policy = OnWaitingUsers(make("first-order", slack=0.1), demand="files")
    assert resolve(specs[0], problem=COORDINATED) == policy
    assert not results.failures
    assert all(results.compare(spec, "none").ties == 0 for spec in specs)
    with pytest.raises(InputError, match="plays duplex"):
        resolve("fix", problem=COORDINATED)


def test_a_borrowed_policy_is_known_by_its_own_options_and_the_borrowers():
    specs = ["first-order", "first-order,slack=0.1", "first-order,demand=bits", "greedy"]
    assert len({str(identity(resolve(spec, problem=COORDINATED))) for spec in specs}) == len(specs)


def test_the_released_tuning_script_keeps_a_change_that_wins_and_drops_one_that_loses(capsys):
    options = {"pairs": 0, "checks": 2, "settings": ["seconds=0.3"]}
    traffic_tuning.main("random,chance=0.3", changes=["chance=0.95", "chance=0.1"], **options)
    assert capsys.readouterr().out.splitlines()[-1] == "random,chance=0.95"
    with pytest.raises(InputError, match="real option of central 'taps'"):
        traffic_tuning.main("central", vary=["taps"], **options)


@pytest.mark.parametrize(("name", "variant"), [("paper", "v1"), ("office", "Office-v1")])
def test_a_real_link_suite_is_its_environments_default(name, variant):
    suite = SUITES[f"real-link-{name}-v0"]
    env = find_problem(suite.problem).make(suite.generator(), **suite.arguments).unwrapped
    registered = gymnasium.make(f"prm_env:CoordinatedMuting-{variant}").unwrapped
    assert env.traffic == registered.traffic
    assert np.array_equal(env.generator(0).gain, registered.generator(0).gain)


def test_the_steady_state_study_compares_like_with_like(capsys):
    real_link.steady_state(["real-link-office"], seconds=10, networks=2)
    assert "| 1.000 [1.000, 1.000] |" in capsys.readouterr().out
