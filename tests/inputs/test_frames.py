"""A DataFrame stands wherever a table's path does. Its columns go by their documented names alone."""

import copy
import pickle
import re
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from prm_bench.cli.main import main
from prm_env import InputError, Scenario
from prm_env.inputs import describe, make_generator, notes, read_trace
from prm_env.inputs.rows import roles

pytestmark = pytest.mark.filterwarnings("error")
SITES = pd.DataFrame({"cell": ["a", "b", "c"], "x": [0, 400, 0], "y": [0, 0, 400], "azimuth": [45, 270, 180]})
LEVELS = pd.DataFrame({"user": ["u", "v"], "A": [-80, -100], "B": [-90, np.nan]})
NAMES = {"site": str, "user": str}


def layout(frame, **settings):
    return make_generator(sites=frame, **settings).generator.layout


@pytest.mark.parametrize(
    "files",
    [
        {"sites": "sites.csv"},
        {"sites": "sites.csv", "user_file": "users.csv"},
        {"sites": "sites.csv", "cell_load": "counters.csv"},
        {"rsrp": "rsrp_long.csv"},
        {"rsrp": "rsrp_wide.csv"},
    ],
)
@pytest.mark.parametrize("convert", [lambda frame: frame, pd.DataFrame.convert_dtypes])
def test_a_frame_gives_the_network_of_its_file(examples, files, convert):
    frames = {key: pd.read_csv(examples / name, dtype=NAMES) for key, name in files.items()}
    frames = {key: convert(one.rename(columns={"prb_use_dl": "resource_use"})) for key, one in frames.items()}
    before = copy.deepcopy(frames)
    expected = make_generator(**{key: examples / name for key, name in files.items()})(3)
    assert pickle.loads(pickle.dumps(make_generator(**frames)))(3) == expected
    assert all(frames[key].equals(before[key]) for key in frames)


def test_the_content_is_the_identity():
    def identity(frame):
        return describe(make_generator(sites=frame))["files"]["sites"]

    alike = [SITES.astype({"x": float}), SITES.set_index("cell"), SITES.set_axis([7, 8, 9])]
    assert {identity(frame) for frame in alike} == {identity(SITES)}
    others = [SITES, SITES.assign(x=SITES.x + 1e-9), SITES[::-1], SITES.rename(columns={"x": "x_ft"})]
    assert len(set(map(identity, others))) == 4


def test_units_blanks_and_numbers_are_as_stated():
    found = layout(SITES.assign(height_ft=[100, None, 50], power_w=10.0, x=[1.234, 400, 0]))
    assert found.height_m == pytest.approx([30.48, np.nan, 15.24], nan_ok=True)
    assert (found.power_dbm.tolist(), found.xy_m[0, 0]) == ([40] * 3, 1.234)
    assert layout(SITES.assign(x=[1.234, 400, 0]), decimal="comma").xy_m[0, 0] == 1.234
    assert layout(SITES.assign(cell=["NA", "007", "Total"])).ids == ("NA", "007", "Total")


@pytest.mark.parametrize("name", ["bearing", "Azimuth", "azimut", "phi"])
def test_no_other_name_is_guessed_at(name):
    frame = SITES.rename(columns={"azimuth": name})
    with pytest.warns(UserWarning, match=f"not read: '{name}'.*azimuth"):
        assert len(layout(frame)) == 9
    assert layout(frame, columns={"azimuth": name}) == layout(SITES)
    assert len(layout(frame, columns={"ignore": name})) == 9
    assert layout(frame.assign(azimuth=5), where={name: 270}).ids == ("b",)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sites": SITES.rename(columns={"x": "easting"})}, "DataFrame sites has no positions"),
        ({"sites": SITES[:0]}, "no rows"),
        ({"sites": pd.DataFrame()}, "no rows"),
        ({"sites": SITES.assign(azimuth=["N", "W", 0])}, "row 0, column 'azimuth': 'N' is not a number"),
        ({"sites": SITES.assign(x=[0, np.inf, 1])}, "row 1, column 'x'"),
        ({"sites": SITES[["x", "y", "y"]]}, "several columns called 'y'"),
        ({"sites": SITES.x}, "not a Series"),
        ({"config": SITES}, "not a DataFrame"),
        ({"network": SITES}, "not a DataFrame"),
        ({"rsrp": pd.DataFrame({"user": [1], "pci": [7], "rsrp": [-80]})}, "no column that names the cell"),
        ({"rsrp": pd.DataFrame({"user": [1], "cell": [7], "level": [-80]})}, "cannot be an RSRP|no RSRP"),
        ({"sites": SITES, "cell_load": SITES[["cell"]].assign(prb=5)}, "no column known to hold"),
    ],
)
def test_an_unusable_frame_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        make_generator(**settings)


def test_every_further_column_of_levels_is_a_cell():
    network = make_generator(rsrp=LEVELS)(0)
    assert (network.cell_ids, network.user_ids) == (("A", "B"), ("u", "v"))
    assert network.gain / network.gain[0, 0] == pytest.approx(np.array([[1, 0.1], [0.01, 0]]))
    assert make_generator(rsrp=LEVELS.melt("user", var_name="cell", value_name="rsrp"))(0) == network
    assert make_generator(rsrp=LEVELS.rename(columns={"A": 2, "B": 1}))(0).cell_ids == ("2", "1")
    as_matrix = make_generator(rsrp=LEVELS[["A", "B"]].T, transpose=True)(0)
    np.testing.assert_allclose(as_matrix.gain, network.gain)
    with pytest.warns(UserWarning, match="'RSSI' is named like no cell"):
        assert make_generator(rsrp=LEVELS.assign(RSSI=-60)).n_cells == 3


@pytest.mark.parametrize(
    "times",
    [{"hour": [8, 18]}, {"time": pd.to_datetime(["2025-05-14 08:00+02:00", "2025-05-14 18:00+02:00"])}],
)
def test_counters_have_hours_or_timestamps(times):
    counters = SITES[["cell"]].merge(pd.DataFrame(times), how="cross").assign(load=[1, 0.5, 0, 0.7, 0, 0.9])
    generator = make_generator(sites=SITES, n_picos=0, cell_load=counters)
    assert generator.generator.load.tolist() == [0.5, 0.7, 0.9] and "hour 18" in " ".join(notes(generator))


@pytest.mark.parametrize(
    "columns",
    [
        {"arrival_s": [0, 0.25], "bytes": [1, 2], "uplink": [False, True]},
        {"arrival_ms": [0, 250], "bits": [8, 16], "bytes": [1, 2], "direction": ["DL", "UL"]},
        {
            "arrival": pd.date_range("2025-05-14", periods=2, freq="250ms"),
            "bits": [8, 16],
            "downlink": [1, 0],
        },
    ],
)
def test_a_trace(columns):
    rows = read_trace(pd.DataFrame({"user": [2, 0]} | columns), Scenario(n_users=3, duplex=True)(0))
    assert rows.tolist() == [[0, 2, 8, 0], [0.25, 0, 16, 1]]


@pytest.mark.parametrize("name", ["PartialMuting-v0", "CoordinatedMuting-v1"])
def test_an_environment_takes_a_frame_and_does_not_follow_later_changes(name):
    env = gymnasium.make(f"prm_env:{name}", sites=(frame := SITES.copy()), n_picos=0, n_users=6)
    twin = gymnasium.make(copy.deepcopy(env.spec))
    frame["x"] = [0, 900, 0]
    np.testing.assert_array_equal(env.reset(seed=1)[0], twin.reset(seed=1)[0])
    assert env.unwrapped.network.cell_ids == ("a", "b", "c")


def test_the_documented_names_are_known():
    page = (Path(__file__).parents[2] / "docs/reference/network-files.md").read_text(encoding="utf-8")
    section = page.partition("## DataFrames")[2].partition("\n## ")[0]
    rows = {
        key: re.findall(r"`(\w+)`", rest) for key, rest in re.findall(r"\n\| `(\w+)`[^|]*\|(.*)", section)
    }
    kinds = {"sites": "SITES", "user_file": "USERS", "rsrp": "MEASUREMENTS", "cell_load": "COUNTERS"}
    for key, kind in (kinds | {"read_trace": "TRACE"}).items():
        assert rows[key] and set(rows[key]) <= set(roles.frame_names(getattr(roles, kind)))


def test_a_spec_with_a_frame_compares_and_survives_json():
    counters = SITES[["cell"]].assign(load=[1, None, 2.125], time=pd.Timestamp("2025-05-14 18:00"))
    with pytest.warns(UserWarning, match="no load"):
        env = gymnasium.make("prm_env:PartialMuting-v0", sites=SITES, cell_load=counters, n_picos=0)
        twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert env.spec == copy.deepcopy(env.spec) == twin.spec
    np.testing.assert_array_equal(env.reset(seed=1)[0], twin.reset(seed=1)[0])
    assert env.unwrapped.network == twin.unwrapped.network


def test_the_command_lists_the_unused_columns_of_a_trace(write, capsys):
    with pytest.raises(SystemExit):
        main(["simulate", "-p", "none", "--seconds", "0.1", "--trace", str(write("t,bits,qci\n0,8,9\n"))])
    assert "not used: 'qci'" in capsys.readouterr().out
