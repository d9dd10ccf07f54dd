"""What a cell sees under power control, and the observers that a single agent has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.compiler import entry
from prm_env.envs.coordinated import TrafficGraphObserver
from prm_env.envs.power.turns import take_turns
from prm_env.envs.traffic import CentredObserver, TrafficObserver, TrafficShape
from prm_env.envs.traffic.rate_model import RateModel, efficiencies_if, predict
from prm_env.envs.traffic.views import View, cached_per_episode
from prm_env.errors import InputError
from prm_env.traffic import TrafficState
from prm_env.traffic.fading import Singles

CELL_COLUMNS = ("active", "waiting", "files", "arrivals")
BAND_COLUMNS = ("amplitude", "transmitted", "efficiency")
VALUE_COLUMNS = ("value_muted", "value_low", "value_middle", "value_full", "stake")
POWERS = (0.0, 1 / 16, 1 / 4, 1.0)  # whose values are shown
TAPS, FADE_WEIGHT, ARRIVALS = 6, 0.8, 0.6  # of the `RateModel`
WEIGHTING, TERMS = (0.45, 0.0, -0.7, 0.9, 0.5), (0.25, 0.01, 0.0)  # of `take_turns`
_FIRST_BAND, _PLAIN = len(CELL_COLUMNS), len(BAND_COLUMNS)


@dataclass(frozen=True)
class PowerView(View):
    """A cell's row of values from −1 to 1, which `columns` names. The manual's page defines them.

    Attributes:
        values: False leaves out what the cell's power is worth, and takes the fades as reported.
        turns: how often each cell is supposed to take its best levels, one cell after the other. At 0, cells
            that harm each other are all told to yield.
    """

    values: bool = True
    turns: int = 1

    def __post_init__(self) -> None:
        checks.fields(self, checks.flag, values=())
        checks.fields(self, checks.count, turns=(0, 16))
        if self.turns != 1 and not self.values:
            raise InputError("turns changes only the values, which values=False leaves out.")

    def columns(self, subbands: int) -> tuple[str, ...]:
        """The names of a row's values."""
        names = BAND_COLUMNS + VALUE_COLUMNS * self.values
        return (*CELL_COLUMNS, *(f"{name}_{band}" for band in range(subbands) for name in names))

    def space(self, env: Any) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (len(self.columns(env.shape.subbands)),), np.float32)

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        cells, bands = states[0]._report.transmitted.shape
        width = _FIRST_BAND + bands * (_PLAIN + len(VALUE_COLUMNS) * self.values)
        rows = np.zeros((len(states), cells, width), np.float32)
        for state, out in zip(states, rows, strict=True):
            inputs = cached_per_episode(state, self, self._model)(state)
            # Numba types a tuple that holds a record in Python, which takes longer than the work.
            _write_rows(inputs[0], inputs[1:], self.turns, out)
        return rows

    def _model(self, state: TrafficState) -> RateModel:
        if self.values:
            return RateModel(state, TAPS, FADE_WEIGHT, ARRIVALS)
        return RateModel(state, 0, 1.0, 0.0, next_files=False)


@entry
def _write_rows(report: Any, inputs: Any, turns: int, rows: Any) -> None:
    p, waiting, new_files = predict(report, *inputs), len(inputs[0]), inputs[3]
    (cells, bands), transmitted = p.power.shape, report.transmitted
    width, table = (rows.shape[1] - _FIRST_BAND) // bands, np.empty((bands, len(POWERS)))
    for flow in range(waiting):
        cell = p.cell[flow]
        rows[cell, 1] += 1
        rows[cell, 2] += p.left[flow]
        efficiencies_if(p, flow, cell, POWERS[-1:], table)
        for band in range(bands):
            rows[cell, _FIRST_BAND + band * width + 2] += table[band, 0]
    for cell in range(cells):
        users, files = rows[cell, 1], rows[cell, 2]
        rows[cell, 0], rows[cell, 1], rows[cell, 2] = p.active[cell], users / (users + 2), files / (files + 1)
        rows[cell, 3] = new_files[cell] / (new_files[cell] + 0.1)
        for band in range(bands):
            at = _FIRST_BAND + band * width
            rows[cell, at] = 2 * math.sqrt(p.power[cell, band]) - 1
            rows[cell, at + 1] = transmitted[cell, band]
            rows[cell, at + 2] /= rows[cell, at + 2] + 2 * max(users, 1)
    if width > _PLAIN:
        values = take_turns(p, WEIGHTING, TERMS, POWERS, turns)
        for cell, band in np.ndindex(cells, bands):
            at, best = _FIRST_BAND + band * width + _PLAIN, values[cell, band].max()
            stake = best - values[cell, band].min() + 1e-9
            for level in range(len(POWERS)):
                rows[cell, at + level] = 2 / (1 + 8 * (best - values[cell, band, level]) / stake) - 1
            rows[cell, at + len(POWERS)] = stake / (stake + 0.1)


FEATURES = CentredObserver(PowerView(values=False))


@dataclass(frozen=True)
class PowerGraphObserver(TrafficGraphObserver):
    """`TrafficGraphObserver` with this environment's `cells`, and without the `gains` from muting."""

    def _cell_spaces(self, shape: TrafficShape) -> dict[str, spaces.Space[Any]]:
        return {"cells": FEATURES.space(shape)}

    def _cell_parts(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        return {"cells": FEATURES(state, shape)}


OBSERVERS: dict[str, TrafficObserver] = {
    "features": FEATURES,
    "graph": PowerGraphObserver(),
    "centred": CentredObserver(PowerView()),
}
