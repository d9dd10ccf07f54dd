"""`CellSleep-v0`: a sleep mode for each cell, under live traffic."""

from prm_env.envs.sleep.env import CellSleepEnv, CellSleepVectorEnv
from prm_env.envs.sleep.problem import SLEEP
from prm_env.envs.sleep.score import SleepCounters, SleepMetrics
from prm_env.envs.sleep.view import SleepView

__all__ = ["SLEEP", "CellSleepEnv", "CellSleepVectorEnv", "SleepCounters", "SleepMetrics", "SleepView"]
