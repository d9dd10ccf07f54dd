"""The state of a snapshot episode, and stepping one or many of them."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prm_env import checks
from prm_env.checks import Bools, Ints
from prm_env.kernel import features, rules
from prm_env.kernel.prices import measure_indicator
from prm_env.kernel.rules import Outcome
from prm_env.kernel.solvers import solve_cold
from prm_env.kernel.threads import share_work, thread_count
from prm_env.network import Network
from prm_env.solver import Safp
from prm_env.solver.asymptotics import limits_of
from prm_env.solver.calls import begin_episode, record_calls
from prm_env.solver.compiled import not_converged, solved_workspace
from prm_env.solver.methods import choose
from prm_env.solver.probe import StateView

COPIES_PER_THREAD = 2  # waking a thread costs about as much as one step
_OUTCOMES = tuple(Outcome)  # by value
_OUTCOME_ARRAY = np.array(_OUTCOMES)
_SOLVED, _FAILED = Outcome.SOLVED, Outcome.FAILED  # an enum look-up would slow each step


def feature_names(duplex: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The default observation's columns for each user, and its entries for the whole network."""
    users, network = features.USER_FEATURES, features.NETWORK_FEATURES
    if duplex:
        return users + features.DUPLEX_USER_FEATURES, network + features.DUPLEX_NETWORK_FEATURES
    return users, network


class State(StateView):
    """One episode's state, as observers and policies read it. It changes as the episode goes on.

    Attributes:
        initial_utility: the utility at `reset`.
        limits: the `Limits` at `reset`, which describe the network as noise becomes negligible.
        indicator: (K,) the paper's interference indicator I at `reset`, in W/Hz.
        solver: the episode's `Safp` or `Fix`, or None in the downlink.
    """

    def __init__(self, network: Network, solver: Safp | str | None, toggles: bool) -> None:
        begin_episode()
        ws = solved_workspace(network, None, 1.0, solver)
        super().__init__(ws)
        self._network, self._initial_uplink, k = network, network.uplink, network.n_users
        self.initial_utility, self.solver = self.utility, choose(network.duplex, solver)
        self.limits = limits_of(ws)
        measure_indicator(ws)
        self.indicator = checks.frozen(ws.indicator[:k].copy())

        ws.asymptotic_share[:k] = self.limits.share
        ws.allowed[:] = True
        if network.duplex:
            ws.allowed[k:-1] = network.switchable & toggles
        ws.utilities[0], ws.n_utilities, ws.last_move = ws.utility, 1, -1
        ws.transition = self.limits.transition
        ws.indicator[:k] /= self.indicator + (self.indicator.sum() / k or 1.0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling and deep-copying make arrays writable again.
        vars(self).update(state, indicator=checks.frozen(state["indicator"]))

    @property
    def network(self) -> Network:
        """The network in its present directions."""
        if self._network.duplex and not np.array_equal(self._network.uplink, self._workspace.uplink):
            self._network = self._network.with_directions(self._workspace.uplink)
        return self._network

    @property
    def mask(self) -> Bools:
        """Which actions are allowed. Stopping always is."""
        return self._workspace.allowed.copy()

    @property
    def spent(self) -> Bools:
        """Which moves have been played, kept or not: every action but the last."""
        return self._workspace.spent[:-1].copy()

    @property
    def last_move(self) -> int | None:
        """The move that can still be taken back, if any."""
        move = self._workspace.last_move
        return None if move < 0 else move

    @property
    def toggled(self) -> Bools:
        """(K,) who is served in the other direction than at `reset`."""
        return self._workspace.uplink != self._initial_uplink

    @property
    def utilities(self) -> tuple[float, ...]:
        """The utility at `reset`, and after each move made or taken back."""
        return tuple(self._workspace.utilities[: self._workspace.n_utilities].tolist())

    def with_muted(self, muted: Any) -> "State":
        """A copy outside the episode, in which just these users have been muted. It costs one solver call."""
        other = copy.copy(self)
        ws = other._workspace = copy.copy(self._workspace)
        k = self._network.n_users
        ws.muted[:] = ws.spent[:k] = checks.user_mask("muted", muted, k)
        ws.allowed[:k], ws.last_move = ~ws.muted, -1
        record_calls(1)
        if not solve_cold(ws):
            raise not_converged()
        return other

    def features(self) -> NDArray[np.float32]:
        """The default observation."""
        per_user, shared = feature_names(self._network.duplex)
        out = np.empty(self._network.n_users * len(per_user) + len(shared), np.float32)
        rules.direct_step()(self._workspace, rules.NO_ACTION, out)
        return out

    def info_mask(self) -> NDArray[np.int8]:
        """`mask` as int8, which `Discrete.sample` needs."""
        return self._workspace.allowed_int8.copy()

    def play(self, action: int, out: NDArray[np.float32]) -> tuple[Outcome, float, float, bool, int]:
        """Play an action, and write the default observation into `out` unless that is empty.

        Returns the outcome, the utility before and after, whether the episode is over, and its solver calls.
        """
        value, before, after, over, calls = rules.direct_step()(self._workspace, action, out)
        outcome = _OUTCOMES[value]
        if outcome is _SOLVED:
            record_calls(1)
        elif outcome is _FAILED:
            raise not_converged()
        return outcome, before, after, over, calls


def play_all(
    states: Sequence[State], actions: Ints, out: Any, masks: Bools, meanwhile: Callable[[], Any] | None = None
) -> tuple[Any, ...]:
    """`State.play` in parallel, with the results as arrays; `out` and `masks` get a row for each state.

    Action -1 skips a state. `meanwhile` runs on this thread while the others begin.
    """
    workspaces, results = [state._workspace for state in states], np.zeros((len(states), 5))
    threads = min(thread_count(), math.ceil(len(workspaces) / COPIES_PER_THREAD))
    counters = np.zeros((threads + 1, 8), np.int64)  # one cache line for each thread

    def step(thread: int) -> bool:
        # Taking the addresses here keeps their workspaces alive for as long as any thread uses them.
        addresses = np.array([ws.address for ws in workspaces])
        return rules.step_all(addresses, actions, out, masks, results, counters, thread)

    share_work([partial(step, thread) for thread in range(threads)], meanwhile)
    values, before, after, over, calls = results.T
    record_calls(int(np.count_nonzero(values == _SOLVED.value)))
    if (values == _FAILED.value).any():
        raise not_converged()
    return _OUTCOME_ARRAY[values.astype(int)], before, after, over > 0, calls.astype(np.int64)
