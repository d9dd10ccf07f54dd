"""`CellSleep-v0` in PettingZoo's form: an agent for each cell. It needs the `multi-agent` extra."""

from prm_env.envs.sleep.parallel import CellSleepParallelEnv as parallel_env

__all__ = ["env", "parallel_env"]

env = parallel_env.taking_turns
