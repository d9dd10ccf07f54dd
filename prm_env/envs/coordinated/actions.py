"""The action of coordinated muting: where each cell may transmit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.checks import Bools
from prm_env.envs.traffic import TrafficShape
from prm_env.errors import InputError
from prm_env.solver import solve
from prm_env.traffic.state import DEMANDS, TrafficState

ACTIONS = ("subbands", "users", "blocks")
MAX_DISCRETE_SUBBANDS = 16


@dataclass(frozen=True)
class MutingAction:
    """The `ActionType` of `CoordinatedMutingEnv`, which describes `actions`, `demand` and `discrete`."""

    shape: TrafficShape
    period_ms: int
    actions: str
    demand: str
    discrete: bool

    def __post_init__(self) -> None:
        checks.flag("discrete", self.discrete)
        checks.choice("actions", self.actions, ACTIONS)
        checks.choice("demand", self.demand, DEMANDS)

    def space(self) -> spaces.Space[Any]:
        size = self.shape.n_cells * self.shape.subbands
        size = {"subbands": size, "blocks": size * self.period_ms, "users": self.shape.n_users}[self.actions]
        return spaces.MultiDiscrete([2] * size) if self.discrete else spaces.MultiBinary(size)

    def masks(self, actions: Any, states: Sequence[TrafficState | None]) -> Bools:
        bits, shape = actions.astype(bool, copy=False), self.shape
        if self.actions != "users":
            return bits.reshape(len(bits), -1, shape.n_cells, shape.subbands)
        unused = np.ones((1, shape.n_cells, shape.subbands), bool)
        pairs = zip(states, bits, strict=True)
        masks = [blanking_mask(one, row, self.demand) if one else unused for one, row in pairs]
        return np.stack(np.broadcast_arrays(*masks))

    def cell_space(self, discrete: bool) -> spaces.Space[Any]:
        """A bit for each sub-band, or a whole number whose bit s stands for sub-band s."""
        subbands = self.shape.subbands
        if self.actions != "subbands":
            raise InputError(f'Each cell chooses its sub-bands, so it cannot play actions="{self.actions}".')
        if discrete and subbands > MAX_DISCRETE_SUBBANDS:
            raise InputError(
                f"discrete=True takes at most {MAX_DISCRETE_SUBBANDS} sub-bands, not {subbands}."
            )
        return spaces.Discrete(2**subbands) if discrete else spaces.MultiBinary(subbands)

    def joint(self, actions: Any, discrete: bool) -> Any:
        if discrete:
            actions = (actions[..., None] >> np.arange(self.shape.subbands) & 1).astype(bool)
        return actions.reshape(len(actions), -1)


def blanking_mask(state: TrafficState, muted: Bools, demand: str) -> Bools:
    """(period, N, S) where each cell may transmit, if the (K,) `muted` users are protected.

    The solver shares the band among the users reported as waiting. Each cell's muted users' shares are
    rounded to blocks, on which all its neighbours stay silent, idle ones included. Cells take the first
    blocks that no neighbour has taken, a sub-band at a time, so that they blank few blocks in all.
    """
    period, bands, neighbours = state.traffic.period_ms, state.traffic.subbands, state.network.neighbours
    allowed, chosen = np.ones((len(neighbours), bands * period), bool), muted[state.waiting]
    if chosen.any() and (network := state.waiting_network(demand)) is not None:
        shares = np.bincount(network.serving, solve(network, chosen).share * chosen)
        counts = np.rint(shares * bands * period).astype(int)
        for cell in np.flatnonzero(counts):
            # The blocks that a cell may still use are those that no neighbour has taken.
            allowed[np.ix_(neighbours[cell], np.flatnonzero(allowed[cell])[: counts[cell]])] = False
    return np.ascontiguousarray(allowed.reshape(-1, bands, period).transpose(2, 0, 1))
