"""The environments, and the parts that can be swapped in them."""

from prm_env.envs.env import FlexibleDuplexEnv, MutingEnv, PartialMutingEnv
from prm_env.envs.observers import FeatureObserver, GraphObserver, Observer, Shape, split_features
from prm_env.envs.registration import environment_id
from prm_env.envs.state import State, feature_names
from prm_env.envs.vector import FlexibleDuplexVectorEnv, MutingVectorEnv, PartialMutingVectorEnv

__all__ = [
    "FeatureObserver",
    "FlexibleDuplexEnv",
    "FlexibleDuplexVectorEnv",
    "GraphObserver",
    "MutingEnv",
    "MutingVectorEnv",
    "Observer",
    "PartialMutingEnv",
    "PartialMutingVectorEnv",
    "Shape",
    "State",
    "environment_id",
    "feature_names",
    "split_features",
]
