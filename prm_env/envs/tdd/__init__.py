"""`DynamicTDD-v0`: flexible duplex under live traffic."""

from prm_env.envs.tdd.env import DynamicTDDEnv, DynamicTDDVectorEnv
from prm_env.envs.tdd.learner_view import PatternView
from prm_env.envs.tdd.observers import DuplexGraphObserver, DuplexObserver
from prm_env.envs.tdd.patterns import pattern_action
from prm_env.envs.tdd.problem import TDD, DuplexEpisode, DuplexMetrics

__all__ = [
    "TDD",
    "DuplexEpisode",
    "DuplexGraphObserver",
    "DuplexMetrics",
    "DuplexObserver",
    "DynamicTDDEnv",
    "DynamicTDDVectorEnv",
    "PatternView",
    "pattern_action",
]
