"""The paper's methods and stronger searches, as policies."""

from prm_baselines.episode import Episode, play
from prm_baselines.policy import Plan, Policy, as_policy
from prm_baselines.registry import make, names

__all__ = ["Episode", "Plan", "Policy", "as_policy", "make", "names", "play"]
