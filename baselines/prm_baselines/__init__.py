"""The paper's methods and stronger searches, as policies."""

# Importing a family of policies registers it.
# The snapshot policies must come first, because `ByProblem` falls back on the first problem.
from prm_baselines import muting  # noqa: F401

# isort: split
from prm_baselines import coordinated, power, sleep, tdd  # noqa: F401
from prm_baselines.episode import play
from prm_baselines.models import ModelPolicy
from prm_baselines.policy import Plan, Policy, as_policy
from prm_baselines.registry import make, names, register
from prm_env.envs.muting.problem import Episode

__all__ = ["Episode", "ModelPolicy", "Plan", "Policy", "as_policy", "make", "names", "play", "register"]
