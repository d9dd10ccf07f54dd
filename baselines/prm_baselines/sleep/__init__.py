"""Policies for cell sleep."""

from functools import partial

from prm_baselines.registry import register
from prm_baselines.sleep.central import Central
from prm_baselines.sleep.simple import AlwaysOn, Doze, Random, Timer
from prm_baselines.sleep.static import Static
from prm_baselines.tuned import SETS
from prm_env.envs.sleep import SLEEP

register("none", AlwaysOn, SLEEP)
register("random", Random, SLEEP)
register("doze", Doze, SLEEP)
for _name, _kind in {"timer": Timer, "static": Static, "central": Central}.items():
    register(_name, partial(_kind, **SETS["sleep-medium-v0"].options[_name]), SLEEP)
