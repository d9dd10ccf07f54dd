"""`DynamicTDD-v0` in PettingZoo's form: an agent for each cell. It needs the `multi-agent` extra."""

from prm_env.envs.tdd.env import DynamicTDDEnv
from prm_env.envs.traffic.parallel import TrafficParallelEnv

__all__ = ["env", "parallel_env"]


class DynamicTDDParallelEnv(TrafficParallelEnv):
    """`DynamicTDD-v0` with an agent for each cell, whose `Discrete` action is the index of a pattern.

    `TrafficParallelEnv` describes the arguments, and `PatternView` the default view.
    """

    env_class, name = DynamicTDDEnv, "dynamic_tdd_v0"


parallel_env, env = DynamicTDDParallelEnv, DynamicTDDParallelEnv.taking_turns
