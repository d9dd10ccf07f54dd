"""The paper's Algorithm 1, and variations on its order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.policy import Plan
from prm_env import InputError, checks
from prm_env.checks import Ints
from prm_env.envs import State
from prm_env.errors import unknown
from prm_env.solver import TOLERANCE

INDICATORS = ("asymptotic", "interference", "share")
DEFAULT_CANDIDATES = 14


def ranking(state: State, indicator: str = "asymptotic") -> Ints:
    """The users in falling order of an indicator. Ties go by their present shares of the band.

    The default indicator is w∞, a user's share of the band in the limit where noise is negligible. It is 0
    for users who get no interference from the group of cells that limits the utility.
    """
    share = state.solution.share
    score = {"asymptotic": state.limits.share, "interference": state.indicator, "share": share}[indicator]
    return np.lexsort((-share, -score))


def candidate_count(candidates: Any) -> int | None:
    """`candidates` as a checked number of users, or None if it is None or lists the users."""
    if candidates is None or isinstance(candidates, set | frozenset):
        return None
    given = checks.as_array("candidates", candidates)
    return None if given.ndim else checks.count("candidates", given.item(), 1)


def candidate_users(state: State, candidates: Any) -> Ints:
    """The listed users, or the first `candidates` users, in the order of `ranking`."""
    order = ranking(state)
    if candidates is None:
        return order[:DEFAULT_CANDIDATES]
    if count := candidate_count(candidates):
        if count > len(order):
            raise InputError(f"candidates is {count}, but the network has only {len(order)} users.")
        return order[:count]
    return order[checks.user_mask("candidates", candidates, len(order))[order]]


def utility_fell(state: State, before: float) -> bool:
    """Whether the utility is below `before` by more than the solver's tolerance."""
    return state.utility < before * (1 - TOLERANCE)


def mute_until_utility_falls(state: State, users: Ints) -> Iterator[int]:
    for user in users:
        before = state.utility
        yield user
        if utility_fell(state, before):
            yield user
            return


@dataclass
class Successive(Plan):
    """Mute users in the order of an indicator; take back the first that lowers the utility, and stop.

    Attributes:
        indicator: a user's share at an unlimited budget ("asymptotic"), the interference that it receives
            and causes ("interference"), or its solved share ("share"). All are taken at `reset`.
        trigger: mute only if interference limits the network, that is if the transition point is below 1.
    """

    indicator: str = "asymptotic"
    trigger: bool = True

    def __post_init__(self) -> None:
        checks.flag("trigger", self.trigger)
        if self.indicator not in INDICATORS:
            raise unknown("indicator", self.indicator, INDICATORS)

    def order(self, state: State) -> Ints:
        return ranking(state, self.indicator)

    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        order = self.order(state)
        if not self.trigger or state.limits.transition < 1:
            yield from mute_until_utility_falls(state, order)


@dataclass
class LimitedSuccessive(Successive):
    """Successive selection among exhaustive search's `candidates` only."""

    candidates: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        candidate_count(self.candidates)

    def order(self, state: State) -> Ints:
        order = super().order(state)
        return order[np.isin(order, candidate_users(state, self.candidates))]


@dataclass
class ToggleThenSuccessive(Plan):
    """Try each allowed toggle once, largest share first, and keep those that help; then run Algorithm 1.

    The order and the trigger come from the limits of the toggled network.
    """

    def moves(self, state: State, rng: np.random.Generator) -> Iterator[int]:
        k, mask, initial = state.network.n_users, state.mask[:-1], state.utility
        for toggle in k + ranking(state, "share"):
            if toggle < len(mask) and mask[toggle]:
                before = state.utility
                yield toggle
                if state.utility <= before * (1 + TOLERANCE):
                    yield toggle
        limits = state.limits if state.utility == initial else state.present_limits()
        if limits.transition < 1:
            yield from mute_until_utility_falls(state, np.lexsort((-state.solution.share, -limits.share)))
