"""A solved downlink state's loads as linear functions of the mutes, and a search on them.

The first-order estimate blends the cells' loads into one number, so it cannot see which cell a move fills
next. Here each cell keeps its own derivatives. They are taken at the solved shares, with one matrix inverse.
That solves the linearised fixed point, so it counts as a solver call. The search then only adds up the
derivatives, and its result is a guess that another call must confirm.

The variables are the emissions: each cell's unmuted share, and then each cell's muted share.
"""

from typing import NamedTuple

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.compiler import entry
from prm_env.envs import State
from prm_env.solver.calls import record_calls

SOFTNESS = 0.02  # in ranking the moves, a cell with this much room counts 1/e as much as a full one
MIN_MOVES, MAX_MOVES = 150, 1000  # between these, the more promising half of the users may move
MAX_CELLS = 256  # the inverse's time grows as their cube
TINY = 1e-300


class Surrogate(NamedTuple):
    """Making the moves x ∈ {0, 1}ᴹ adds about min(room − x·usage) to the log utility.

    Attributes:
        users: (M,) whom each move mutes or unmutes. Of many users, the most promising.
        room: (N,) how far the log utility could rise before each cell is full. The fullest come first.
        usage: (M, N) how much of that room each move takes.
    """

    users: Ints
    room: Floats
    usage: Floats


class _Needs(NamedTuple):
    """How the shares of U users depend on the emissions of C cells.

    Attributes:
        cells: (C,) those that transmit. Past `MAX_CELLS`, those whose shares cost most; others act as noise.
        users: (U,) their users with demand.
        emission: (2, U) to which of the 2C a user's share belongs: now, and once the user is moved.
        share: (2, U) what it needs at the present utility and emissions: now, and once moved.
        slope: (U, 2C) how much more it now needs for a unit of each emission.
    """

    cells: Ints
    users: Ints
    emission: Ints
    share: Floats
    slope: Floats


def _interference(state: State) -> Floats:
    """(K, N) what each user hears of a unit of each cell's share. Of K×K gains, a cell's mean."""
    network, everyone = state.network, np.arange(state.network.n_users)
    heard = network.gain * network.psd
    heard[everyone, everyone if network.per_link else network.serving] = 0
    if network.per_link:
        weights = (network.serving[:, None] == np.arange(network.n_cells)) * state.share[:, None]
        heard = heard @ (weights / (weights.sum(axis=0) + TINY))
    return heard


def _needs(state: State) -> _Needs:
    network, share, muted = state.network, state.share, state.muted
    serving, n = network.serving, network.n_cells
    cells = np.unique(serving[share > 0])
    if len(cells) > MAX_CELLS:
        stake = np.bincount(serving, share * state.estimate().price)[cells]
        cells = np.sort(cells[np.argsort(-stake, kind="stable")[:MAX_CELLS]])
    users = np.flatnonzero(np.isin(serving, cells) & (share > 0))

    heard = _interference(state)[users]
    far = heard * ~network.neighbours[serving[users]]  # a mute on either side silences the neighbours
    unmuted, reserved = np.bincount(serving + n * muted, share, 2 * n).reshape(2, n)
    either = np.stack([muted[users], ~muted[users]])
    disturbance = network.noise[users] + far @ reserved + np.where(either, far @ unmuted, heard @ unmuted)
    signal = network.own_gain[users] * network.psd[users if network.per_link else serving[users]]
    efficiency = np.log1p(signal / disturbance)
    needed = share[users] * efficiency[0] / efficiency

    slope = np.hstack([np.where(muted[users, None], far, heard)[:, cells], far[:, cells]])
    slope *= (needed / disturbance * signal / ((disturbance + signal) * efficiency))[0, :, None]
    return _Needs(cells, users, np.searchsorted(cells, serving[users]) + len(cells) * either, needed, slope)


def expand(state: State) -> Surrogate:
    """Differentiate the state's fixed point. It counts as one solver call."""
    record_calls(1)
    (cells, users, emission, share, slope), load = _needs(state), state.solution.load
    size = 2 * len(cells)

    # How all emissions, and so all loads, follow a unit added to one emission at a fixed utility.
    feedback = (emission[0] == np.arange(size)[:, None]) @ slope
    response = np.linalg.inv((1 + 1e-9) * np.eye(size) - feedback)  # interference alone can make it singular
    order = np.argsort(-load, kind="stable")
    own = order[:, None] == cells
    loads = np.hstack([own, own | state.network.neighbours[:, cells][order]]) @ response
    # A full cell's load grows at least as fast as the utility, and only full cells matter.
    growth = np.maximum(loads @ np.bincount(emission[0], share[0], size), 1)
    room, loads = (1 - load[order]) / growth, loads / growth[:, None]

    before, after = (np.exp(-room / SOFTNESS) @ loads)[emission] * share
    ranked = np.argsort((after - before) / (after + before + TINY), kind="stable")
    chosen = ranked[: np.clip(len(ranked) // 2, MIN_MOVES, MAX_MOVES)]
    old, new = emission[:, chosen]
    # The response includes the feedback of a user's interference on its own share, which the move removes.
    own_feedback = np.einsum("me,me->m", slope[chosen], response.T[old])
    freed, taken = (share[:, chosen] / (1 + own_feedback))[..., None]
    return Surrogate(users[chosen], room, loads.T[new] * taken - loads.T[old] * freed)


@entry
def search(model: Surrogate, costs: Floats, temperatures: Floats, rng: np.random.Generator) -> Bools:
    """Anneal on the model, with a sweep over the moves at each temperature. Returns the best moves seen.

    `costs` (M,) is what each move must add to the log utility to be worth making.
    """
    room, usage, made = model.room.copy(), model.usage, np.zeros(len(costs), np.bool_)
    best_made, least, paid, best = made.copy(), room.min(), 0.0, room.min()
    for temperature in temperatures:
        for move in range(len(made)):
            sign = -1.0 if made[move] else 1.0
            floor, after = least + sign * costs[move] - temperature * rng.standard_exponential(), np.inf
            for cell in range(len(room)):
                after = min(after, room[cell] - sign * usage[move, cell])
                if after < floor:
                    break
            else:
                made[move], least, paid = not made[move], after, paid + sign * costs[move]
                for cell in range(len(room)):
                    room[cell] -= sign * usage[move, cell]
                if least - paid > best + 1e-9:  # rounding alone must not win a solver call
                    best, best_made = least - paid, made.copy()
    return best_made
