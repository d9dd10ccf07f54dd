"""The environments, and the parts that can be swapped in them."""

from prm_env.envs.coordinated import CoordinatedMutingEnv, CoordinatedMutingVectorEnv
from prm_env.envs.muting.env import FlexibleDuplexEnv, MutingEnv, PartialMutingEnv
from prm_env.envs.muting.observers import (
    BoxObserver,
    FeatureObserver,
    GraphObserver,
    Observer,
    Shape,
    split_features,
)
from prm_env.envs.muting.problem import environment_id
from prm_env.envs.muting.state import State, feature_names
from prm_env.envs.muting.vector import FlexibleDuplexVectorEnv, MutingVectorEnv, PartialMutingVectorEnv
from prm_env.envs.power import PowerControlEnv, PowerControlVectorEnv
from prm_env.envs.sleep import CellSleepEnv, CellSleepVectorEnv
from prm_env.envs.tdd import DynamicTDDEnv, DynamicTDDVectorEnv

__all__ = [
    "BoxObserver",
    "CellSleepEnv",
    "CellSleepVectorEnv",
    "CoordinatedMutingEnv",
    "CoordinatedMutingVectorEnv",
    "DynamicTDDEnv",
    "DynamicTDDVectorEnv",
    "FeatureObserver",
    "FlexibleDuplexEnv",
    "FlexibleDuplexVectorEnv",
    "GraphObserver",
    "MutingEnv",
    "MutingVectorEnv",
    "Observer",
    "PartialMutingEnv",
    "PartialMutingVectorEnv",
    "PowerControlEnv",
    "PowerControlVectorEnv",
    "Shape",
    "State",
    "environment_id",
    "feature_names",
    "split_features",
]
