"""`PowerControl-v0` in PettingZoo's form: an agent for each cell. It needs the `multi-agent` extra."""

from typing import Any

from prm_env.envs.power.env import PowerControlEnv
from prm_env.envs.traffic.parallel import TrafficParallelEnv

__all__ = ["env", "parallel_env"]


class PowerControlParallelEnv(TrafficParallelEnv):
    """`PowerControl-v0` with an agent for each cell, whose action is `Box(-1, 1, (S,))`.

    `TrafficParallelEnv` describes the arguments. The default view and reward are those of `CellVectorEnv`.
    """

    env_class, name = PowerControlEnv, "power_control_v0"

    def __init__(self, *, reward: Any = "rate", **arguments: Any) -> None:
        super().__init__(reward=reward, **arguments)


parallel_env, env = PowerControlParallelEnv, PowerControlParallelEnv.taking_turns
