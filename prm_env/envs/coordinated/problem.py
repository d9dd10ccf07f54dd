"""The records of coordinated muting's two versions, and their environment IDs."""

from dataclasses import replace

from prm_env.envs.muting.problem import DOWNLINK
from prm_env.envs.problems import Problem, register_problem, register_variant
from prm_env.envs.traffic.problem import METRICS, traffic_episode

COORDINATED = register_problem(
    Problem(
        name="coordinated",
        env_id="CoordinatedMuting-v0",
        env="prm_env.envs.coordinated:CoordinatedMutingEnv",
        vector_env="prm_env.envs.coordinated:CoordinatedMutingVectorEnv",
        metrics=METRICS,
        rival="central",
        episode=traffic_episode,
        generator=DOWNLINK.generator,
        fits=DOWNLINK.fits,
    )
)
COORDINATED_V1 = register_problem(
    replace(
        COORDINATED,
        name="coordinated-v1",
        env_id="CoordinatedMuting-v1",
        env="prm_env.envs.coordinated:CoordinatedMutingV1Env",
        vector_env="prm_env.envs.coordinated:CoordinatedMutingV1VectorEnv",
    )
)
OFFICE = {"preset": "office", "load_mbps": 0.6}
register_variant("CoordinatedMuting-Office-v1", COORDINATED_V1, **OFFICE)
# Four cells, on which one agent with a stock network learns.
_GRID = {"columns": 2, "rows": 2}
SMALL = {"preset": "office", "layout": _GRID, "n_users": 20, "subbands": 2, "load_mbps": 7.0}
register_variant("CoordinatedMuting-Small-v0", COORDINATED, **SMALL, reward="delay", observer="centred")
