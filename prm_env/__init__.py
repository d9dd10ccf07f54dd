"""Gymnasium environments for partial resource muting in cellular networks."""

from prm_env import aliases  # noqa: F401  # before any other part
from prm_env.allocation import (
    Optimum,
    Replay,
    Schedule,
    optimum,
    rebalance,
    replay,
    schedule,
    schedule_faults,
)
from prm_env.envs import (
    BoxObserver,
    FeatureObserver,
    GraphObserver,
    environment_id,
    feature_names,
    split_features,
)
from prm_env.envs.problems import Metric, Problem, find_problem, problems, register_problem
from prm_env.errors import ConvergenceError, InputError
from prm_env.inputs import load_network, make_generator, save_network
from prm_env.network import CrossLinks, Geometry, Matrices, Network
from prm_env.radio import (
    CellType,
    InH,
    Layout,
    OutdoorPico,
    Propagation,
    Radio,
    Scenario,
    UMa,
    UMi,
    Users,
    hexagonal_layout,
    traffic_distance,
)
from prm_env.seeds import split_seeds
from prm_env.solver import (
    Fix,
    Limits,
    Safp,
    Solution,
    budget_curve,
    limits,
    reference,
    score_sets,
    solve,
    solve_cevp,
)

__version__ = "0.3.0"

__all__ = [
    "BoxObserver",
    "CellType",
    "ConvergenceError",
    "CrossLinks",
    "FeatureObserver",
    "Fix",
    "Geometry",
    "GraphObserver",
    "InH",
    "InputError",
    "Layout",
    "Limits",
    "Matrices",
    "Metric",
    "Network",
    "Optimum",
    "OutdoorPico",
    "Problem",
    "Propagation",
    "Radio",
    "Replay",
    "Safp",
    "Scenario",
    "Schedule",
    "Solution",
    "UMa",
    "UMi",
    "Users",
    "budget_curve",
    "environment_id",
    "feature_names",
    "find_problem",
    "hexagonal_layout",
    "limits",
    "load_network",
    "make_generator",
    "optimum",
    "problems",
    "rebalance",
    "reference",
    "register_problem",
    "replay",
    "save_network",
    "schedule",
    "schedule_faults",
    "score_sets",
    "solve",
    "solve_cevp",
    "split_features",
    "split_seeds",
    "traffic_distance",
]
