"""Each cell decides alone, from the reports of its own and its neighbours' users."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.coordinated.actions import subband_action
from prm_baselines.coordinated.forecast import look_ahead, queue_report
from prm_baselines.coordinated.objective import FairSum, build_objective
from prm_baselines.coordinated.search import Objective, climb
from prm_baselines.options import tunable, whole
from prm_env.compiler import entry, inner
from prm_env.kernel.simd import TILE


@dataclass(kw_only=True)
class Local(FairSum):
    """All cells decide at once, each for the `FairSum` of its own and its neighbours' users.

    A cell knows those users' reports, and what its neighbours were allowed when the reports were taken.
    Of all other cells it knows only the interference that those users then measured.

    Attributes:
        neighbour_weight: the weight of a neighbour's user, against 1 for the cell's own.
        move_probability: that a cell may change its sub-bands in a period. Below 1 it damps neighbours
            that undo each other's moves.
        lookahead_rounds: rounds in which a cell first guesses its neighbours' moves. It lets them and
            itself take turns in the order of their numbers, so that neighbours tend to guess alike.
        moves: the most switches or trades of a sub-band that the cell then makes.
    """

    neighbour_weight: float = tunable(1.0, 0, 100, 0.15)
    move_probability: float = tunable(1.0, 0, 1, 0.08)
    lookahead_rounds: int = whole(1, 0, 1000)
    moves: int = whole(2, 1, 1000)

    def act(self, observation: Any, mask: Any) -> Any:
        state, allowed, traffic = self._state, self._state.allowed, self._state.traffic
        own = (allowed[0] >= 0.5).view(np.uint8)
        allowed[:] = allowed[max(traffic.delay_ms - 1, 0) // traffic.period_ms]
        report = self._channel(), *queue_report(state, allowed, self.catch_up, False)
        moving, known = self._rng.random(len(own)) < self.move_probability, (allowed[0] >= 0.5).view(np.uint8)
        options = self.neighbour_weight, self.lookahead_rounds, self.moves, traffic.link_model.ideal
        _decide(report, self._terms, state.network.neighbours, known, own, moving, options)
        return subband_action(state, own)


@inner
def _neighbourhood(
    o: Any, group: Any, users: Any, sent: Any, heard: Any, cell: int, neighbour_weight: float, last_mask: Any
) -> Objective:
    """The objective of the `users` of a `group` of cells. One more cell, always on, stands for the others.

    `sent` is (N, S) who transmitted at the report, and `heard` (S, W) the interference that this gives.
    """
    bands, m, width = len(heard), len(group), -(-len(users) // TILE) * TILE
    signal, interference = np.zeros((bands, width), np.float32), np.zeros((bands, m + 1, width), np.float32)
    rows, cells = np.zeros((4, width), np.float32), np.ones((2, m + 1), np.float32)
    rows[2] = 1
    for place, j in enumerate(group):
        cells[0, place], cells[1, place] = o.active[j], o.new_files[j]
        for at, user in enumerate(users):
            rows[0, at] += place * (o.cell[user] == j)
    for at, user in enumerate(users):
        rows[1, at] = o.weight[user] * (1.0 if o.cell[user] == cell else neighbour_weight)
        rows[2, at], rows[3, at] = o.usual[user], o.scheduling_gain[user]
        for band in range(bands):
            rest = heard[band, user]
            for place, j in enumerate(group):
                interference[band, place, at] = o.interference[band, j, user]
                rest -= o.interference[band, j, user] * sent[j, band]
            signal[band, at], interference[band, m, at] = o.signal[band, user], max(rest, 0.0)
    per_user = rows[0], rows[1], rows[2], rows[3]
    link = o.receiver, last_mask, o.rise_loss, o.drop_loss, o.switch_cost
    return Objective(signal, interference, *per_user, cells[0], cells[1], o.alpha, o.rate_floor, *link)


@entry
def _decide(
    report: Any, terms: Any, neighbours: Any, known: Any, own: Any, moving: Any, options: Any
) -> None:
    """Let each `moving` cell change its row of `own`, from the other cells' rows of `known`."""
    neighbour_weight, lookahead_rounds, moves, ideal = options
    f, (n_cells, bands) = look_ahead(*report), own.shape
    o = build_objective(f, report[2], terms, report[-1], known[:0])
    sent, busy, heard = np.zeros_like(known), np.zeros(n_cells, np.bool_), np.zeros(o.signal.shape)
    busy[f.cell] = True
    for j in range(n_cells):
        for band in range(bands):
            sent[j, band] = busy[j] * known[j, band]
            for user in range(len(f.cell) * sent[j, band]):
                heard[band, user] += o.interference[band, j, user]
    group, players, users = np.empty(n_cells, np.int64), np.empty(n_cells, np.int64), np.empty_like(f.cell)
    for cell in range(n_cells):
        if not moving[cell] or not (o.active[cell] > 0 or o.new_files[cell] > 0):
            continue
        m = n_players = n_users = place = 0
        mask = np.ones((n_cells + 1, bands), np.uint8)
        for j in range(n_cells):
            if j == cell or neighbours[cell, j]:
                for band in range(bands):
                    mask[m, band] = own[j, band] if j == cell else known[j, band]
                place = m if j == cell else place
                group[m], players[n_players] = j, m
                m, n_players = m + 1, n_players + (busy[j] or j == cell)
        for user, j in enumerate(f.cell):
            users[n_users] = user
            n_users += j == cell or neighbours[cell, j]
        last_mask = mask[: 0 if ideal else m + 1].copy()
        seen = _neighbourhood(o, group[:m], users[:n_users], sent, heard, cell, neighbour_weight, last_mask)
        climb(seen, mask[: m + 1], players[:n_players], lookahead_rounds)
        players[0] = place
        climb(seen, mask[: m + 1], players[:1], moves)
        for band in range(bands):
            own[cell, band] = mask[place, band]
