"""`PowerControl-v0`: a power for each cell and sub-band, under live traffic."""

from prm_env.envs.power.env import PowerControlEnv, PowerControlVectorEnv, PowerCounters, action_for
from prm_env.envs.power.problem import POWER
from prm_env.envs.power.view import PowerView

__all__ = ["POWER", "PowerControlEnv", "PowerControlVectorEnv", "PowerCounters", "PowerView", "action_for"]
