"""The problem's record, and its environment IDs."""

from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium

from prm_env.envs.coordinated.problem import COORDINATED_V1, SMALL
from prm_env.envs.problems import Metric, register_problem, register_variant
from prm_env.envs.sleep.score import SleepEpisode
from prm_env.envs.traffic.problem import METRICS, POWERS, traffic_episode
from prm_env.inputs import Generator, make_generator
from prm_env.inputs.settings import SOURCES, config_settings

UMI: dict[str, Any] = {"preset": "umi", "frequency_ghz": 2.0, "layout": {"n_sites": 7}, "n_users": 210}


def sleep_generator(**settings: Any) -> Generator:
    """`make_generator`, on seven sites of urban micro unless the settings name a preset, model or file."""
    given = {key: one for key, one in settings.items() if one is not None}
    stated = {*given, *config_settings(given)}
    usual = {} if stated & {"preset", "propagation", *SOURCES} else UMI
    return make_generator(**{key: one for key, one in usual.items() if key not in stated} | given)


SLEEP = register_problem(
    replace(
        COORDINATED_V1,
        name="sleep",
        env_id="CellSleep-v0",
        env="prm_env.envs.sleep:CellSleepEnv",
        vector_env="prm_env.envs.sleep:CellSleepVectorEnv",
        metrics=(
            Metric("weighted_cost", "Weighted cost", "", "lower", 1, ".2f"),
            POWERS[0],
            Metric("mean_files", "Files a cell", "", "lower", 1, ".3f"),
            *(one for one in METRICS if one is not POWERS[0]),
        ),
        episode=partial(traffic_episode, kind=SleepEpisode),
        generator=sleep_generator,
    )
)
# Four cells, on which one agent with a stock network learns.
_SMALL = SMALL | {"load_mbps": 4.7}
register_variant("CellSleep-Small-v0", SLEEP, **_SMALL, observer="centred", reward="saving")
for env_id in ("CellSleep-v0", "CellSleep-Small-v0"):
    gymnasium.spec(env_id).disable_env_checker = True  # it would warn of every reward that is a vector
