"""Policies for cell sleep."""

from prm_baselines.registry import register
from prm_baselines.sleep.central import Central
from prm_baselines.sleep.simple import AlwaysOn, Doze, Random, Timer
from prm_baselines.sleep.static import Static
from prm_env.envs.sleep import SLEEP

register("none", AlwaysOn, SLEEP)
register("random", Random, SLEEP)
register("doze", Doze, SLEEP)
register("timer", Timer, SLEEP)
register("static", Static, SLEEP)
register("central", Central, SLEEP)
