"""Choosing the whole muting set before playing it.

In an episode a mute is final, and each costs a solve. Outside it, many mutes share one solve and any can be
undone. So the graph model drafts a set in a few rounds, and annealing on a linear `surrogate` improves it.
"""

from collections.abc import Callable

import numpy as np

from prm_agents.policies.snapshot import surrogate
from prm_env.checks import Floats
from prm_env.envs import State

PART, LEAST = 0.2, 3  # of the users whom the model would mute, how many one round mutes
# These were chosen on validation networks of 200 users. A move's effect shrinks as the users grow in number.
USERS, SWEEPS = 200, 40
MUTE_COST = 5e-4  # in log utility: every mute takes a solve to play
HOT, WARM, COLD = 0.01, 0.001, 3e-4  # temperatures: the first try cools from HOT to COLD, the last from WARM


def batch_size(wanted: int) -> int:
    """How many of so many promising users one round mutes."""
    return max(min(wanted, LEAST), int(PART * wanted))


def draft(state: State, logits: Callable[[State], Floats]) -> State:
    """Mute the users with the best logits, a few at a time, until none is above that of stopping."""
    while True:
        scores, muted = logits(state), state.muted
        odds = scores[:-1] - scores[-1]
        if not (wanted := int(np.count_nonzero(odds > 0))):
            return state
        muted[np.argsort(-odds, kind="stable")[: batch_size(wanted)]] = True
        state = state.with_muted(muted)


def polish(state: State, tries: int) -> State:
    """Search the surrogate and solve the set that it suggests, again and again. Returns the best state.

    A try takes up to two solver calls: one for the surrogate of a new set, and one to solve a suggestion.
    The search goes on from a set that proved worse, since a surrogate made there corrects the error.
    States are compared net of `MUTE_COST`.
    """
    scale = USERS / max(state.network.n_users, USERS)
    rng = np.random.default_rng(0)  # the agent is deterministic
    best, model = state, None

    def worth(one: State) -> float:
        return float(np.log(one.utility) - MUTE_COST * scale * one.muted.sum())

    for heat in np.geomspace(HOT, WARM, tries):
        muted, model = state.muted, model or surrogate.expand(state)
        costs = np.where(muted[model.users], -MUTE_COST, MUTE_COST) * scale
        moves = surrogate.search(model, costs, np.geomspace(heat, COLD, SWEEPS) * scale, rng)
        if moves.any():
            muted[model.users] ^= moves
            state = state.with_muted(muted)
            best, model = max(best, state, key=worth), None
    return best
