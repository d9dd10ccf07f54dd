"""What a cell sees under power control."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.compiler import entry, inner
from prm_env.envs.traffic.rate_model import Prediction, RateModel, efficiency_if, predict
from prm_env.envs.traffic.views import View, cached_per_episode
from prm_env.traffic import TrafficState
from prm_env.traffic.fading import Singles

CELL_COLUMNS = ("active", "waiting", "files", "arrivals")
BAND_COLUMNS = ("amplitude", "transmitted", "efficiency")
BALANCE_COLUMNS = ("balance_low", "balance_middle", "balance_high", "stake")
POWERS = (0.0, 1 / 16, 1 / 4, 1.0)  # the ends of the three steps that the balances weigh
TAPS, FADE_WEIGHT, ARRIVALS = 6, 0.8, 0.6  # of the `RateModel`
FLOOR = 0.6  # of a flow's usual rate: a slow period only postpones its file
NEXT_FILE = 0.5  # the weight of a file that no report shows yet
NEGLIGIBLE = 0.03  # of a flow's noise and interference: a cell that adds less does it no harm
_FIRST_BAND, _PLAIN = len(CELL_COLUMNS), len(BAND_COLUMNS)


@dataclass(frozen=True)
class PowerView(View):
    """A cell's row of values from −1 to 1, which `columns` names. The manual's page defines them.

    Attributes:
        balances: False leaves out what the cell's power is worth, and takes the fades as reported.
    """

    balances: bool = True

    def __post_init__(self) -> None:
        checks.flag("balances", self.balances)

    def columns(self, subbands: int) -> tuple[str, ...]:
        """The names of a row's values."""
        names = BAND_COLUMNS + BALANCE_COLUMNS * self.balances
        return (*CELL_COLUMNS, *(f"{name}_{band}" for band in range(subbands) for name in names))

    def space(self, env: Any) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (len(self.columns(env.shape.subbands)),), np.float32)

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        cells, bands = states[0]._report.transmitted.shape
        width = _FIRST_BAND + bands * (_PLAIN + len(BALANCE_COLUMNS) * self.balances)
        rows = np.zeros((len(states), cells, width), np.float32)
        for state, out in zip(states, rows, strict=True):
            _write_rows(cached_per_episode(state, self, self._model)(state), out)
        return rows

    def _model(self, state: TrafficState) -> RateModel:
        if self.balances:
            return RateModel(state, TAPS, FADE_WEIGHT, ARRIVALS)
        return RateModel(state, 0, 1.0, 0.0, next_files=False)


@entry
def _write_rows(inputs: Any, rows: Any) -> None:
    p, report, waiting, new_files = predict(*inputs), inputs[0], len(inputs[1]), inputs[4]
    cells, bands = p.power.shape
    width = (rows.shape[1] - _FIRST_BAND) // bands
    for flow in range(waiting):
        row = rows[p.cell[flow]]
        row[1], row[2] = row[1] + 1, row[2] + p.left[flow]
        for band in range(bands):
            row[_FIRST_BAND + band * width + 2] += efficiency_if(p, flow, band, p.cell[flow], 1.0)
    for cell in range(cells):
        row, users = rows[cell], rows[cell, 1]
        row[0], row[1], row[2] = p.active[cell], users / (users + 2), row[2] / (row[2] + 1)
        row[3] = new_files[cell] / (new_files[cell] + 0.1)
        for band in range(bands):
            at = _FIRST_BAND + band * width
            row[at], row[at + 1] = 2 * math.sqrt(p.power[cell, band]) - 1, report.transmitted[cell, band]
            row[at + 2] /= row[at + 2] + 2 * max(users, 1)
            if width > _PLAIN:
                _write_balances(p, waiting, cell, band, row[at + _PLAIN :])


@inner
def _write_balances(p: Prediction, waiting: int, cell: int, band: int, out: Any) -> None:
    """For each step of `POWERS`: (benefit − harm) / (benefit + harm), from the flows' relative changes."""
    changes = np.zeros((2, len(POWERS) - 1))
    for flow in range(len(p.cell)):
        other, heard = p.cell[flow] != cell, p.interference[flow, band, cell] * p.active[cell]
        if other and (
            flow >= waiting or heard < NEGLIGIBLE * (1 + p.total[flow, band] - heard * p.power[cell, band])
        ):
            continue
        weight = p.present[flow] * (1.0 if flow < waiting else NEXT_FILE)
        rest = FLOOR * p.usual[flow] + p.efficiency[flow].sum() - p.efficiency[flow, band]
        before = efficiency_if(p, flow, band, cell, 0.0)
        for step in range(len(POWERS) - 1):
            after = efficiency_if(p, flow, band, cell, POWERS[step + 1])
            changes[int(other), step] += weight * abs(after - before) / (rest + (after + before) / 2)
            before = after
    for step in range(len(POWERS) - 1):
        out[step] = (changes[0, step] - changes[1, step]) / (changes[0, step] + changes[1, step] + 1e-9)
    out[len(POWERS) - 1] = changes.sum() / (changes.sum() + 0.2)
