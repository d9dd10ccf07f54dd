"""The problem's record, and its environment IDs."""

from dataclasses import replace

from prm_env.envs.coordinated.problem import COORDINATED_V1, SMALL
from prm_env.envs.problems import register_problem, register_variant

POWER = register_problem(
    replace(
        COORDINATED_V1,
        name="power",
        env_id="PowerControl-v0",
        env="prm_env.envs.power:PowerControlEnv",
        vector_env="prm_env.envs.power:PowerControlVectorEnv",
    )
)
register_variant("PowerControl-Office-v0", POWER, preset="office", load_mbps=1.45)
# Four cells, on which one agent with a stock network learns.
_SMALL = SMALL | {"load_mbps": 4.7}
register_variant("PowerControl-Small-v0", POWER, **_SMALL, reward="delay", observer="centred")
