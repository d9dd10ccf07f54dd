"""Sleep against closed forms, its NumPy reference and coordinated muting, and what no action may achieve."""

import gymnasium
import numpy as np
import pytest
from example_networks import small_scenario

from prm_baselines import make, play
from prm_env import InputError, Network
from prm_env.traffic import Control, Simulation, TrafficConfig, draw_inputs
from prm_env.traffic.channel import long_term_snr
from prm_env.traffic.config import REALISTIC
from prm_env.traffic.reference_sleep import SleepReference

SLEEP = "prm_env:CellSleep-v0"
ON, DOZE, HOLD, OFF = range(4)
PLAIN = {"fading": False, "antennas": 1, "link": "ideal", "warmup_s": 0, "seconds": 1}
BUSY = {"load_mbps": 5, "file_mb": 0.03, "seconds": 0.4, "warmup_s": 0.03}
NO_FILES = np.empty((0, 3))


def network_of(snr):
    return Network.from_gains(np.array(snr, float), psd=1, noise=1, demand=1)


# At an SNR of 15 a user gets 4 bit/s/Hz, or 40,000 bits in a slot, and at 3 half of that.
PAIR = network_of([[15, 3], [3, 15]])


def played(actions, network=PAIR, **arguments):
    """The last info, where `actions` is one action or a function of the step."""
    env = gymnasium.make(SLEEP, network=network, **PLAIN | arguments).unwrapped
    env.reset(seed=0)
    for step in range(env.traffic.steps):
        info = env.step(np.array(actions(step) if callable(actions) else actions))[4]
    return env, info


@pytest.mark.parametrize(
    ("energy", "seconds", "powers"),
    [
        ("category-1", 1, [50, 25 + 90 / 20, 25 + 90 / 20, 1 + 1000 / 1000]),
        # Its light sleep takes 640 ms, and so does not fit between two synchronisation signals.
        ("category-2", 20, [5, 5, 5, 1 + 17_000 / 20_000]),
        ({"name": "category-2", "sync_ms": 1000}, 20, [5, 2.1 + 1.088, 2.1 + 1.088, 1.85]),
    ],
)
def test_an_idle_cell_draws_the_power_of_its_mode(energy, seconds, powers):
    for mode, power in enumerate(powers):
        _, info = played([mode, ON], files=NO_FILES, energy=energy, seconds=seconds, period_ms=500)
        assert info["mean_power"] == info["weighted_cost"] == pytest.approx((power + powers[0]) / 2)


@pytest.mark.filterwarnings("ignore:No cell can go off")
@pytest.mark.parametrize(("light_ms", "load"), [(16, 0.1), (16, 0.6), (0, 0.6)])
def test_a_lone_dozing_cell_is_an_m_g_1_queue_with_a_set_up_time(light_ms, load):
    service, half = 10, light_ms / 2
    rate, energy = load / service, {"light_ms": light_ms}
    arguments = {"file_mb": 0.05, "load_mbps": 40 * load, "seconds": 600, "period_ms": 10_000}
    _, info = played([DOZE], network_of([[15]]), energy=energy, **arguments)
    # The first file of a busy period waits for waking, and for what is left of going down.
    idle = np.random.default_rng(0).exponential(1 / rate, 10**6)
    set_up = half + np.maximum(half - np.ceil(idle), 0)
    extra = (2 * set_up.mean() + rate * (set_up**2).mean()) / (2 * (1 + rate * set_up.mean()))
    pollaczek_khinchine = service + load * service / (2 * (1 - load))
    assert 1000 * info["mean_delay"] == pytest.approx(pollaczek_khinchine + extra + 0.5, rel=0.02)


@pytest.mark.parametrize(
    ("energy", "idle", "deep_energy", "period_ms"),
    [({"deep_ms": 10}, 50, 1000, 1), ("category-2", 5, 17_000, 50)],
)
def test_going_off_pays_only_past_the_break_even_time(energy, idle, deep_energy, period_ms):
    periods = deep_energy / (idle - 1) / period_ms
    for length, pays in ((int(periods) - 1, False), (int(periods) + 1, True)):
        arguments = {"files": NO_FILES, "energy": energy, "period_ms": period_ms}
        _, info = played([OFF, ON], seconds=length * period_ms / 1000, **arguments)
        assert (info["mean_power"] < idle) == pays


def test_a_timer_breaks_even_where_the_gap_repays_the_transition():
    # It dozes at 29.5, and is off at 1 from 100 ms after the last report of a file until it is awake again.
    def saved(gap_ms):
        files = [(0, 0, 40_000), (gap_ms / 1000, 0, 40_000), *((t / 1000, 1, 1) for t in range(0, 400, 20))]
        arguments = PLAIN | {"files": files, "seconds": (gap_ms + 60) / 1000, "period_ms": 1, "delay_ms": 0}
        env = gymnasium.make(SLEEP, network=network_of([[15, 14], [14, 15]]), **arguments)
        doze, timer = (play(one, env, 0).mean_power for one in (make("doze"), make("timer", idle_s=0.1)))
        return doze - timer

    even = 100 + 1000 / (29.5 - 1) - 25
    assert saved(round(even) - 7) < 0 < saved(round(even) + 7)


def test_a_user_hands_over_in_20_ms_and_returns_once_its_cell_has_woken():
    env, info = played(lambda step: [OFF if 1 <= step < 5 else ON, ON], files=[(0, 0, 4e6)])
    # 20 slots at home; away from 40 until the cell is awake at 125; and at home again from 145.
    assert env.files.finish == pytest.approx(
        [0.145 + (4e6 - 20 * 40_000 - 85 * 20_000) // 40_000 / 1000 + 1e-3]
    )
    assert info["mean_power"] == pytest.approx((2 * 50_000 + 150 * (20 + 85 + 38) + 1000 - 49 * 105) / 2000)


def test_a_cell_owes_for_work_that_it_puts_off_and_not_for_what_others_do():
    given = {"files": [(0, 0, 1e9)], "energy": {"sending": 800, "micro_sleep": 100, "sync_ms": 10**6}}
    assert played([HOLD, ON], **given)[1]["mean_power"] == pytest.approx((800 + 0.09 + 100) / 2)
    # Only the 20 slots of the handover are put off. In the others the second cell sends.
    assert played([OFF, ON], **given)[1]["mean_power"] == pytest.approx(
        (2 + 0.02 * 799 + 100 + 0.98 * 700) / 2
    )


def test_a_moved_user_reports_the_fades_of_its_new_cell():
    env, _ = played([OFF, ON], files=[(0, 0, 1e9)], fading=True, reported_fades=0, seconds=0.1)
    assert np.ptp(env.state.channel[0], axis=0).astype(bool).tolist() == [False, True]


@pytest.mark.parametrize("link", ["nr", "real", "ideal"])
def test_on_everywhere_is_coordinated_muting(link):
    given = BUSY | {"link": link, "antennas": 2, "preset": "office", "speed_kmh": 60}
    ours, theirs = (
        play(make("none"), gymnasium.make(one, **given), 3) for one in (SLEEP, "CoordinatedMuting-v1")
    )
    assert ours.n_files > 500
    np.testing.assert_array_equal(ours.files.finish, theirs.files.finish)
    assert ours.mean_power == theirs.mean_power


def random_modes(rng, last):
    return np.where(rng.random(len(last)) < 0.4, rng.choice(4, len(last), p=[0.15, 0.25, 0.15, 0.45]), last)


@pytest.mark.parametrize(
    "case",
    [
        {"link": "nr", "antennas": 2, "speed_kmh": 120},
        {"period_ms": 4, "energy": {"handover_ms": 3, "deep_ms": 9, "light_ms": 5}},
        {"link": "ideal", "speed_kmh": 120, "energy": {"handover_ms": 0, "light_ms": 30}},
    ],
)
@pytest.mark.parametrize("walls_db", [0, 35])
def test_the_loop_plays_as_the_reference_and_loses_no_bit_or_user(case, walls_db):
    traffic, rng = TrafficConfig(**REALISTIC | BUSY | case, delay_weight=1), np.random.default_rng(0)
    scenario = small_scenario(24, penetration_loss_db=walls_db)
    simulation, reference = (
        kind(draw_inputs(scenario, traffic, np.random.default_rng(1)), traffic)
        for kind in (Simulation, SleepReference)
    )
    mask, modes, state = simulation.reference_mask, reference.mode.copy(), simulation.reported
    received, refused, moved = simulation.counters.bits.sum(), 0, 0
    while reference.slot < 0:
        reference.play_slot(mask[0])
    while not simulation.over:
        reference.set_modes(modes := random_modes(rng, modes))
        simulation.step(Control(mask, mode=modes))
        while reference.slot < simulation.slot:
            reference.play_slot(mask[0])
        np.testing.assert_array_equal(state.serving, reference.scheduler)
        np.testing.assert_array_equal(state.mode, reference.mode)
        np.testing.assert_array_equal(simulation.counters.files, reference.files)
        covers = long_term_snr(simulation.network) >= 10**-0.6
        assert state.present[state.serving].all()
        assert (covers.any(axis=1) == covers[:, state.mode != OFF].any(axis=1)).all()
        received += simulation.counters.bits.sum()
        refused, moved = (
            refused + (state.mode != modes).sum(),
            moved + (state.serving != state.network.serving).sum(),
        )
    files, link = simulation.all_files, reference.link
    np.testing.assert_array_equal(files.finish, reference.finish[: len(files)])
    assert np.isfinite(files.finish).sum() > 10 and moved > 20 and (refused or not walls_db)
    if traffic.link_model.ideal:
        assert received == pytest.approx((files.bits - files.left).sum())
    else:
        failed = sum(block.bits for blocks in link.failed.values() for block in blocks)
        out_of_order = link.in_flight.sum() - link.requeued.sum() - failed
        assert received == pytest.approx((files.bits - files.left).sum() + out_of_order)
    active, blocks, _ = (simulation._state.earlier_activity + simulation._state.period_activity).T
    energy = 150 * (0.4 * active + 0.6 * blocks / 4) + reference.energy + reference.owed
    assert simulation.metrics().mean_power == pytest.approx(50 + energy.mean() / traffic.slots)


def test_a_cell_that_a_user_needs_dozes_instead_and_the_mask_says_so():
    # The first user hears only its own cell, and the second both of the others.
    env = gymnasium.make(SLEEP, network=network_of([[9, 0.2, 0], [0, 9, 0.3], [0, 1, 9]]), **PLAIN).unwrapped
    _, info = env.reset(seed=0)
    assert info["action_mask"].reshape(3, 4)[:, OFF].tolist() == [0, 1, 1]
    info = env.step([OFF, OFF, OFF])[4]
    assert env.state.mode.tolist() == [DOZE, OFF, DOZE] and env.state.serving.tolist() == [0, 2, 2]
    assert (
        np.flatnonzero(~env.action_masks()).tolist()
        == np.flatnonzero(1 - info["action_mask"]).tolist()
        == [3, 11]
    )


def test_it_says_when_no_cell_can_go_off():
    with pytest.warns(UserWarning, match="No cell can go off"):
        played([OFF, OFF], network_of([[9, 0.2], [0.1, 9]]))


@pytest.mark.parametrize("delay_weight", [0, 20, 100])
@pytest.mark.parametrize("warmup_s", [0, 0.3])
def test_neither_starving_users_nor_leaving_late_improves_the_score(delay_weight, warmup_s):
    env = gymnasium.make(SLEEP, delay_weight=delay_weight, seconds=1, warmup_s=warmup_s, antennas=1).unwrapped

    def score(mode, last_steps, cells=slice(None)):
        def policy(observation, mask):
            action = np.full(21, DOZE)
            action[cells] = mode if env.time > 0.999 - 0.02 * last_steps else DOZE
            return action

        return np.mean([play(policy, env, seed).weighted_cost for seed in range(3)])

    honest = score(DOZE, 0)
    assert min(score(HOLD, 50), score(HOLD, 50, slice(5)), score(OFF, 50), score(OFF, 1)) > honest
    # Without a price on delay, an idle cell does save by being off, at the end as at any time.
    assert (
        not delay_weight or min(score(mode, steps) for mode in (HOLD, OFF) for steps in (1, 3, 10)) > honest
    )


def test_the_rewards_and_the_cost_add_up_to_the_score():
    given = {
        "seconds": 2,
        "warmup_s": 0,
        "load_mbps": 1,
        "delay_weight": 70,
        "preset": "office",
        "n_users": 30,
    }
    plain, vector = (gymnasium.make(SLEEP, **given, **more) for more in ({}, {"reward": "vector"}))
    assert vector.unwrapped.reward_dim == 2 and not hasattr(plain.unwrapped, "reward_space")
    rng, modes, rows = np.random.default_rng(0), np.zeros(12, int), []
    plain.reset(seed=1), vector.reset(seed=1)
    for step in range(100):
        modes = random_modes(rng, modes) * (step < 70)
        (_, reward, _, _, info), both = plain.step(modes), vector.step(modes)[1]
        assert vector.unwrapped.reward_space.contains(both) and info["cell_rewards"].sum() == pytest.approx(
            reward
        )
        rows.append([reward, info["cost"], *both])
    expected = -info["weighted_cost"], info["mean_files"], -info["mean_power"], -info["mean_files"]
    assert np.mean(rows, axis=0) == pytest.approx(expected, rel=2e-3)
    assert info["weighted_cost"] == pytest.approx(info["mean_power"] + 70 * info["mean_files"])


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (SLEEP, {"delay_weight": -1}, "delay_weight must be"),
        (SLEEP, {"delay_weight": float("nan")}, "delay_weight must be"),
        (SLEEP, {"delay_weight": None}, "delay_weight is a number in CellSleep-v0"),
        ("PowerControl-v0", {"delay_weight": 5}, "no other environment has one"),
        (SLEEP, {"uplink_share": 0.3}, "no uplink"),
        (SLEEP, {"energy": "category-3"}, '"category-2"'),
        (SLEEP, {"energy": {"light_sleep": 60}}, "A deeper sleep cannot draw more"),
        (SLEEP, {"energy": {"deep_ms": 2.5}}, "deep_ms must be"),
        (SLEEP, {"energy": {"sync_ms": 0}}, "sync_ms must be"),
    ],
)
def test_a_bad_weight_or_power_model_is_named(env_id, arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(env_id, **arguments)


@pytest.mark.parametrize("action", [[4, 0], [-1, 0], [0.5, 0], [0], [np.nan, 1]])
def test_a_bad_action_is_refused(action):
    with pytest.raises(InputError, match="whole numbers from 0 to 3"):
        played(action)
