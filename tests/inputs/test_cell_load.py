"""Each cell carries the load that the operator's counters give it."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from following import follow, read

from prm_env import InputError, load_network, save_network
from prm_env.inputs import describe, make_generator, reading_warnings

COUNTERS = Path(__file__).with_name("cases") / "invented" / "counters.csv"
CELLS = "cell,x,y,azimuth\nA1,0,0,30\nA2,0,0,150\nB1,500,0,270\n"


@pytest.fixture
def make(write):
    def make(counters=None, sites=CELLS, **settings):
        own = {"cell_load": write(counters, "load.csv") if isinstance(counters, str) else counters}
        return make_generator(**{"sites": write(sites), "n_picos": 0, "n_users": 60} | own | settings)

    return make


def parts(values):
    return pytest.approx(np.array(values) / np.sum(values))


def demand(network):
    return np.bincount(network.serving, network.demand) / network.demand.sum()


@pytest.mark.parametrize(
    ("hour", "use"), [(None, [36, 17, 69.8]), (8, [14.9, 60.2, 20.1]), ("all", [25.45, 38.6, 44.95])]
)
def test_the_demand_needs_the_resources_that_were_counted(make, hour, use):
    network, plain = make(COUNTERS, load_hour=hour)(3), make()(3)
    received = network.gain * network.psd
    own = np.eye(3, dtype=bool)[network.serving]
    sinr = received[own] / ((received * ~own) @ use / 100 + network.noise)
    needed = np.bincount(network.serving, network.demand / np.log2(1 + sinr))
    assert needed / needed.sum() == parts(use)
    assert network.demand.sum() == pytest.approx(plain.demand.sum())
    np.testing.assert_array_equal(network.gain, plain.gain)


@pytest.mark.parametrize(
    "counters",
    [
        "cell,DL Traffic Volume (GB),UL Traffic Volume (GB)\nb1,6,1\nA-1,1,1\nA_02,3,1\nZ9,50,1\n",
        "Zelle;hour;traffic\nA1;7;0,1\nA2;7;0,1\nB1;7;0,1\nA1;20;1\nA2;20;3\nB1;20;6\n",
        "site,sector,time,volume\nA,1,2025-05-14 09:00,0\nA,1,2025-05-15 09:15,2\n"
        "A,2,14.05.2025 9:00,3\nB,1,2025-05-14T09:00+02:00,6\n",
    ],
)
@pytest.mark.filterwarnings("error")
def test_volumes_are_joined_by_name(make, counters):
    assert demand(make(counters)(0)) == parts([1, 3, 6])


def test_a_site_list_may_hold_the_load_and_its_sectors_share_it(make, write):
    sites = "site,x,y,GB\nA,0,0,3\nB,500,0,9\n"
    own, joined = (
        make(sites=sites, columns="load=GB"),
        make("site,volume\nB,9\nA,3\n", sites, columns="ignore=GB"),
    )
    assert demand(own(0)) == parts([1, 1, 1, 3, 3, 3]) and own(0) == joined(0)
    assert "--column load=load" in reading_warnings(read("--sites", write(sites.replace("GB", "load"))))[0]
    unnamed = (
        "--sites",
        write(CELLS),
        "--picos",
        0,
        "--cell-load",
        write("名,量\nA1,1.5\nA2,3\nB1,0\n", "l.csv"),
    )
    assert demand(follow(*unnamed)[0](0)) == parts([1.5, 3, 0])


def test_files_arrive_in_proportion_while_users_still_move(make):
    generator = pickle.loads(pickle.dumps(make("cell,volume\nA1,1\nA2,3\nB1,6\n")))
    env = gymnasium.make(
        "prm_env:CoordinatedMuting-v0",
        generator=generator,
        file_mb=0.001,
        load_mbps=0.1,
        seconds=4,
        speed_kmh=50,
    ).unwrapped
    network = env.reset(seed=0) and env.state.network
    for _ in range(200):
        env.step(np.ones(env.action_space.shape, env.action_space.dtype))
    cells = np.bincount(network.serving[env.files.user])
    assert cells.sum() == pytest.approx(3000, rel=0.06)
    assert cells / cells.sum() == pytest.approx([0.1, 0.3, 0.6], abs=0.03)
    assert (env.state.network.geometry.user_xy_m != network.geometry.user_xy_m).any()


def test_cells_without_counters_keep_their_traffic(make):
    with pytest.warns(UserWarning, match="no load in all rows for 1 cell: B1"):
        network = make("cell,volume\nA1,1\nA2,3\n")(0)
    assert network.user_load[network.serving == 2] == pytest.approx(1)
    assert demand(network)[2] == pytest.approx(demand(make()(0))[2])


def test_measurements_take_a_load_in_every_split(examples, write):
    cells = make_generator(rsrp=examples / "rsrp_wide.csv")(0).cell_ids
    counters = write("cell,volume\n" + "".join(f"{name},{at + 1}\n" for at, name in enumerate(cells)))
    with pytest.warns(UserWarning, match="no user to carry it"):
        generator = make_generator(rsrp=examples / "rsrp_wide.csv", cell_load=counters, split_by_place=True)
    load = generator(0).cell_load
    assert np.ptp((load / np.arange(1, 10))[load > 0]) < 1e-9


@pytest.mark.parametrize(
    ("counters", "settings", "message"),
    [
        ("cell,volume\nX,1\n", {}, "such as X is that of a cell, such as A1"),
        (COUNTERS, {"load_hour": 3}, "no load at hour 3. Its hours are: 8, 9"),
        (COUNTERS, {"load_hour": "noon"}, "0 to 23"),
        (None, {"load_hour": 3}, "goes with cell_load"),
        ("cell,volume\nA1,0\nA2,0\nB1,0\n", {}, "one load above 0"),
        ("cell,prb_dl\nA1,140\nA2,3\nB1,3\n", {}, "runs from 0 to 100"),
        ("cell,prb_a,prb_b\nA1,1,2\n", {}, "may each hold"),
        (COUNTERS, {"columns": "load=azimuth"}, "is not a number|not in both"),
    ],
)
def test_unusable_counters_are_refused(make, counters, settings, message):
    with pytest.raises(InputError, match=message):
        make(counters, **settings)


def test_only_a_network_with_a_load_needs_the_new_format(make, tmp_path):
    loaded = make(COUNTERS)(0)
    for network, version in ((loaded, 3), (replace(loaded, cell_load=None), 1)):
        save_network(network, path := tmp_path / f"{version}.npz")
        assert json.loads(np.load(path)["header"].tobytes())["version"] == version
        assert load_network(path) == network
    assert describe(make(COUNTERS)) != describe(make(COUNTERS, load_hour=8))


@pytest.mark.parametrize(
    "counters",
    [
        "cell,DL Volume,CPU Utilization\nA1,1,9\nA2,2,7\nB1,4,5\n",
        "cell,DL Volume,PUSCH PRB Usage\nA1,1,9\nA2,2,7\nB1,4,5\n",
        "cell,DL traffic share\nA1,10%\nA2,20%\nB1,40%\n",
        "time,cell,load\n2025-05-14,A1,1\n2025-05-14,A2,2\n2025-05-14,B1,4\n2025-05-14 01:00,A1,0\n",
        "date,Zeit,cell,load\n"
        + "".join(
            f"2025-05-14 00:00,{row}\n" for row in ("8:00,A1,1", "8:00,A2,2", "8:00,B1,4", "9:00,A1,0")
        ),
    ],
)
def test_the_downlinks_counter_and_its_hour_are_found(make, counters):
    generator = make(counters, **{"load_columns": "resource_use=2"} if "%" in counters else {})
    assert generator.generator.load / generator.generator.load.sum() == parts([1, 2, 4])
    assert not reading_warnings(generator)


def test_a_sites_volume_is_the_sum_over_its_cells(make):
    counters = "site,cell,volume\nA,north,1\nA,south,2\nB,only,1\n"
    assert make(counters, "site,x,y\nA,0,0\nB,500,0\n").generator.load == pytest.approx([1] * 3 + [1 / 3] * 3)


def test_several_rows_of_one_cell_and_time_are_named(make):
    rows = "".join(f"2025-05-14 08:00,{cell},1\n" for cell in ("A1", "A1", "A2", "B1"))
    with pytest.warns(UserWarning, match="repeats cells at one time"):
        make("time,cell,volume\n" + rows)


def test_a_site_lists_resource_use_is_named_but_not_its_bandwidth(make):
    sites = "cell,x,y,azimuth,PRB\nA1,0,0,30,{}\nA2,0,0,150,50\nB1,500,0,270,100\n"
    assert not reading_warnings(make(sites=sites.format(100)))
    with pytest.warns(UserWarning, match="resource_use=PRB"):
        make(sites=sites.format(12.5))


def test_a_tilt_beside_counters_acts_or_says_that_it_does_not(write):
    given = {
        "sites": write("site,x,y\nA,0,0\nB,500,0\n"),
        "cell_load": write("site,load\nA,1\nB,3\n", "c.csv"),
    }
    low, high = (make_generator(**given, n_picos=0, tilt_deg=tilt)(0).gain for tilt in (2, 14))
    assert not np.array_equal(low, high)
    for preset in ("office", "pico"):
        with pytest.warns(UserWarning, match="--tilt .* changes nothing"):
            make_generator(preset=preset, tilt_deg=5)
