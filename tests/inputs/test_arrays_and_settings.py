import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import io as matlab
from scipy import sparse

from prm_env import InputError, Network, Scenario
from prm_env.inputs import describe, load_network, make_generator, notes, save_network

pytestmark = pytest.mark.filterwarnings("error")
GAIN = np.array([[1e-9, 1e-11], [0, 1e-10], [1e-12, 1e-8]])


class Trap:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("form", ["npy", "npz", "mat", "sparse"])
def test_every_array_format(tmp_path, form):
    path = tmp_path / f"gains.{form}"
    if form == "npy":
        np.save(path, GAIN)
    elif form == "npz":
        np.savez(path, H=GAIN, frequency=2e9)
    else:
        matrix = sparse.csc_array(GAIN) if form == "sparse" else GAIN
        matlab.savemat(path, {"H": matrix, "f": 2e9, "note": "text"}, appendmat=False, do_compression=True)
    np.testing.assert_array_equal(make_generator(gains=path, gain_unit="linear")(0).gain, GAIN)


def test_every_unit_and_both_orientations():
    db = 10 * np.log10(np.where(GAIN > 0, GAIN, np.nan))
    for unit, matrix in {
        "dB": db,
        "loss-db": np.nan_to_num(-db, nan=np.inf),
        "amplitude": 1j * GAIN**0.5,
    }.items():
        network = make_generator(gains=matrix.T, gain_unit=unit, transpose=True)(0)
        np.testing.assert_allclose(network.gain, GAIN, rtol=1e-12)
    with pytest.warns(UserWarning, match="--transpose"):
        make_generator(gains=GAIN.T, gain_unit="linear")


@pytest.mark.parametrize(
    ("matrix", "unit", "message"),
    [
        (GAIN, None, "State the unit"),
        (GAIN, "db", "row 0, column 0.*does not fit"),
        ([[-90.0, -100], [-80, -95]], "linear", "does not fit"),
        ([[90.0, 100], [80, 0]], "loss-db", "row 1, column 1.*NaN for no coupling"),
        (GAIN * 1j, "linear", "amplitude"),
        (np.ones((2, 3, 4)), "linear", r"not \(2, 3, 4\)"),
    ],
)
def test_a_wrong_unit_or_shape_is_refused(matrix, unit, message):
    with pytest.raises(InputError, match=message):
        make_generator(gains=matrix, gain_unit=unit)


def test_one_of_several_matrices_must_be_named(tmp_path):
    np.savez(path := tmp_path / "two.npz", low=GAIN / 10, high=GAIN)
    with pytest.raises(InputError, match=r"low \(3, 2\), high.*--gain-variable"):
        make_generator(gains=path, gain_unit="linear")
    assert make_generator(gains=path, gain_unit="linear", gain_variable="high")(0).gain.max() == 1e-8


def test_loading_never_unpickles(tmp_path):
    trap = np.array([Trap(tmp_path / "ran")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", header=trap)
    for setting, name in (("gains", "a.npy"), ("gains", "a.npz"), ("network", "a.npz")):
        with pytest.raises(InputError, match="never loaded"):
            make_generator(**{setting: tmp_path / name})
    assert not (tmp_path / "ran").exists()


def test_saved_networks_come_back_whole(tmp_path, examples):
    duplex = make_generator(config=examples / "scenario.toml", duplex=True, isolation_db=30)(1)
    measured = make_generator(rsrp=examples / "rsrp_wide.csv")(1)
    for network in (duplex, measured, Network.from_matrices(**vars(duplex.to_matrices()))):
        save_network(network, tmp_path / "saved", overwrite=True)
        assert load_network(tmp_path / "saved") == network == make_generator(network=tmp_path / "saved")(5)
    with pytest.raises(InputError, match="exists"):
        save_network(duplex, tmp_path / "saved")


def test_foreign_newer_and_damaged_networks_are_refused(tmp_path, write):
    save_network(Scenario(n_users=3)(0), tmp_path / "good.npz")
    entries = dict(np.load(tmp_path / "good.npz"))
    newer = json.dumps(json.loads(entries["header"].tobytes()) | {"version": 99}).encode()
    for changed, message in (
        ({"gain": GAIN}, "--gains"),
        (entries | {"header": np.frombuffer(newer, np.uint8)}, "version 99"),
        (entries | {"gain": -entries["gain"]}, "negative"),
    ):
        np.savez(tmp_path / "bad.npz", **changed)
        with pytest.raises(InputError, match=f"bad.npz.*{message}"):
            load_network(tmp_path / "bad.npz")
    with pytest.raises(InputError, match="cut short"):
        load_network(write((tmp_path / "good.npz").read_bytes()[:-50]))


def test_without_files_the_generator_is_a_scenario():
    assert make_generator(n_users=7, duplex=True, sites=None) == Scenario(n_users=7, duplex=True)
    assert notes(make_generator()) == ()


def test_keywords_override_the_config_whose_files_lie_beside_it(examples, write):
    generator = make_generator(config=examples / "scenario.toml", n_users=5)
    described = describe(generator)
    assert (generator.n_users, described["penetration_loss_db"]) == (5, 10)
    assert (described["radio"]["pico"]["antenna_gain_dbi"], described["radio"]["pico"]["height_m"]) == (2, 10)
    assert make_generator(config=write("n_picos = 0\r[layout]\rn_sites = 4".encode("utf-16"))).n_cells == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n_user = 5", "Did you mean 'n_users'"),
        ("users = 5", "n_users"),
        ("[radio.macro]\npower_db = 46", "radio.macro.*Did you mean 'power_dbm'"),
        ("n_users = ", "not valid TOML"),
        ("sites = 3", "name of a file"),
    ],
)
def test_a_wrong_config_is_refused(write, text, message):
    with pytest.raises(InputError, match=f"a.toml.*{message}"):
        make_generator(config=write(text, "a.toml"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"penetration_loss": 3}, "Did you mean 'penetration_loss_db'"),
        ({"sites": "a", "rsrp": "b"}, "only one of sites and rsrp"),
        ({"rsrp": "a", "n_picos": 3}, "n_picos does not apply to rsrp"),
        ({"rsrp": "a", "duplex": True}, "downlink only"),
        ({"nearest": 3}, "goes with sites"),
        ({"sites": "absent.csv"}, "Cannot read absent.csv"),
        ({"network": Scenario(n_users=3)(0), "duplex": True}, "does not fit duplex=True"),
    ],
)
def test_no_setting_is_silently_ignored(settings, message):
    with pytest.raises(InputError, match=message):
        make_generator(**settings)


def test_generators_pickle_and_describe_their_content(examples, write):
    for settings in (
        {"n_users": 4},
        {"sites": examples / "sites.geojson", "n_users": 4},
        {"rsrp": examples / "rsrp_long.csv", "n_users": 4},
        {"gains": examples / "gains_db.npy", "gain_unit": "db"},
        {"network": Scenario(n_users=4)(0)},
    ):
        generator = make_generator(**settings)
        twin, network = pickle.loads(pickle.dumps(generator)), generator(2)
        assert twin(np.random.default_rng(2)) == network
        assert (twin.n_users, twin.n_cells, twin.duplex) == (network.n_users, network.n_cells, False)
        assert json.loads(json.dumps(describe(twin), allow_nan=False)) == describe(generator)

    text = (examples / "sites.csv").read_bytes()
    original = describe(make_generator(sites=examples / "sites.csv"))
    assert describe(make_generator(sites=write(text))) == original
    assert describe(make_generator(sites=write(text), nearest=2)) != original
    assert describe(make_generator(sites=write(text.replace(b"10.5", b"10.6")))) != original


def test_the_heavy_libraries_wait_for_a_file():
    code = "import sys, prm_env.inputs as i; i.make_generator(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "pyproj", "openpyxl", "scipy.io"} & set(loaded.split())
