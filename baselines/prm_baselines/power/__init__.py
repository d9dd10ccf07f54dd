"""Policies for power control."""

from functools import partial

from prm_baselines.coordinated import REAL_LINK
from prm_baselines.power.central import Central
from prm_baselines.power.simple import Fractional, FullPower, Muting, Random
from prm_baselines.power.wmmse import WMMSE
from prm_baselines.registry import register
from prm_baselines.tuned import SETS
from prm_env.envs.power import POWER

_PAPER = SETS["power-paper-v0"].options

register("none", FullPower, POWER)
register("random", Random, POWER)
register("fractional", Fractional, POWER)
register("wmmse", partial(WMMSE, **_PAPER["wmmse"]), POWER)
register("muting", partial(Muting, **REAL_LINK["central"] | dict(_PAPER["muting"])), POWER)
register("central", Central, POWER)
