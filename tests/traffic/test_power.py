"""Powers and energy against formulas worked by hand, and against coordinated muting."""

import math

import gymnasium
import numpy as np
import pytest
from registered import SMALL, make

import prm_env
from prm_baselines import make as make_policy
from prm_baselines import play
from prm_env import InputError, Network
from prm_env.envs.power import action_for
from prm_env.envs.traffic import CellVectorEnv
from prm_env.traffic import Control, EnergyModel, Simulation, TrafficConfig, draw_inputs

POWER = "prm_env:PowerControl-v0"
GAINS, PSD, BAND_HZ = np.array([[60.0, 9.0], [4.0, 30.0]]), np.array([2e-6, 1e-6]), 10e6
TWO_LINKS = Network.from_gains(GAINS / PSD, psd=PSD, noise=1, demand=1)
ENDLESS = [(0, 0, 1e12), (0, 1, 1e12)]
PLAIN = {"network": TWO_LINKS, "fading": False, "antennas": 1, "warmup_s": 0, "seconds": 0.1}
EXACT = {"name": "nr", "outer_loop_step_db": 0, "waterfall_db": 0.01, "cqi_filter": 0}


def last_step(env, power):
    env.reset(seed=0)
    while not (result := env.step(action_for(power)))[3]:
        pass
    return result


@pytest.mark.parametrize("exact_reports", [{}, {"report_noise_db": 0, "reported_fades": None}])
def test_signal_interference_and_energy_follow_the_powers(exact_reports):
    power = np.array([[1, 0.25, 0.0009, 0.04], [0.5, 0.01, 1, 0]])
    env = gymnasium.make(POWER, link="ideal", files=ENDLESS, reward="efficiency", **PLAIN | exact_reports)
    *_, info = last_step(env, power)
    sent = power * (power >= 0.001)
    sinr = GAINS.diagonal()[:, None] * sent / (1 + GAINS[[0, 1], [1, 0]][:, None] * sent[::-1])
    bits, drawn = 0.02 * BAND_HZ * np.log2(1 + sinr).mean(axis=1), 50 + 150 * (0.4 + 0.6 * sent.mean(axis=1))
    counters = env.unwrapped.counters
    assert counters.bits == pytest.approx(bits, rel=1e-5)
    assert counters.energy == pytest.approx(0.02 * drawn)
    assert counters.radiated_joules == pytest.approx(0.02 * sent.mean(axis=1) * (20, 10))
    assert info["cell_rewards"] == pytest.approx(bits / 1e6 / (0.02 * drawn), rel=1e-5)
    assert info["mean_power"] == pytest.approx(drawn.mean())
    assert info["radiated_power"] == pytest.approx(sent.mean(axis=1) @ (20, 10) / 2)
    assert env.unwrapped.state.allowed[0] == pytest.approx(sent, rel=1e-5)


def test_a_sender_knows_its_own_power_at_once_and_anothers_late():
    env = gymnasium.make(POWER, link=EXACT, files=ENDLESS, period_ms=1, delay_ms=0, **PLAIN)

    def errors_of_the_first_cell(before, after):
        env.reset(seed=0)
        found = []
        for power in [before] * 20 + [after] * 12:
            env.step(action_for(np.repeat(power, 4)))
            found.append(env.unwrapped.counters.errors[0])
        return sum(found[20:])

    assert errors_of_the_first_cell([1, 0.1], [0.1, 0.1]) == 0
    # The CQI of slot 20 is the first to hear the rise, and comes in 3 ms later.
    assert errors_of_the_first_cell([1, 0.1], [1, 1]) == 3


@pytest.mark.parametrize("link", ["nr", "real", "ideal"])
def test_actions_of_plus_and_minus_one_are_coordinated_muting(link):
    given = SMALL[POWER] | {"link": link, "antennas": 2, "n_users": 30, "load_mbps": 8, "file_mb": 0.02}
    envs, rng = (
        [gymnasium.make(one, **given) for one in (POWER, "CoordinatedMuting-v1")],
        np.random.default_rng(0),
    )
    for env in envs:
        env.reset(seed=3)
    for bits in rng.random((15, *envs[0].action_space.shape)) < 0.6:
        power, muting = envs[0].step(np.where(bits, rng.choice([1, 7, np.inf]), -1)), envs[1].step(bits)
        assert power[1] == muting[1]
    assert power[3] and power[4]["mean_power"] == muting[4]["mean_power"] > 50
    finishes = [env.unwrapped.files.finish.tolist() for env in envs]
    assert finishes[0] == finishes[1] and len(finishes[0]) > 200


def test_the_cool_down_plays_at_full_power():
    env = gymnasium.make(POWER, link="ideal", files=[(0.099, 0, 6e6)], **PLAIN | {"warmup_s": 0.02})
    *_, info = last_step(env, np.full((2, 4), 0.01))
    left = 6e6 - BAND_HZ / 1000 * math.log2(1.6)
    assert info["mean_delay"] == pytest.approx(
        (1 + math.ceil(left / (BAND_HZ / 1000 * math.log2(61)))) / 1000
    )


@pytest.mark.parametrize("env_id", ["CoordinatedMuting-v0", "CoordinatedMuting-v1", POWER])
def test_only_the_slots_in_which_a_cell_sends_after_time_0_cost_more_than_micro_sleep(env_id):
    # The second file takes 30 slots at 5.93 bit/s/Hz. The others lie outside the episode.
    files = [(-0.05, 1, 1e4), (0.01, 0, 29.5 * 59307), (0.2, 1, 1e6)]
    energy = {"micro_sleep": 10, "sending": 110}
    env = gymnasium.make(env_id, link="ideal", files=files, energy=energy, **PLAIN | {"warmup_s": 0.1})
    episode = play(make_policy("none"), env, 0)
    assert episode.mean_power == pytest.approx(10 + 100 * 0.3 / 2)
    assert episode.radiated_power == pytest.approx(20 * 0.3 / 2)


def test_a_cell_that_receives_and_a_pico_draw_their_own_powers():
    scenario = prm_env.Scenario(1, layout=prm_env.hexagonal_layout(1), n_picos=1, duplex=True)
    given = {"generator": scenario, "link": "ideal", "warmup_s": 0, "seconds": 0.1, "patterns": ["DDDUU"]}
    env = gymnasium.make(
        "DynamicTDD-v0", files=[(0, 0, 1e12, 1)], energy=EnergyModel(pico_scale=0.1), **given
    )
    episode = play(make_policy("static"), env, 0)
    scale = np.array([1, 1, 1, 0.1])
    assert episode.mean_power == pytest.approx(
        (50 * scale.sum() + 40 * 0.4 * scale[episode.network.serving[0]]) / 4
    )
    assert episode.radiated_power == 0


@pytest.mark.parametrize(
    ("energy", "cause"),
    [
        ({"sending": 20}, "less while sending"),
        ({"static_share": 1.5}, "static_share"),
        ({"micro_sleep": math.nan}, "micro_sleep"),
        ({"pico_scale": -1}, "pico_scale"),
        ({"sendng": 280}, "Did you mean 'sending'"),
        ("category 2", "EnergyModel"),
    ],
)
def test_a_bad_energy_model_is_named(energy, cause):
    with pytest.raises(InputError, match=cause):
        make(POWER, energy=energy)


def test_a_bad_action_is_named_and_changes_nothing():
    (env := make(POWER)).reset(seed=0)
    (cells := CellVectorEnv(POWER, 2, n_users=6)).reset(seed=0)
    for form, action, cause in (
        (env, np.zeros((55, 4)), r"shape \(220,\), not float64 in \(55, 4\)"),
        (env, np.ones(220, bool), "not bool"),
        (env, np.where(np.arange(220) == 7, np.nan, 0), r"NaN at \[7\]"),
        (cells, np.zeros((2, 55)), r"shape \(2, 55, 4\)"),
        (cells, np.full((2, 55, 4), np.nan), r"NaN at \[0, 0, 0\]"),
    ):
        with pytest.raises(InputError, match=cause):
            form.step(action)
    assert env.unwrapped.time == 0
    with pytest.raises(InputError, match="leave discrete out"):
        CellVectorEnv(POWER, discrete=True)


@pytest.mark.parametrize(
    ("link", "power", "cause"),
    [("nr", 1.1, "from 0 to 1"), ("nr", np.nan, "from 0 to 1"), ("ideal", 0.5, "fast path")],
)
def test_the_simulator_refuses_a_power_that_it_cannot_play(link, power, cause):
    traffic = TrafficConfig(link=link)
    simulation = Simulation(draw_inputs(None, traffic, np.random.default_rng(0), TWO_LINKS), traffic)
    with pytest.raises(InputError, match=cause):
        simulation.step(Control(simulation.reference_mask, np.full((2, 4), power)))
