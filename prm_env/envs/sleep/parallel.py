"""Cell sleep in PettingZoo's form."""

from typing import Any

from prm_env.envs.sleep.env import CellSleepEnv
from prm_env.envs.traffic.parallel import TrafficParallelEnv


class CellSleepParallelEnv(TrafficParallelEnv):
    """`CellSleep-v0` with an agent for each cell, whose action is `Discrete(4)`.

    `TrafficParallelEnv` describes the arguments. The default view and reward are those of `CellVectorEnv`.
    """

    env_class, name = CellSleepEnv, "cell_sleep_v0"

    def __init__(self, *, reward: Any = "saving", **arguments: Any) -> None:
        super().__init__(reward=reward, **arguments)
