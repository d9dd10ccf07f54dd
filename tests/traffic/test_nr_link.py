"""The NR link against TS 38.213's power control and EESM's formula, worked by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

import prm_env
from prm_env import InputError, Network
from prm_env.traffic import Link, Simulation, TrafficConfig, draw_inputs
from prm_env.traffic.link import EESM_BETA, MCS_EFFICIENCY, NR

# Without an outer loop, errors or overhead, a slot carries exactly what its MCS and its grant say.
EXACT = {"name": "nr", "outer_loop_step_db": 0, "waterfall_db": 0.01, "data_share": 1}
BLOCK_HZ, BAND_HZ, NOISE_DBM_HZ = 180e3, 10e6, -174 + 5


def steady_bits(network, files, mask, **settings):
    """Bits in one slot of a file that never finishes, and the simulation."""
    traffic = TrafficConfig(fading=False, seconds=0.06, **settings)
    run = Simulation(draw_inputs(None, traffic, np.random.default_rng(0), network, files), traffic)
    while not run.over:
        run.step(mask)
    return run.counters.bits / 20, run


def mcs_at(sinr):
    return max(
        e for e in MCS_EFFICIENCY if 10**0.167 * (2 ** (e / 0.935) - 1) <= sinr or e == MCS_EFFICIENCY[0]
    )


@pytest.mark.parametrize(
    ("loss_db", "hertz"),
    [
        (100, BAND_HZ),
        (120, BAND_HZ),
        (127, BAND_HZ / 2),
        (133, 10 ** ((23 - 133 - NOISE_DBM_HZ + 3) / 10)),
        (137.5, 4 * BLOCK_HZ),
    ],
    ids=["below its limit", "at its limit", "two sub-bands", "as narrow as reaches -3 dB", "four blocks"],
)
def test_a_lone_phones_power_follows_its_grant(loss_db, hertz):
    def network(penetration_loss_db):
        cell, user = prm_env.Layout([[0, 0]], [0.0]), prm_env.Users([[0, 60]])
        given = {"layout": cell, "users": user, "n_picos": 0, "fading": False, "duplex": True}
        return prm_env.Scenario(**given, penetration_loss_db=penetration_loss_db)(0)

    network = network(loss_db + 10 * math.log10(network(0).gain.item()))
    uplink = np.array([[[False] * 4, [True] * 4]])
    bits, run = steady_bits(network, [(0, 0, 1e12, 1)], uplink, link=EXACT, uplink_share=1)
    # TS 38.213, 7.1.1: min(P_CMAX, P0 + 10 lg(blocks) + α · loss).
    power_dbm = min(23, -80 + 10 * math.log10(hertz / BLOCK_HZ) + 0.8 * loss_db)
    sinr = 10 ** ((power_dbm - loss_db - NOISE_DBM_HZ) / 10) / hertz
    assert run._state.band_sinr[0] == pytest.approx(sinr, rel=1e-4)
    assert bits[1] == pytest.approx(mcs_at(sinr) * hertz / 1000, rel=1e-4)


def test_eesm_holds_a_block_to_its_weak_sub_bands_and_the_scheduler_leaves_them():
    # Cell 1 sends on two sub-bands, where user 0 then has 0 dB in place of 20 dB.
    network = Network.from_gains([[100, 99], [1e-9, 1]], psd=1, noise=1, demand=1, serving=[0, 1])
    mask, files = np.array([[[1, 1, 1, 1], [0, 0, 1, 1]]], bool), [(0, 0, 1e12), (0, 1, 1e12)]
    fine = EXACT | {"cqi_efficiency": np.linspace(0.01, 7.5, 64).tolist()}

    def efficiency(**changes):
        return steady_bits(network, files, mask, link=fine | changes)[0][0] / (BAND_HZ / 1000)

    sinrs = np.array([100, 100, 1, 1])
    by_hand = max(
        e
        for e, beta in zip(MCS_EFFICIENCY, EESM_BETA, strict=True)
        if mcs_at(-beta * np.log(np.exp(-sinrs / beta).mean())) >= e
    )
    assert efficiency(least_band_share=0) == pytest.approx(by_hand) == 1.6953
    assert efficiency(least_band_share=0, eesm_beta=None) == pytest.approx(3.0293)
    assert efficiency() == pytest.approx(mcs_at(100) / 2)


def test_changed_fields_start_from_the_named_link():
    assert TrafficConfig(link={"name": "nr", "cqi_filter": 0}).link == replace(NR, cqi_filter=0)
    assert TrafficConfig(link={"cqi_filter": 0.5}).link == Link(cqi_filter=0.5)
    assert (replace(NR, cqi_delay_ms=6).nearest_name, Link(cqi_delay_ms=3).nearest_name) == ("nr", "real")


@pytest.mark.parametrize(
    ("link", "named"),
    [
        ("NR5", '"nr"'),
        ({"name": "lte"}, '"nr"'),
        ({"name": "nr", "filter": 1}, "cqi_filter"),
        ({"name": "nr", "cqi_filter": 1}, "cqi_filter"),
        ({"name": "nr", "mcs_efficiency": [1, 2]}, "eesm_beta"),
        ({"eesm_beta": EESM_BETA[::-1]}, "eesm_beta"),
        ({"uplink_sinr_db": "high"}, "uplink_sinr_db"),
    ],
)
def test_a_wrong_link_is_named(link, named):
    with pytest.raises(InputError, match=named):
        TrafficConfig(link=link)


def test_a_saved_network_keeps_its_phones_headroom_and_one_without_it_says_so(tmp_path):
    network = prm_env.Scenario(8, duplex=True, penetration_loss_db=30)(0)
    prm_env.save_network(network, tmp_path / "a.npz")
    assert (
        prm_env.load_network(tmp_path / "a.npz").cross.user_boost.tolist()
        == network.cross.user_boost.tolist()
    )
    plain = replace(network, cross=replace(network.cross, user_boost=None))
    with pytest.warns(UserWarning, match="user_boost"):
        draw_inputs(None, TrafficConfig(link="nr", uplink_share=0.5), np.random.default_rng(0), plain)
