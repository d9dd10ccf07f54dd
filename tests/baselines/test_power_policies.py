"""The rate model and the policies of power control, against closed forms and SciPy."""

from itertools import product

import gymnasium
import numpy as np
import pytest
from scipy.optimize import minimize

import prm_agents
import prm_bench
from prm_baselines import coordinated, make, play
from prm_baselines.power import Central, Fractional
from prm_baselines.power.wmmse import wmmse
from prm_env import InputError, Network, split_seeds
from prm_env.envs.power import PowerView, action_for
from prm_env.envs.traffic.rate_model import RateModel, predict

OFFICE = "prm_env:PowerControl-Office-v0"
RNG = np.random.default_rng(0)


def links(gains, **arguments):
    """An ideal link for each row of gains, after its endless file has been reported."""
    network = Network.from_gains(gains, psd=1, noise=1, demand=1, serving=range(len(gains)))
    given = {
        "link": "ideal",
        "fading": False,
        "antennas": 1,
        "warmup_s": 0.1,
        "load_mbps": 1e-9,
        "file_mb": 1e6,
    }
    files = [(-0.1, user, 8e12) for user in range(len(gains))]
    env = gymnasium.make(
        "prm_env:PowerControl-v0", network=network, files=files, **given | arguments
    ).unwrapped
    env.reset(seed=0)
    return env


def chosen_power(policy, env):
    policy.reset(env.state, RNG)
    return ((policy.act(None, None) + 1) / 2).reshape(env.shape.n_cells, -1) ** 2


def test_the_rate_model_predicts_what_the_ideal_link_carries():
    env, power = links([[60, 9, 2], [4, 30, 1], [8, 8, 500]]), RNG.random((3, 4)) * (RNG.random((3, 4)) < 0.8)
    env.step(action_for(power))
    predicted = predict(*RateModel(env.state, 0, 1.0, 0.0)(env.state))
    assert predicted.efficiency[:3].mean(axis=1) * 2e5 == pytest.approx(env.counters.bits, rel=1e-4)


@pytest.mark.parametrize("antennas", [2, 4])
def test_with_antennas_it_predicts_the_ratio_of_the_mean_determinants(antennas):
    """IRC's SINR is det(R + s·h·hᴴ) / det(R) − 1. The model takes the mean of each over Rayleigh fades."""
    heard = np.array([3, 1, 1 / 3, 1 / 9, 1 / 27])
    env = links(np.vstack([[5, *heard], np.eye(6)[1:] + 1e-9]), antennas=antennas)
    fades = (
        RNG.standard_normal((200_000, 6, antennas, 2)).view(complex)[..., 0]
        * np.sqrt(np.r_[5, heard] / 2)[:, None]
    )
    with_signal, without = (
        np.linalg.det(np.eye(antennas) + one.swapaxes(1, 2) @ one.conj()).real.mean()
        for one in (fades, fades[:, 1:])
    )
    sinr = (with_signal / without - 1) * env.traffic.link_model.irc_loss(antennas)
    predicted = predict(*RateModel(env.state, 0, 0.0, 0.0)(env.state))
    assert 2 ** predicted.efficiency[0, 0] - 1 == pytest.approx(sinr, rel=0.02)


def random_case(rng, cells=3, flows=5):
    cell = np.resize(np.arange(cells), flows)
    gains = rng.exponential(3, (1, flows, cells)) * (1 - 0.99 * np.eye(cells)[cell])
    return rng.exponential(30, (1, flows)), gains, cell, rng.random(flows) + 0.2, 0.2 * rng.random(cells)


def objective(power, signal, gains, cell, weights, price):
    return weights @ np.log1p(signal[0] * power[cell] / (1 + gains[0] @ power)) - price @ power


@pytest.mark.parametrize("seed", range(10))
def test_wmmse_rises_to_a_maximum_that_scipy_confirms(seed):
    case = random_case(np.random.default_rng(seed))
    path = [objective(wmmse(*case, steps)[0], *case) for steps in range(30)]
    assert (np.diff(path) > -1e-12).all()
    found = wmmse(*case, 5000)[0]
    best = minimize(lambda power: -objective(power, *case), found, bounds=[(0, 1)] * 3)
    assert objective(found, *case) == pytest.approx(-best.fun, abs=1e-5)
    assert found == pytest.approx(best.x, abs=0.01)


@pytest.mark.parametrize("gains", [[[20, 0.1], [0.2, 10]], [[60, 15], [12, 10]], [[5, 8], [30, 90]]])
def test_two_links_sum_rate_is_highest_with_each_on_or_off(gains):
    """Gjendemsjø, Gesbert, Øien and Kiani (2008) prove it."""
    gains = np.array(gains, float)
    case = gains.diagonal()[None], (gains * (1 - np.eye(2)))[None], np.arange(2), np.ones(2), np.zeros(2)
    best = max(product([0, 1], repeat=2), key=lambda power: objective(np.array(power), *case))
    assert wmmse(*case, 2000)[0] == pytest.approx(best, abs=1e-3)
    # These options leave the plain sum of the rates.
    plain = Central(concavity=0, efficiency_exponent=1, short_file_exponent=0, power_price=0, switch_cost=0)
    assert chosen_power(plain, links(gains)) == pytest.approx(np.repeat([best], 4, axis=0).T, abs=1e-6)


def test_fractional_gives_up_a_share_of_the_margin():
    power = chosen_power(Fractional(share=0.5, target_db=10), links([[2000, 1], [1, 10]]))
    assert power == pytest.approx(np.repeat([[0.1], [1]], 4, axis=1), rel=1e-5)


def test_the_view_tells_a_cell_that_harms_from_one_that_does_not():
    env, view = links([[1e4, 1e-3], [30, 10]]), PowerView()
    rows = [dict(zip(view.columns(4), row, strict=True)) for row in view.observe([env.state])[0]]
    # The first link reaches the highest rate at 2% of its power, and more only harms the second.
    assert rows[0]["value_low_0"] == 1 > rows[0]["value_middle_0"] > rows[0]["value_full_0"]
    assert (rows[1]["value_full_0"], rows[1]["value_muted_0"]) == pytest.approx((1, -7 / 9))


def test_muting_is_the_central_of_coordinated_muting():
    given, seed = (
        {"seconds": 0.5, "link": "nr", "antennas": 2, "load_mbps": 1.45},
        split_seeds("validation", 1)[0],
    )
    power = play(make("muting"), gymnasium.make(OFFICE, **given), seed)
    muting = play(make("central"), gymnasium.make("CoordinatedMuting-Office-v1", **given), seed)
    assert np.array_equal(power.actions, 2 * np.array(muting.actions) - 1)
    assert power.mean_delay == muting.mean_delay


def test_each_baseline_beats_the_one_before_it_in_the_office():
    env, seeds = gymnasium.make(OFFICE, seconds=3), split_seeds("validation", 4)
    episodes = [
        [play(make(name), env, seed) for seed in seeds] for name in ("none", "wmmse", "muting", "central")
    ]
    assert (np.diff([sum(one.mean_delay for one in row) for row in episodes]) < 0).all()
    assert all(
        ours.radiated_power < theirs.radiated_power for theirs, ours in zip(*episodes[-2:], strict=True)
    )


@pytest.mark.parametrize("spec", ["muting,taps=8", "wmmse,taps=8", "central,taps=8", "fractional,share=.401"])
def test_the_defaults_are_the_options_tuned_on_the_papers_layout(spec):
    task = prm_bench.suite("power-paper").task().checked()
    assert task.policy(spec) == task.policy(spec.partition(",")[0])


@pytest.mark.parametrize("env_id", ["PowerControl-Small-v0", "DynamicTDD-Small-v0"])
def test_a_policy_of_another_problem_is_refused(env_id):
    env = gymnasium.make(f"prm_env:{env_id}", seconds=0.1)
    others = [coordinated.Central(), coordinated.Local(), coordinated.Threshold(), coordinated.Static()]
    others += map(prm_agents.load, ("downlink", "duplex", "coordinated", "coordinated-v1"))
    others += [Central(), Fractional()] if "TDD" in env_id else [prm_agents.load("tdd")]
    for policy in others:
        with pytest.raises(InputError, match=r"downlink|muting|snapshots|plays only"):
            play(policy, env, 0)


def test_options_that_could_not_act_are_refused():
    with pytest.raises(InputError, match="turns"):
        PowerView(values=False, turns=2)
    with pytest.raises(InputError, match="micro_sleep"):
        gymnasium.make(OFFICE, reward="efficiency", energy={"micro_sleep": 0})
