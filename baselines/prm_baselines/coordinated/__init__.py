"""Policies for muting under traffic."""

import tomllib
from functools import partial
from pathlib import Path

from prm_baselines.coordinated.central import Central, Clairvoyant
from prm_baselines.coordinated.local import Local
from prm_baselines.coordinated.simple import NoMuting, Random
from prm_baselines.coordinated.snapshot import OnWaitingUsers, successive
from prm_baselines.coordinated.static import Static
from prm_baselines.coordinated.threshold import Threshold
from prm_baselines.policy import ADAPTERS
from prm_baselines.registry import register
from prm_env.envs.coordinated import COORDINATED, COORDINATED_V1

__all__ = ["Central", "Clairvoyant", "Local", "NoMuting", "OnWaitingUsers", "Random", "Static", "Threshold"]

REAL_LINK = tomllib.loads(Path(__file__).with_name("real_link.toml").read_text("utf-8"))
BOTH = COORDINATED, COORDINATED_V1
ADAPTERS[COORDINATED.name] = ADAPTERS[COORDINATED_V1.name] = "downlink", OnWaitingUsers
register("none", NoMuting, BOTH)
register("random", Random, BOTH)
register("static", Static, COORDINATED)
register("static", partial(Static, **REAL_LINK["static"]), COORDINATED_V1)
register("successive", successive, BOTH)
register("threshold", Threshold, COORDINATED)
register("threshold", partial(Threshold, **REAL_LINK["threshold"]), COORDINATED_V1)
for _name, _kind in (("local", Local), ("central", Central), ("clairvoyant", Clairvoyant)):
    REAL_LINK[_name] = REAL_LINK["fair_sum"] | REAL_LINK[_name]
    register(_name, _kind, COORDINATED)
    register(_name, partial(_kind, **REAL_LINK[_name]), COORDINATED_V1)
