"""What a cell sees under power control."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.compiler import entry, inner
from prm_env.envs.traffic.rate_model import Prediction, RateModel, efficiencies_if, exposures, predict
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
    (cells, bands), transmitted = p.power.shape, report.transmitted
    width, table, exposed = (
        (rows.shape[1] - _FIRST_BAND) // bands,
        np.empty((bands, len(POWERS))),
        np.empty(len(p.cell)),
    )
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
            rows[cell, at], rows[cell, at + 1] = (
                2 * math.sqrt(p.power[cell, band]) - 1,
                transmitted[cell, band],
            )
            rows[cell, at + 2] /= rows[cell, at + 2] + 2 * max(users, 1)
        if width > _PLAIN:
            _write_balances(p, waiting, cell, table, exposed, rows[cell, _FIRST_BAND:].reshape(bands, width))


@inner
def _write_balances(p: Prediction, waiting: int, cell: int, table: Any, exposed: Any, out: Any) -> None:
    """For each step of `POWERS`: (benefit − harm) / (benefit + harm), from the flows' relative changes."""
    bands, steps = len(out), len(POWERS) - 1
    changes = np.zeros((2, bands, steps))
    exposures(p, cell, waiting, exposed)
    for flow in range(len(exposed)):
        own = p.cell[flow] == cell
        if own or (flow < waiting and exposed[flow] > NEGLIGIBLE):
            efficiencies_if(p, flow, cell, POWERS, table)
            weight = p.present[flow] * (1.0 if flow < waiting else NEXT_FILE)
            rate = FLOOR * p.usual[flow] + p.efficiency[flow].sum()
            for band, step in np.ndindex(bands, steps):
                low, high, rest = table[band, step], table[band, step + 1], rate - p.efficiency[flow, band]
                changes[int(own), band, step] += weight * abs(high - low) / (rest + (low + high) / 2)
    for band in range(bands):
        stake = 0.0
        for step in range(steps):
            harm, benefit = changes[0, band, step], changes[1, band, step]
            out[band, _PLAIN + step], stake = (
                (benefit - harm) / (benefit + harm + 1e-9),
                stake + benefit + harm,
            )
        out[band, _PLAIN + steps] = stake / (stake + 0.2)
