"""Other people's files, as they are."""

import gymnasium
import numpy as np
import pytest

import prm_baselines
from prm_env import InputError, limits
from prm_env.inputs import make_generator

BERLIN = {"where": {"mcc": 262, "net": 2, "radio": "UMTS"}, "nearest": 15}


@pytest.mark.parametrize(
    ("files", "settings", "size"),
    [
        ({"sites": "amsterdam_sites.csv"}, {}, (200, 45)),
        ({"sites": "berlin_opencellid.csv.gz"}, BERLIN, (200, 45)),
        ({"sites": "germany_cellfile.csv"}, {"where": "EARFCN=125", "nearest": 3}, (200, 9)),
        ({"sites": "melbourne_sites.csv", "user_file": "melbourne_users.csv"}, {}, (816, 375)),
        ({"rsrp": "rome_rsrp.csv"}, {}, (2012, 69)),
    ],
)
def test_each_file_gives_a_network(real, files, settings, size):
    network = make_generator(**{key: real / name for key, name in files.items()}, **settings, n_picos=0)(0)
    assert (network.n_users, len(set(network.cell_ids))) == size
    assert 0 < limits(network).transition < np.inf


@pytest.mark.parametrize(
    ("name", "found"),
    [("berlin_opencellid.csv.gz", "operators.*radio types.*km apart"), ("germany_cellfile.csv", "carriers")],
)
def test_mixed_lists_are_refused(real, name, found):
    with pytest.raises(InputError, match=f"{found}.*--where"):
        make_generator(sites=real / name)


@pytest.mark.parametrize("n_users", [3, 20, 200])
def test_a_sparse_drive_test_is_an_environment(real, n_users):
    env = gymnasium.make("prm_env:PartialMuting-v0", rsrp=real / "rome_rsrp.csv", n_users=n_users)
    for seed in range(5):
        observation, info = env.reset(seed=seed)
        assert observation in env.observation_space
        episode = prm_baselines.play(prm_baselines.make("successive"), env, seed=seed)
        assert episode.utility >= info["utility"] * (1 - 1e-5)
