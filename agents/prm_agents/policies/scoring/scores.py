"""Compiled: the score of each action of one cell, which is the weighted sum of the terms in `model.py`.

The cell's present action must first be subtracted from the workspace's sums, as `turns.take_turn` does.
"""

from typing import Any

import numpy as np

from prm_agents.policies.scoring.links import band_of, efficiency
from prm_agents.policies.scoring.model import FLOW_TERMS, SCHEDULER_TERMS
from prm_agents.policies.scoring.weighing import FLOOR, clip
from prm_agents.policies.scoring.workspace import RATE, SENDS, SQUARES, TOTAL, WORTH, Workspace, get, put
from prm_env.compiler import inner
from prm_env.kernel.simd import TILE, as_tile, greater, if_positive, is_value, lesser, load_tile, total
from prm_env.traffic.rates import tile_log2

_LOG_RATE, _RATE, _SQUARES, _DROP, _RISE, _ERRORS_AT_FIRST, _SPREAD, _UNDER, _ERRORS = range(len(FLOW_TERMS))
_LOG_NEW_RATE, _NEW_RATE, _HARM, _TURNED_ON, _KEPT = range(len(SCHEDULER_TERMS))
_HIGH = 16.0  # above any efficiency
FAILS_AT = 0.6  # bit/s/Hz: a block whose CQI is too high by this much is lost


@inner
def crowding_by(s: Workspace, cell: int, at: int) -> Any:
    """A downlink's harm to other cells' new files, which keep 1 / (1 + Σ harms) of their efficiency."""
    loss = get(s.coupling, cell, at) * s.activity[cell]
    return loss / (1.05 - loss)


@inner
def _set_parts(s: Workspace, cell: int, at: int) -> None:
    """Set `parts` for a tile of flows, on each resource, if the cell is silent or sends in either direction.

    `WORTH` is the weighted sum of the terms that add up over the resources.
    """
    y, scale = s.of_flow, 0.3 / get(s.usual, at)
    for c in range(len(s.before)):
        band, heard, squares = band_of(s, c), get(s.heard, TOTAL, c, at), get(s.heard, SQUARES, c, at)
        signal, before = get(s.signal, band, at), get(s.before, c, at)
        silent = efficiency(s, signal, heard, squares)
        for use in range(1 + len(s.uses)):
            rate, sends, m = silent, get(s.allowed, c, at), cell + (use - 1) * len(s.choice)
            errors = clip((before - silent) * (1 / FAILS_AT))
            if use and (s.n_waiting[m] or not s.duplex):
                on_air = s.power_scale[m] / s.activity[m] ** 2 if s.power_scale[m] else 1
                part = get(s.power, m, band, at) * on_air
                disturbed = efficiency(s, signal, heard + part, squares + part * part)
                rate += (disturbed - silent) * s.activity[m]
                errors += (clip((before - disturbed) * (1 / FAILS_AT)) - errors) * s.activity[m]
                sends += is_value(get(s.scheduler, at), m)
            worth = rate * (get(y, _RATE, at) + rate * scale * get(y, _SQUARES, at))
            worth += greater(before - rate, 0.0) * get(y, _DROP, at)
            worth += greater(rate - before, 0.0) * get(y, _RISE, at)
            worth += errors * before * 0.5 * get(y, _ERRORS_AT_FIRST, at)
            put(rate * sends, s.parts, use, c, RATE, 0)
            put(sends, s.parts, use, c, SENDS, 0)
            put(worth * sends, s.parts, use, c, WORTH, 0)


@inner
def _part(s: Workspace, action: int, resource: int, row: int) -> Any:
    return load_tile(s.parts, s.part_of[np.uint32(action), np.uint32(resource)] + row * TILE)


@inner
def _cqi_mismatch(s: Workspace, a: int) -> tuple[Any, Any]:
    """The sums of `underestimate` and `errors` over the flexible slots, if action `a` is held for long.

    A scheduler measures in its first flexible slot of each CQI period, and uses that until the next comes in.
    """
    slots, none = len(s.before), as_tile(s.cqi, 0.0)
    measured = underestimate = errors = cqi = none
    arrives, phase = s.cqi_delay, 0
    for c in range(slots):
        sends = _part(s, a, c, SENDS) if s.flexible[c] else none
        put(if_positive(sends - measured, _part(s, a, c, RATE), 0.0), s.cqi, arrives, 0)
        arrives, phase = (arrives + 1) * (arrives + 1 < slots), (phase + 1) * (phase + 1 < s.cqi_period)
        measured = greater(measured, sends) if phase else none
    for c in range(slots):
        cqi = if_positive(get(s.cqi, c, 0), get(s.cqi, c, 0), cqi)
    for c in range(slots):
        cqi = if_positive(get(s.cqi, c, 0), get(s.cqi, c, 0), cqi)
        if s.flexible[c]:
            excess = _part(s, a, c, RATE) - cqi * _part(s, a, c, SENDS)
            underestimate += greater(excess, 0.0)
            errors += clip(excess * (-1 / FAILS_AT)) * cqi
    return underestimate, errors


@inner
def score_flows(s: Workspace, cell: int, own_weight: float) -> None:
    """Set `flow_scores` for the cell's actions, with its own flows times `own_weight`; add to `scores`."""
    resources, y, cells = len(s.before), s.of_flow, len(s.choice)
    for at in range(0, s.width, TILE):
        _set_parts(s, cell, at)
        unit, waits = 1.0 / (get(s.usual, at) * resources), get(s.waits, at)
        own = is_value(get(s.scheduler, at), cell) + is_value(get(s.scheduler, at), cell + cells)
        waits *= own * (own_weight - 1) + 1.0
        for a in range(len(s.actions)):
            rate = worth = count = flexible = as_tile(y, 0.0)
            worst = as_tile(y, _HIGH)
            for c in range(resources):
                e, sends = _part(s, a, c, RATE), _part(s, a, c, SENDS)
                rate, worth = rate + e, worth + _part(s, a, c, WORTH)
                if s.flexible[c]:
                    flexible, count = flexible + e, count + sends
                    worst = lesser(worst, if_positive(sends, e, _HIGH))
            worth += (flexible - count * worst) * get(y, _SPREAD, at)
            if s.cqi_period:
                underestimate, errors = _cqi_mismatch(s, a)
                worth += underestimate * get(y, _UNDER, at) + errors * 0.5 * get(y, _ERRORS, at)
            log_rate = tile_log2(get(y, FLOOR, at) + rate * unit)
            score = (worth * unit + log_rate * get(y, _LOG_RATE, at)) * waits
            put(score, s.flow_scores, a, at)
            s.scores[a] += total(score)


@inner
def score_schedulers(s: Workspace, cell: int) -> None:
    """Set `scores` to the weighted `SCHEDULER_TERMS` of the cell's actions."""
    resources, y, none = len(s.before), s.of_scheduler, as_tile(s.scores, 0.0)
    for at in range(0, len(s.actions), TILE):
        score = none
        for way in range(len(s.uses)):
            m, rate, worth = cell + way * len(s.choice), none, none
            files, scale = s.new_files[m], 0.1 * s.activity[m]
            turned_on, kept = scale * y[_TURNED_ON, m], scale * y[_KEPT, m]
            for c in range(resources):
                uses, value = get(s.uses, way, c, at), kept if s.uses[way, c, s.last[cell]] else turned_on
                if not s.duplex:
                    lost = none
                    for others in range(0, len(s.power), TILE):
                        crowding, more = get(s.crowding, c, others) + 1.0, crowding_by(s, cell, others)
                        lost += get(s.open_to_new, c, others) * more / (crowding * (crowding + more))
                    rate, value = rate + uses / (1 + s.crowding[c, m]), value + total(lost) * y[_HARM, m]
                else:
                    rate += uses
                worth += uses * value
            score += tile_log2(rate * (1 / resources) + 0.2) * (files * 0.5 * y[_LOG_NEW_RATE, m])
            score += (rate * (files * y[_NEW_RATE, m]) + worth) * (1 / resources)
        put(score, s.scores, at)
