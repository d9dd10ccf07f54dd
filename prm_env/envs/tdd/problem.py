"""The problem's record, and its environment IDs."""

from dataclasses import replace
from functools import partial

from prm_env.envs.muting.problem import DUPLEX
from prm_env.envs.problems import Problem, register_problem, register_variant
from prm_env.envs.tdd.metrics import DIRECTIONS, DuplexEpisode
from prm_env.envs.traffic.problem import METRICS, POWERS, traffic_episode

_BY_DIRECTION = [
    replace(one, name=f"{direction}_{one.name}", heading=f"{direction.title()} {one.heading.lower()}")
    for one in METRICS
    if one not in POWERS
    for direction in DIRECTIONS
]
TDD = register_problem(
    Problem(
        name="tdd",
        env_id="DynamicTDD-v0",
        env="prm_env.envs.tdd:DynamicTDDEnv",
        vector_env="prm_env.envs.tdd:DynamicTDDVectorEnv",
        metrics=(METRICS[0], *_BY_DIRECTION[:2], *METRICS[1:], *_BY_DIRECTION[2:]),
        reference="static",
        rival="central",
        episode=partial(traffic_episode, kind=DuplexEpisode),
        generator=DUPLEX.generator,
        fits=DUPLEX.fits,
    )
)
PICO = {"preset": "pico", "load_mbps": 0.9}
register_variant("DynamicTDD-Pico-v0", TDD, **PICO)
# Four cells, on which one agent with a stock network learns.
register_variant("DynamicTDD-Small-v0", TDD, **PICO, n_picos=4, reward="delay", observer="centred")
