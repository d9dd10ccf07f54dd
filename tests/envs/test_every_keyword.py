"""Every keyword of every form changes what the form gives, or is refused."""

import inspect
import io
import pickle
import warnings
from functools import cache, partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import VectorEnv
from pettingzoo import ParallelEnv
from registered import ENV_IDS, SNAPSHOT_IDS, small

import prm_env
from prm_agents.vec_env import CellVecEnv, NativeVecEnv
from prm_env import InputError, cell_sleep_v0, coordinated_muting_v1, dynamic_tdd_v0, power_control_v0
from prm_env.envs.traffic import CellVectorEnv

DATA = Path(__file__).parents[2] / "examples" / "data"
DOWNLINK, DUPLEX = "prm_env:PartialMuting-v0", "prm_env:FlexibleDuplex-v0"
MUTING, TDD, POWER = "prm_env:CoordinatedMuting-v1", "prm_env:DynamicTDD-v0", "prm_env:PowerControl-v0"
SLEEP = "prm_env:CellSleep-v0"
PARALLEL = {
    MUTING: coordinated_muting_v1.parallel_env,
    TDD: dynamic_tdd_v0.parallel_env,
    POWER: power_control_v0.parallel_env,
    SLEEP: cell_sleep_v0.parallel_env,
}
FORMS = {
    "single": gymnasium.make,
    "vector": gymnasium.make_vec,
    "NativeVecEnv": partial(NativeVecEnv, n_envs=1),
    "CellVectorEnv": CellVectorEnv,
    "CellVecEnv": partial(CellVecEnv, n_envs=1),
    "PettingZoo": lambda env_id, **arguments: PARALLEL[env_id](**arguments),
}
CASES = [(env_id, form) for env_id in (DOWNLINK, DUPLEX) for form in list(FORMS)[:3]]
CASES += [(env_id, form) for env_id in PARALLEL for form in FORMS]
NETWORK = {"n_users": 12, "n_picos": 1, "layout": {"n_sites": 2, "wrap_around": False}}
TRAFFIC = {"seconds": 0.06, "warmup_s": 0.04, "load_mbps": 8, "file_mb": 0.02}
NO_NETWORK, NO_GRID = dict.fromkeys(NETWORK), {"layout": None, "n_picos": None}
OTHERS = [prm_env.make_generator(duplex=duplex, **NETWORK | {"n_users": 5}) for duplex in (False, True)]

# For each keyword, values of which one at least is not its default.
VALUES = {
    "actions": ["blocks"],
    "antennas": [4],
    "associate_after_fading": [True],
    "asymmetry": [1.0],
    "autoreset_mode": ["SameStep"],
    "bandwidth_mhz": [5],
    "burst_s": [3],
    "config": [DATA / "scenario.toml"],
    "delay_ms": [0],
    "delay_weight": [5],
    "discrete": [True, False],
    "duplex": [True, False],
    "energy": [{"sending": 280}],
    "fading": [False],
    "file_mb": [0.03],
    "files": [[(0, 1, 8e4, 0)]],
    "frequency_ghz": [2],
    "gains": [DATA / "gains_db.npy"],
    "generator": OTHERS,
    "hold_ms": [7],
    "hotspot_m": [60],
    "isolation_db": [0],
    "layout": [{"n_sites": 1, "wrap_around": False}],
    "link": ["ideal"],
    "load_mbps": [3],
    "load_profile": [[(0, 0.5), (0.02, 2)]],
    "load_spread_db": [10],
    "margin_m": [50],
    "max_cycles": [1],
    "max_demand_mbps": [1],
    "max_episode_steps": [1],
    "near_sites": [True],
    "n_envs": [2],
    "n_neighbours": [0],
    "n_picos": [0],
    "n_users": [9],
    "network": [other(0) for other in OTHERS],
    "num_envs": [2],
    "observer": ["graph", "centred"],
    "patterns": ["lte"],
    "penetration_loss_db": [20],
    "period_ms": [15],
    "preset": ["umi"],
    "propagation": [prm_env.UMa()],
    "radio": [{"tilt_deg": 2}],
    "receiver": ["mrc"],
    "render_mode": ["ansi"],
    "report_noise_db": [8],
    "reported_fades": [0],
    "reward": ["log", "delay"],
    "reward_scope": ["cell", "team"],
    "rsrp": [DATA / "rsrp_wide.csv"],
    "seconds": [0.01],
    "sites": [DATA / "sites.csv"],
    "solver": ["fix"],
    "speed_kmh": [100],
    "subbands": [2],
    "switchable_share": [1.0],
    "tilt_deg": [2],
    "toggles": [True, False],
    "traffic_distance": [0.1],
    "uplink_share": [0.9],
    "users": [prm_env.Users(np.arange(40.0).reshape(20, 2) * 9)],
    "utilisation": [0.3],
    "vary": [{"speed_kmh": (50, 100)}],
    "view": ["features"],
    "warmup_s": [0],
    "wrap_around": [7, 19],
}
# What else a keyword needs before it can act. None takes an argument away.
NEEDS = {
    "autoreset_mode": {"max_episode_steps": 2},
    "config": NO_GRID,
    "frequency_ghz": {"preset": "umi", "layout": None},
    "gains": NO_GRID | {"gain_unit": "db", "n_users": 5},
    "generator": NO_NETWORK,
    "n_neighbours": {"reward_scope": "neighbourhood"},
    "network": NO_NETWORK,
    "preset": {"layout": None},
    "receiver": {"antennas": 2},
    "rsrp": NO_GRID | {"n_users": 5},
    "sites": NO_GRID,
    "utilisation": {"load_mbps": None, "n_users": 3, "file_mb": 0.2},
    "wrap_around": {"layout": None},
}
WITH_IT = ("gain_unit",)  # these are refused without their keyword
DIRECTIONS = "asymmetry switchable_share traffic_distance"
REFUSED = {
    DOWNLINK: f"duplex solver toggles uplink_share isolation_db {DIRECTIONS}",
    DUPLEX: "duplex gains rsrp",
    MUTING: f"duplex uplink_share isolation_db max_demand_mbps associate_after_fading {DIRECTIONS}",
    POWER: f"duplex uplink_share isolation_db max_demand_mbps associate_after_fading {DIRECTIONS}",
    SLEEP: f"duplex uplink_share isolation_db max_demand_mbps associate_after_fading {DIRECTIONS}",
    TDD: f"duplex gains rsrp max_demand_mbps associate_after_fading {DIRECTIONS}",
    "NativeVecEnv": "autoreset_mode num_envs",
    "CellVectorEnv": "actions observer",
    "CellVecEnv": "actions observer autoreset_mode num_envs",
    "PettingZoo": "actions",
}
# These have tests of their own: below, and for `seed` beside those of `CellVecEnv`.
APART = {"env_id", "seed", "disable_env_checker", "demand"}


def keywords(env_id, form):
    """Those of the form's own classes, and of the single environment, to which it passes the rest."""
    made = FORMS[form](env_id, **NETWORK)
    parts = (made, getattr(made, "native", made), prm_env.find_problem(env_id).make())
    kinds = {kind for one in parts for kind in type(getattr(one, "unwrapped", one)).__mro__}
    ours = [kind for kind in kinds if kind.__module__.startswith("prm_") and "__init__" in vars(kind)]
    listed = (one for kind in ours for one in inspect.signature(kind).parameters.values())
    return sorted({one.name for one in listed if one.kind is not one.VAR_KEYWORD} - APART - {"env"})


def given(env_id, form, **arguments):
    """The bytes of what a form gives in a few steps."""
    arguments = NETWORK | ({} if env_id in SNAPSHOT_IDS else TRAFFIC) | arguments
    env = FORMS[form](env_id, **{name: value for name, value in arguments.items() if value is not None})
    if isinstance(env, ParallelEnv):
        space, seen = gymnasium.spaces.Dict(env.action_spaces), [env.reset(seed=0), env.state()]
    elif isinstance(env, gymnasium.Env | VectorEnv):
        space, seen = env.action_space, [env.reset(seed=0)]
    else:
        env.seed(0)
        space, seen = gymnasium.vector.utils.batch_space(env.action_space, env.num_envs), [env.reset()]
    space.seed(0)
    for _ in range(7):
        seen.append(result := env.step(space.sample()))
        if not getattr(env, "agents", True) or (isinstance(env, gymnasium.Env) and any(result[2:4])):
            break
    # Equal values give equal bytes only without pickle's memo.
    (pickler := pickle.Pickler(buffer := io.BytesIO())).fast = True
    pickler.dump((repr(space), env.render_mode, seen))
    return buffer.getvalue()


plain = cache(given)


def outcome(env_id, form, name):
    """What a keyword does at best. `make_generator` declines some with a warning instead of an error."""
    needs, best = NEEDS.get(name, {}), "ignored"
    if env_id in SNAPSHOT_IDS:
        needs = {key: one for key, one in needs.items() if key != "reward_scope"}
    for value in VALUES.get(name, [True]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", f".*{name} changes nothing")
            try:
                found = given(env_id, form, **needs | {name: value})
            except (InputError, UserWarning):
                best = "refused"
                continue
            except TypeError as error:
                assert "multiple values" in str(error)
                return "refused"
            if found != plain(env_id, form, **{key: one for key, one in needs.items() if key not in WITH_IT}):
                return "acts"
    return best


@pytest.mark.parametrize(("env_id", "form"), CASES)
def test_every_keyword_acts_or_is_refused(env_id, form):
    """A keyword without values here says how to read a file, and is refused without one."""
    names = keywords(env_id, form)
    assert plain(env_id, form) == given(env_id, form) and len(names) > 60
    refused = (
        f"{REFUSED[env_id]} {REFUSED.get(form, '')} {'discrete' * (env_id in (TDD, POWER, SLEEP))}".split()
    )
    refused += ["delay_weight"] * (env_id != SLEEP)
    assert {name: outcome(env_id, form, name) for name in names} == {
        name: "acts" if name in VALUES and name not in refused else "refused" for name in names
    }


@pytest.mark.parametrize("form", FORMS)
def test_demand_acts_on_a_muting_set_which_cells_cannot_choose(form):
    if form in list(FORMS)[:3]:
        assert given(MUTING, form, actions="users", demand="bits") != given(MUTING, form, actions="users")
    else:
        with pytest.warns(UserWarning, match="demand changes nothing"):
            given(MUTING, form, demand="bits")


def outside_its_space(state, shape):
    return np.full(3, 2, np.float32)


outside_its_space.space = lambda shape: gymnasium.spaces.Box(0, 1, (3,))


@pytest.mark.parametrize("env_id", [DOWNLINK, MUTING])
@pytest.mark.parametrize("form", ["vector", "NativeVecEnv"])
def test_a_vector_form_runs_the_checker_if_asked_to(env_id, form):
    with pytest.warns(UserWarning, match="not within the observation space"):
        checked = given(env_id, form, observer=outside_its_space, disable_env_checker=False)
    with warnings.catch_warnings(action="error"):
        assert checked == given(env_id, form, observer=outside_its_space, disable_env_checker=True)


def test_a_reward_that_names_a_scope_takes_no_other():
    with pytest.raises(InputError, match='pass reward="queue"'):
        given(MUTING, "PettingZoo", reward="own", reward_scope="team")


@pytest.mark.parametrize("env_id", sorted({*ENV_IDS} - {*SNAPSHOT_IDS}))
def test_the_view_features_is_each_cells_row_of_the_default_observation(env_id):
    arguments = small(env_id, seconds=0.1)
    cells = CellVectorEnv(env_id, 2, view="features", disable_env_checker=False, **arguments)
    whole = gymnasium.make_vec(env_id, 2, observer="features", **arguments)
    cells.action_space.seed(0)
    views, observations = cells.reset(seed=0)[0], whole.reset(seed=0)[0]
    for _ in range(4):
        np.testing.assert_array_equal(
            views, observations.reshape(2, -1, len(whole.cell_features)), strict=True
        )
        assert views in cells.observation_space
        actions = cells.action_space.sample()
        views = cells.step(actions)[0]
        if "Muting" in env_id:
            actions = actions[..., None] >> np.arange(whole.shape.subbands) & 1
        observations = whole.step(actions.reshape(2, -1))[0]
    assert views.any()
