"""Users placed where the sites serve."""

import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prm_env
from prm_env import InputError, make_generator

# An L of sites 400 m apart, which leaves most of its box empty.
XY = np.array([(400 * i, 0) for i in range(6)] + [(0, 400 * i) for i in range(1, 6)], float)
SITES = pd.DataFrame({"site": [f"s{i}" for i in range(len(XY))], "x": XY[:, 0], "y": XY[:, 1]})


def distances(xy):
    return np.hypot(*(xy[:, None] - XY).T).T


def test_a_hexagonal_grid_keeps_its_area_and_each_site_gets_its_share():
    grid = prm_env.hexagonal_layout(19, 500.0, 0.0)
    area = prm_env.Scenario(layout=grid, near_sites=True).area
    assert np.pi * area.radius_m**2 == pytest.approx(np.sqrt(3) / 2 * 500**2, rel=1e-3)
    users = make_generator(sites=SITES, near_sites=True, n_users=1100, n_picos=0)(0).geometry.user_xy_m
    # Neighbouring rings overlap a little, so some users are nearer to another site than to their own.
    assert np.bincount(distances(users).argmin(axis=1)) == pytest.approx(100, abs=10)
    # The corner has both neighbours at 400 m, and is uniform over its ring.
    corner = distances(users)[distances(users).argmin(axis=1) == 0, 0]
    assert stats.kstest(corner**2, stats.uniform(35**2, 210**2 - 35**2).cdf).pvalue > 0.01


def test_with_fewer_users_than_sites_every_site_has_its_turn():
    draw = make_generator(sites=SITES, near_sites=True, n_users=3, n_picos=0)
    assert {
        site for seed in range(30) for site in distances(draw(seed).geometry.user_xy_m).argmin(axis=1)
    } == set(range(11))


def test_moving_users_stay_near_the_sites():
    env = gymnasium.make(
        "CoordinatedMuting-v0",
        sites=SITES,
        near_sites=True,
        n_users=22,
        speed_kmh=500,
        seconds=3,
        period_ms=3000,
        load_mbps=0,
    ).unwrapped
    env.reset(seed=0)
    before = env.network.geometry.user_xy_m
    env.step(env.action_space.sample())
    assert distances(env.network.geometry.user_xy_m).min(axis=1).max() <= 315
    assert np.abs(env.network.geometry.user_xy_m - before).mean() > 20


def test_a_default_area_that_lies_outside_the_sites_gets_a_warning():
    with pytest.warns(UserWarning, match=r"[45]\d% of the area .* --near-sites"):
        make_generator(sites=SITES)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        make_generator(sites=SITES, margin_m=100)
        make_generator(sites=SITES, near_sites=True, duplex=True, isolation_db=0, tilt_deg=10)
        make_generator(sites=pd.DataFrame({"x": np.repeat(XY[:6, 0], 6), "y": np.tile(XY[:6, 0], 6)}))


def test_opposite_directions_on_a_site_list_need_a_stated_isolation():
    with pytest.warns(UserWarning, match="30 dB.* --isolation"):
        gymnasium.make("DynamicTDD-v0", sites=SITES, near_sites=True)


@pytest.mark.parametrize(
    "other", [{"margin_m": 9}, {"hotspot_m": 50}, {"preset": "uma"}, {"users": prm_env.Users(XY)}]
)
def test_another_way_to_place_users_is_refused(other):
    with pytest.raises(InputError, match="near_sites"):
        make_generator(near_sites=True, **other)


def test_sectors_a_few_metres_apart_are_one_site():
    rows = pd.DataFrame({"x": [0, 2, 0, 500, 0], "y": [0, 0, 2, 0, 500], "azimuth": [0, 120, 240, 0, 0]})
    users = make_generator(sites=rows, near_sites=True, n_users=300, n_picos=0)(0).geometry.user_xy_m
    nearest = np.hypot(*(users[:, None] - [(0, 0), (500, 0), (0, 500)]).T).argmin(axis=0)
    assert np.bincount(nearest) == pytest.approx(100, abs=8)


def test_opposite_directions_need_a_stated_tilt_where_the_list_has_none():
    given = {"near_sites": True, "duplex": True, "isolation_db": 0, "preset": "uma", "n_picos": 0}
    with pytest.warns(UserWarning, match="12°.* --tilt"):
        make_generator(sites=SITES, **given)
    with warnings.catch_warnings(action="error"):
        make_generator(sites=SITES, tilt_deg=6, **given)
        make_generator(sites=SITES.assign(tilt=6), **given)
