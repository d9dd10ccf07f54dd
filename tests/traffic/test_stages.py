"""The compiled stages against the NumPy reference, and against the fast path."""

from dataclasses import replace

import numpy as np
import pytest
from example_networks import small_scenario

from prm_env import InputError, Scenario
from prm_env.inputs.generators import Mixture
from prm_env.radio import UMa
from prm_env.traffic import Control, Link, Simulation, TrafficConfig, draw_inputs
from prm_env.traffic.channel import flow_ends, link_snr
from prm_env.traffic.config import REALISTIC
from prm_env.traffic.reference import Reference
from prm_env.traffic.simulation import step_all

BUSY = {"load_mbps": 6, "file_mb": 0.02, "seconds": 0.16, "warmup_s": 0.03}
HARSH = Link(
    harq_transmissions=2, harq_round_trip_ms=3, cqi_period_ms=3, cqi_delay_ms=1, outer_loop_step_db=1
)
CASES = {
    "v1": {},
    "fast users, short HARQ": {"speed_kmh": 120, "link": HARSH, "subbands": 3},
    "small packets": {"file_mb": 4e-4, "load_mbps": 1},
    "two antennas": {"antennas": 2, "subbands": 5},
    "four antennas, MRC": {"antennas": 4, "receiver": "mrc", "speed_kmh": 30},
    "ideal, four antennas, no fading": {"antennas": 4, "link": "ideal", "fading": False},
    "duplex": {"uplink_share": 0.4, "speed_kmh": 50, "load_spread_db": 3},
    "duplex, two antennas": {"uplink_share": 0.5, "antennas": 2, "link": HARSH},
    "nr": {"link": "nr"},
    "nr, a filter, 13 sub-bands": {"link": {"name": "nr", "cqi_filter": 0.7}, "subbands": 13, "antennas": 2},
    "nr, weak phones": {"link": "nr", "uplink_share": 0.6, "speed_kmh": 50},
    "weak phones without EESM": {"link": {"uplink_sinr_db": 6}, "uplink_share": 0.6, "antennas": 2},
    "duplex, ideal": {"uplink_share": 0.4, "link": "ideal"},
}
FLEXIBLE = np.array([0, 0, 1, 1, 1, 0, 1], bool)


def random_mask(rng, traffic, n_cells):
    if not traffic.duplex:
        return rng.random((1, n_cells, traffic.subbands)) < 0.7
    letters = rng.integers(3, size=(len(FLEXIBLE), n_cells, 1)).repeat(traffic.subbands, axis=2)
    return np.concatenate([letters == 1, letters == 2], axis=1)


def inputs_of(traffic, seed=1, generator=None):
    generator = generator or small_scenario(24, duplex=traffic.duplex)
    return draw_inputs(generator, traffic, np.random.default_rng(seed))


@pytest.mark.parametrize("powers", [False, True], ids=["", "powers"])
@pytest.mark.parametrize("case", CASES)
def test_the_stages_play_as_the_reference(case, powers):
    traffic, rng = TrafficConfig(**REALISTIC | BUSY | CASES[case]), np.random.default_rng(0)
    flexible = FLEXIBLE if traffic.duplex else FLEXIBLE[:1]
    walls = small_scenario(24, duplex=True, penetration_loss_db=30) if "weak phones" in case else None
    reference = Reference(inputs_of(traffic, 1, walls), traffic, flexible)
    assert not walls or (reference.network.cross.user_boost > 10).any()
    mask = random_mask(rng, traffic, reference.network.n_cells)
    simulation = Simulation(inputs_of(traffic, 1, walls), traffic, 1.0, mask, flexible)
    link, seen = reference.link, np.zeros(2)
    while True:
        before = np.array([link.received, link.transmissions, link.errors]), reference.cost.copy()
        blocks = reference.used.sum(axis=1)
        while reference.slot < simulation.slot:
            reference.play_slot(mask[reference.slot % len(mask)], mask[(reference.slot + 1) % len(mask)])
        counters = simulation.counters
        np.testing.assert_array_equal(counters.files, reference.files)
        if simulation.slot:
            np.testing.assert_allclose(counters.file_slots / 1000, reference.cost - before[1], atol=1e-12)
            assert counters.blocks.sum() == (reference.used.sum(axis=1) - blocks).sum()
        if simulation.slot and not traffic.link_model.ideal:
            expected = np.array([link.received, link.transmissions, link.errors]) - before[0]
            np.testing.assert_allclose(
                [counters.bits, counters.transmissions, counters.errors], expected, atol=1e-3
            )
            assert simulation.block_error_rate == pytest.approx(expected[2].sum() / expected[1].sum())
            seen += expected[2].sum(), link.requeued.any()
        if simulation.over:
            break
        mask = random_mask(rng, traffic, reference.network.n_cells)
        if powers and simulation.slot != 60:
            # Half of the schedulers keep theirs.
            new = rng.random((len(reference.power), 1)) < 0.5
            reference.set_power(np.where(new, rng.random(reference.power.shape) ** 2, reference.power))
            simulation.step(Control(mask, reference.power))
        else:
            reference.set_power(np.ones_like(reference.power))
            simulation.step(mask)
    files = simulation.all_files
    assert np.isfinite(files.finish).sum() > 10
    np.testing.assert_array_equal(files.finish, reference.finish[: len(files)])
    np.testing.assert_allclose(files.left, reference.left[: len(files)], atol=0.5)
    assert traffic.link_model.ideal or seen[0] > 20
    assert traffic.link is not HARSH or seen[1]


def play(simulation, mask):
    while not simulation.over:
        simulation.step(mask)
    return simulation


def test_the_fast_path_and_the_stages_play_the_ideal_downlink_alike():
    settings = BUSY | {"seconds": 0.5, "speed_kmh": 30}
    mask = np.random.default_rng(0).random((1, small_scenario().n_cells, 4)) < 0.8
    fast, staged = (
        play(Simulation(inputs_of(traffic), traffic), mask)
        for traffic in (TrafficConfig(**settings), TrafficConfig(**settings, reported_fades=99))
    )
    np.testing.assert_array_equal(fast.files.finish, staged.files.finish)
    np.testing.assert_array_equal(fast.counters.blocks, staged.counters.blocks)
    np.testing.assert_allclose(fast.counters.bits, staged.counters.bits, rtol=1e-4)
    np.testing.assert_allclose(fast.reported.channel, staged.reported.channel, rtol=1e-5)
    assert fast.metrics().mean_delay == pytest.approx(staged.metrics().mean_delay, rel=1e-4)


@pytest.mark.parametrize("uplink_share", [None, 0.5])
def test_a_report_has_noisy_fades_of_the_strongest_cells_and_long_term_gains_of_the_rest(uplink_share):
    traffic = TrafficConfig(
        **REALISTIC | BUSY | {"load_mbps": 30, "antennas": 2, "uplink_share": uplink_share}
    )
    inputs = inputs_of(traffic, generator=Scenario(n_users=60, duplex=traffic.duplex))
    simulation = Simulation(inputs, traffic)
    state, n = play(simulation, simulation.reference_mask).reported, 55
    scheduler, receiver, transmitter = (end[state.waiting] for end in flow_ends(state.network))
    rows, transmitters = np.arange(len(receiver)), np.tile(np.arange(n), (len(receiver), 1))
    transmitters[rows, scheduler % n] = transmitter
    long_term = link_snr(state.network)[receiver[:, None], transmitters]
    others = np.where(np.arange(n) == scheduler[:, None] % n, np.inf, long_term)
    faded = np.broadcast_to((np.argsort(np.argsort(-others)) <= 3)[:, None], state.channel.shape)
    np.testing.assert_array_equal((state.channel / long_term[:, None])[~faded], 1)
    slot, bands = round(state.time * 1000), np.arange(4)[:, None]
    fades = abs(inputs.fading.amplitude(slot, receiver[:, None, None], bands, transmitters[:, None])) ** 2
    error_db = 10 * np.log10(state.channel / long_term[:, None] / fades.mean(axis=-1))[faded]
    assert len(error_db) > 500
    assert (error_db.mean(), error_db.std()) == pytest.approx((0, 1), abs=0.1)


def test_copies_on_different_carriers_step_together_as_they_do_alone():
    traffic, mask = (
        TrafficConfig(seconds=0.2, load_mbps=20),
        np.ones((2, 1, small_scenario().n_cells, 4), bool),
    )
    scenarios = [small_scenario(propagation=UMa(frequency_ghz=ghz)) for ghz in (2, 6)]
    together, alone = (
        [Simulation(inputs_of(traffic, 0, one), traffic) for one in scenarios] for _ in range(2)
    )
    while not together[0].over:
        costs = step_all(together, [0, 1], mask, np.empty((2, 0), np.float32), lambda: None)
        np.testing.assert_array_equal(costs, [one.step(mask[0]) for one in alone])
    np.testing.assert_array_equal(together[1].files.left, alone[1].files.left)


def test_a_mixture_plays_as_its_scenarios_do():
    traffic, scenario = TrafficConfig(), small_scenario()
    rng = np.random.default_rng(0)
    mixed = draw_inputs(Mixture((scenario, scenario)), traffic, np.random.default_rng(0))
    rng.integers(2)
    assert mixed.network == scenario.without_fading()(rng)
    assert not np.array_equal(mixed.mobility.move().gain, mixed.network.gain)


@pytest.mark.parametrize("shape", [(1, 10, 4), (1, 55, 3), (0, 55, 4), (55, 4)])
def test_a_mask_of_another_shape_is_refused(shape):
    traffic = TrafficConfig(seconds=0.1)
    simulation = Simulation(inputs_of(traffic, generator=Scenario(n_users=5)), traffic)
    with pytest.raises(InputError, match=r"shape \(rows, 55, 4\)"):
        simulation.step(np.ones(shape, bool))


MASK_TAKERS = {
    "step": lambda new, mask: new().step(mask),
    "step_all": lambda new, mask: step_all(
        [new(), new()], [0, 1], np.stack([0 * mask, mask]), np.empty((2, 0), np.float32), lambda: None
    )[1],
    "warm-up": lambda new, mask: new(reference_mask=mask).counters.bits,
}


def duplex_simulation(**arguments):
    traffic = TrafficConfig(**BUSY, uplink_share=0.5)
    return Simulation(inputs_of(traffic), traffic, **arguments)


@pytest.mark.parametrize("take", MASK_TAKERS.values(), ids=MASK_TAKERS)
def test_a_mask_is_zeros_and_ones_of_any_type_and_nothing_else(take):
    downlink = duplex_simulation().reference_mask
    mask = downlink & (np.random.default_rng(0).random(downlink.shape) < 0.5)
    expected = take(duplex_simulation, mask)
    assert not np.array_equal(expected, take(duplex_simulation, downlink))
    for same in (mask.astype(np.int8), np.asfortranarray(mask, float)):
        np.testing.assert_array_equal(take(duplex_simulation, same), expected)
    for value in (0.1, 2, -1, np.nan):
        with pytest.raises(InputError, match=f"only 0 and 1, not {value}"):
            take(duplex_simulation, np.where(mask, value, 0))
    with pytest.raises(InputError, match="both directions"):
        take(duplex_simulation, np.ones_like(mask))
    for other in (mask[:0], mask[0], mask[:, 1:]):
        with pytest.raises(InputError, match="must be an array of shape"):
            take(duplex_simulation, other)


@pytest.mark.parametrize(
    "features", [np.empty((2, 3), np.float32), np.empty((1, 0), np.float32), np.empty((2, 0))]
)
def test_step_all_refuses_features_that_do_not_fit_before_it_plays(features):
    both = [duplex_simulation(), duplex_simulation()]
    with pytest.raises(InputError, match="features must be float32"):
        step_all(both, [0, 1], np.stack([both[0].reference_mask] * 2), features, lambda: None)
    assert both[0].slot == 0


@pytest.mark.parametrize("other", [{"antennas": 2}, {"subbands": 2}, {"link": "real"}])
def test_inputs_drawn_for_another_config_are_refused(other):
    with pytest.raises(InputError, match="another TrafficConfig"):
        Simulation(inputs_of(TrafficConfig(fading=False)), TrafficConfig(fading=False, **other))


def test_an_idle_uplink_leaves_the_files_of_the_warm_up_alone():
    scenario = small_scenario()
    files = [
        inputs_of(
            TrafficConfig(warmup_s=1, uplink_share=share), 0, replace(scenario, duplex=share == 0)
        ).files
        for share in (None, 0)
    ]
    np.testing.assert_array_equal(*files)
