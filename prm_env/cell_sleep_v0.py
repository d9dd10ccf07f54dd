"""`CellSleep-v0` in PettingZoo's form: an agent for each cell. It needs the `multi-agent` extra."""

from typing import Any

from prm_env.envs.sleep.env import CellSleepEnv
from prm_env.envs.traffic.parallel import TrafficParallelEnv

__all__ = ["env", "parallel_env"]


class CellSleepParallelEnv(TrafficParallelEnv):
    """`CellSleep-v0` with an agent for each cell, whose action is `Discrete(4)`.

    `TrafficParallelEnv` describes the arguments. The default view and reward are those of `CellVectorEnv`.
    """

    env_class, name = CellSleepEnv, "cell_sleep_v0"

    def __init__(self, *, reward: Any = "saving", **arguments: Any) -> None:
        super().__init__(reward=reward, **arguments)


parallel_env, env = CellSleepParallelEnv, CellSleepParallelEnv.taking_turns
