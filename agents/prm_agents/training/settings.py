"""Everything that decides the outcome of a training run, besides its networks.

The same settings, networks and library versions give the same weights on the same kind of CPU.
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prm_agents.policies.coordinated.model import CENTRAL, KINDS, MAX_ROUNDS, MAX_WIDTH, TrafficModelConfig
from prm_agents.policies.scoring.model import MUTING, SCORING_KINDS, TDD, ScoringModelConfig
from prm_env import InputError, checks
from prm_env.errors import unknown

MAX_SEED = 2**32 - 1
_CONDITIONS = tomllib.loads(Path(__file__).with_name("conditions.toml").read_text("utf-8"))
MIX = tuple(_CONDITIONS["coordinated"])
SCORING_MIX = {kind: tuple(mix) for kind, mix in _CONDITIONS["scoring"].items()}
SCORING_DEFAULTS = {MUTING: {"episodes": 32_768, "rounds": 2}, TDD: {"episodes": 10_240, "rounds": 1}}
SHORT_EPISODES = {"seconds": 3.0, "warmup_s": 0.5}  # of that training, unless it is given others
MAX_IMITATED = 64  # episodes under traffic, whose examples must fit in memory
STAGE = 64  # episodes of hindsight between two checkpoints


@dataclass(frozen=True)
class Training:
    """The settings of training for a snapshot.

    Attributes:
        policy: "graph", or "mlp" for Stable-Baselines3's stock policy on the default observation.
        steps: environment steps of Maskable PPO, rounded up to whole stages.
        imitate: how many annealed networks to imitate first; 0 trains from nothing.
        passes: how often each of those is played.
        teacher_budget: annealing's solver calls for each user of such a network.
        seed: fixes the initial weights, the sampling and PPO's networks. The imitated ones never vary.
        envs: copies of the environment.
        width, layers: the model's size; by default 32 and 2 for "graph", the stock 64 and 2 for "mlp".
        estimates: whether the graph model sees prices and first-order estimates.
        toggles: whether a duplex agent may toggle.
        learning_rate: PPO's; by default what suits the policy and its start.
        validation: how many validation networks select the agent.
        move_cost: in imitation, moves that add less than this, over the number of users, to the logarithm of
            the utility are taught as not worth their solve.
        polish: above 0, the agent plans its set before playing it, with so many tries; see `planning`.
        threads: of torch and of the environment. Sums round differently on another number.
    """

    policy: str = "graph"
    steps: int = 65_536
    imitate: int = 0
    passes: int = 2
    teacher_budget: int = 20
    seed: int = 0
    envs: int = 16
    width: int | None = None
    layers: int = 2
    estimates: bool = True
    toggles: bool = True
    learning_rate: float | None = None
    validation: int = 32
    threads: int = 2
    move_cost: float = 0.0
    polish: int = 0

    def __post_init__(self) -> None:
        if self.policy in (*KINDS, *SCORING_KINDS):
            raise InputError(f"{self.policy} is trained by prm_agents.training.traffic, not by PPO.")
        if self.policy not in ("graph", "mlp"):
            raise unknown("policy", self.policy, ("graph", "mlp", *KINDS, *SCORING_KINDS))
        for name in ("steps", "imitate", "polish"):
            checks.count(name, getattr(self, name), 0, 2**32)
        for name in ("passes", "teacher_budget", "validation"):
            checks.count(name, getattr(self, name), 1, 10**6)
        for name, most in (("envs", 4096), ("layers", 16), ("threads", 1024)):
            checks.count(name, getattr(self, name), 1, most)
        for name in ("estimates", "toggles"):
            checks.flag(name, getattr(self, name))
        checks.count("seed", self.seed, 0, MAX_SEED)
        checks.number("move_cost", self.move_cost, 0, 1)
        if self.width is not None:
            checks.count("width", self.width, 1, 1024)
        if self.learning_rate is not None:
            checks.positive("learning_rate", self.learning_rate)
        if not self.steps and not self.imitate:
            raise InputError("There is nothing to train: steps and imitate are both 0.")
        if self.policy == "mlp" and (self.imitate or self.polish or not self.estimates):
            raise InputError(
                "Imitation, polish and leaving out the estimates are for the graph policy, not the MLP."
            )


@dataclass(frozen=True)
class TrafficTraining:
    """The settings of training under traffic by hindsight.

    Attributes:
        policy: "coordinated" or "coordinated-local".
        episodes: rounded up to whole stages.
        seed: fixes the initial weights, the exploration and the training networks.
        width, rounds: the model's size.
        learning_rate: for the first half of the run. It then falls to 0.
        validation: how many validation networks select the agent, under each traffic.
    """

    policy: str = CENTRAL
    episodes: int = 1024
    seed: int = 0
    width: int = 32
    rounds: int = 6
    learning_rate: float = 3e-3
    validation: int = 2

    def __post_init__(self) -> None:
        scoring = isinstance(self, ScoringTraining)
        if self.policy not in (kinds := SCORING_KINDS if scoring else KINDS):
            raise unknown("policy", self.policy, kinds)
        checks.count("imitate", getattr(self, "imitate", 0), 0, MAX_IMITATED)
        checks.count("episodes", self.episodes, 0 if scoring else 1, 2**32)
        checks.count("seed", self.seed, 0, MAX_SEED)
        checks.count("width", self.width, 2, MAX_WIDTH)
        checks.count("rounds", self.rounds, 1, MAX_ROUNDS)
        checks.positive("learning_rate", self.learning_rate)
        checks.count("validation", self.validation, 1, 10**6)

    @property
    def config(self) -> TrafficModelConfig | ScoringModelConfig:
        kind = TrafficModelConfig if self.policy in KINDS else ScoringModelConfig
        return kind(self.policy, self.width, self.rounds)

    @property
    def n_stages(self) -> int:
        return -(-self.episodes // STAGE)


@dataclass(frozen=True)
class ScoringTraining(TrafficTraining):
    """The settings of training "coordinated-v1" or "tdd": `imitate` episodes of `central`, then evolution."""

    policy: str = MUTING
    episodes: Any = None  # by default as in `SCORING_DEFAULTS`, as is `rounds`
    width: int = 8
    rounds: Any = None
    learning_rate: float = 3.0
    validation: int = 10
    imitate: int = 8

    def __post_init__(self) -> None:
        for name, default in SCORING_DEFAULTS.get(self.policy, {}).items():
            vars(self)[name] = default if getattr(self, name) is None else getattr(self, name)
        super().__post_init__()
