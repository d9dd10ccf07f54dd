"""Policies of `PartialMuting-v0` under traffic: each period, they play the users reported as waiting."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.episode import play
from prm_baselines.muting.successive import Successive
from prm_baselines.policy import as_policy, for_problem
from prm_baselines.registry import take_tuned_options
from prm_env import InputError, checks
from prm_env.checks import Bools
from prm_env.envs import PartialMutingEnv
from prm_env.envs.coordinated.actions import blanking_mask
from prm_env.errors import unknown
from prm_env.traffic import TrafficState
from prm_env.traffic.state import DEMANDS

_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass
class OnWaitingUsers:
    """Lets a snapshot's policy choose the muting set of `TrafficState.waiting_network`.

    It is meant for `actions="users"`, and "blocks" gives the same episode. Whole sub-bands cannot hold a
    share of a period, so there each period plays one slot of the blanking mask, and shares hold on average.

    Attributes:
        borrowed: a policy of `PartialMuting-v0`, or a function of its observation and mask.
        demand: what the solver takes as demands; by default the environment's.
        least_gain: mute only if that multiplies the snapshot's utility by at least so much.
        observer: what the policy sees.
    """

    borrowed: Any
    demand: str | None = None
    least_gain: float = 0.0
    observer: Any = "features"

    def __post_init__(self) -> None:
        self.borrowed = for_problem(as_policy(self.borrowed), "downlink")
        checks.number("least_gain", self.least_gain, 0)
        if self.demand not in (None, *DEMANDS):
            raise unknown("demand", self.demand, DEMANDS)

    @property
    def env_arguments(self) -> dict[str, Any]:
        return {"actions": "users"} | ({"demand": self.demand} if self.demand else {})

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        take_tuned_options(self, state.traffic, state.network)
        self._demand = self.demand or state.demand
        if state.actions == "users" and self._demand != state.demand:
            raise InputError(
                f"The policy plans for demand={self.demand!r}, but the environment shares the band for "
                f"{state.demand!r}. Make it with demand={self.demand!r}."
            )
        self._state, self._rng, self._period = state, rng, 0
        self._envs: dict[int, PartialMutingEnv] = {}

    def act(self, observation: Any, mask: Any) -> Any:
        state = self._state
        action = state.muting_action(self._muted())
        if state.actions == "users":
            return action
        blocks = blanking_mask(state, action > 0, self._demand).view(np.int8)
        self._period += 1
        slot = int(self._period * _GOLDEN % 1 * len(blocks))
        return (blocks if state.actions == "blocks" else blocks[slot]).ravel()

    def _muted(self) -> Bools:
        network = self._state.waiting_network(self._demand)
        if network is None:
            return np.zeros(0, bool)
        if network.n_users not in self._envs:
            env = self._envs[network.n_users] = PartialMutingEnv(network=network, observer=self.observer)
            env.np_random = self._rng
        episode = play(self.borrowed, self._envs[network.n_users], network=network)
        return episode.muted & (episode.utility >= self.least_gain * episode.initial_utility)


def successive(
    indicator: str = "asymptotic", trigger: bool = True, demand: str | None = None, least_gain: float = 0.0
) -> OnWaitingUsers:
    """The paper's Algorithm 1 on the waiting users."""
    return OnWaitingUsers(Successive(indicator, trigger), demand, least_gain)
