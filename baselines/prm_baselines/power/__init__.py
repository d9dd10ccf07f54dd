"""Policies for power control."""

from functools import partial

from prm_baselines.coordinated import real_link
from prm_baselines.power.central import Central
from prm_baselines.power.simple import Fractional, FullPower, Muting, Random
from prm_baselines.power.wmmse import WMMSE
from prm_baselines.registry import register
from prm_env.envs.power import POWER

register("none", FullPower, POWER)
register("random", Random, POWER)
register("fractional", Fractional, POWER)
register("wmmse", WMMSE, POWER)
register("muting", partial(Muting, **real_link.CENTRAL), POWER)
register("central", Central, POWER)
