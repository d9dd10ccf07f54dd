"""Compiled: the cells choose their actions in turn."""

from typing import Any

import numpy as np

from prm_agents.policies.scoring.features import describe
from prm_agents.policies.scoring.links import interfere, listen
from prm_agents.policies.scoring.scores import crowding_by, score_flows, score_schedulers
from prm_agents.policies.scoring.weighing import OWN_WEIGHT, compiled_positive, weigh
from prm_agents.policies.scoring.workspace import Workspace, add, get, put
from prm_env.compiler import entry, inner
from prm_env.envs.traffic.fade_prediction import FadeHistory
from prm_env.kernel.simd import TILE, as_tile, is_value
from prm_env.traffic.records import ReportedState


@inner
def _play(s: Workspace, cell: int, sign: float) -> None:
    """Add a cell's choice to `allowed`, `crowding` and `open_to_new`; or, with `sign` -1, remove it."""
    action, resources = s.choice[cell], len(s.before)
    for way in range(len(s.uses)):
        m = cell + way * len(s.choice)
        for at in range(0, s.width if s.n_waiting[m] else 0, TILE):
            own = is_value(get(s.scheduler, at), m) * sign
            for c in range(resources):
                add(own * s.uses[way, c, action], s.allowed, c, at)
    if not s.duplex:
        for at in range(0, len(s.power), TILE):
            crowding = crowding_by(s, cell, at) * sign
            for c in range(resources):
                add(crowding * s.uses[0, c, action], s.crowding, c, at)
        for c in range(resources):
            s.open_to_new[c, cell] += sign * s.new_files[cell] * s.uses[0, c, action]


@entry
def take_turn(s: Workspace, cell: int, own_weight: float, chooses: bool) -> None:
    """Score a cell's actions while the others keep theirs. Its own flows count `own_weight` times."""
    busy = s.power_scale[cell] + s.power_scale[len(s.power) - len(s.choice) + cell] > 0
    _play(s, cell, -1.0)
    if busy:
        interfere(s, cell, s.choice[cell], -1.0)
    score_schedulers(s, cell)
    if busy or not s.duplex:
        score_flows(s, cell, own_weight)
    if chooses:
        best = 0
        for a in range(len(s.actions)):
            best = a if s.scores[a] > s.scores[best] else best
        s.choice[cell] = best
    _play(s, cell, 1.0)
    if busy:
        interfere(s, cell, s.choice[cell], 1.0)


@entry
def decide(s: Workspace, report: ReportedState, fades: FadeHistory, rounds: int) -> None:
    """Read a report, and give the cells with data `rounds` turns. Then each of the others has one."""
    cells, none = len(s.choice), as_tile(s.allowed, 0.0)
    for cell in range(cells):
        s.last[cell] = s.choice[cell]
    describe(s, report, fades)
    weigh(s, report)
    listen(s, s.last)
    for c in range(len(s.before)):
        for at in range(0, s.width, TILE):
            put(none, s.allowed, c, at)
        for at in range(0, len(s.power), TILE):
            put(none, s.crowding, c, at)
            put(none, s.open_to_new, c, at)
    for cell in range(cells):
        _play(s, cell, 1.0)
    for turn in range(rounds):
        for cell in range(cells):
            other = len(s.power) - cells + cell
            if s.n_waiting[cell] + s.n_waiting[other]:
                m = cell if s.n_waiting[cell] else other
                own_weight = compiled_positive(np.float64(s.of_scheduler[OWN_WEIGHT, m]) * (turn == 0))
                take_turn(s, cell, own_weight, True)
    for cell in range(cells if rounds else 0):
        if not s.n_waiting[cell] + s.n_waiting[len(s.power) - cells + cell]:
            take_turn(s, cell, 1.0, True)


@entry
def impose(s: Workspace, choice: Any) -> None:
    """Replace the cells' choices, as for imitation."""
    for cell in range(len(choice)):
        _play(s, cell, -1.0)
        interfere(s, cell, s.choice[cell], -1.0)
        s.choice[cell] = choice[cell]
        _play(s, cell, 1.0)
        interfere(s, cell, s.choice[cell], 1.0)
