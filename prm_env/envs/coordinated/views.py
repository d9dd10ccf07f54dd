"""One cell's detailed view of its neighbourhood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.envs.coordinated.groups import layout
from prm_env.envs.coordinated.groups.reporter import GroupReporter
from prm_env.envs.traffic import CellPolicy
from prm_env.errors import InputError
from prm_env.traffic import TrafficState
from prm_env.traffic.fading import Singles
from prm_env.traffic.features import CELL_COLUMNS

HALF_GAIN = 0.5  # a gain x is shown as x / (x + HALF_GAIN), as in the default observation
MAX_PLACES = int(layout.LIMIT)
_OWN_ROWS = 4


@dataclass(frozen=True)
class CellView:
    """One cell's flat float32 observation: its own actions, and its own and its neighbours' late reports.

    The cell is in place 0. Its neighbours follow, the most coupled at that moment first, and unused places
    are 0. With P places and S sub-bands, the summary lies in [0, 1]:

    | Part | Shape | Holds |
    | --- | --- | --- |
    | `own` | (4, S) | Its newest action, the share it transmitted, its users' gain, the neighbours' loss |
    | `cells` | (P, 7) | The cell columns of the default observation |
    | `allowed` | (P, S) | The action in force when the report was taken |
    | `gives` | (P, S) | What that cell's users gain from this cell's silence; in place 0, from its sending |
    | `takes` | (P, S) | What this cell's users gain from that cell's silence; place 0 as in `gives` |

    The fields of `GroupReports` follow: single users' queues and channels, in physical units.

    Attributes:
        neighbours: how many it has room for. P is one more.
        users: rows for the users of those cells. 0 leaves the summary alone.
        taps: how many of a user's last reports predict the channel shown; 0 shows it as reported.
    """

    neighbours: int = 15
    users: int = 32
    taps: int = 8

    def __post_init__(self) -> None:
        checks.fields(self, checks.count, neighbours=(0, MAX_PLACES), users=(0, 4096), taps=(0, 16))

    def shapes(self, subbands: int) -> dict[str, tuple[int, ...]]:
        """The parts, in their order."""
        return self._summary_shapes(subbands) | self._group_shapes(subbands)

    def space(self, subbands: int) -> spaces.Box:
        sizes = [_size(self._summary_shapes(subbands)), _size(self._group_shapes(subbands))]
        return spaces.Box(np.float32(0), np.repeat(np.array([1, layout.LIMIT], np.float32), sizes))

    def split(self, views: Any) -> dict[str, Singles]:
        """The named parts of one view, or of a batch of them. The length tells the number of sub-bands."""
        flat, (fixed, one) = np.asarray(views, np.float32), (_size(self.shapes(s)) for s in (0, 1))
        subbands, odd = divmod((flat.shape[-1] if flat.ndim else 0) - fixed, one - fixed)
        if odd or subbands < 1:
            raise InputError(f"An array of shape {flat.shape} is no view of {self}.")
        shapes = self.shapes(subbands)
        pieces = np.split(flat, np.cumsum([*map(math.prod, shapes.values())])[:-1], axis=-1)
        return {
            name: piece.reshape(*flat.shape[:-1], *shape)
            for (name, shape), piece in zip(shapes.items(), pieces, strict=True)
        }

    def follow(self, state: TrafficState) -> Callable[[], Singles]:
        """A function that gives all cells' views, (N, size). Call it once in every period of the episode."""
        return partial(self._views, state, GroupReporter(state, self.taps if self.users else 0))

    def _views(self, state: TrafficState, reporter: GroupReporter) -> Singles:
        detail, places = reporter.neighbourhoods(self.neighbours + 1, self.users)
        gains, allowed = state.gains(late=True), state.allowed
        cells, used = np.arange(len(places))[:, None], places[..., None] >= 0
        gives, takes = gains[places, :, cells], gains[cells, :, places]
        loss = np.einsum("isj,ij->js", gains, state.network.neighbours.astype(np.float32))
        own = np.stack([allowed[0], state.transmitted, _shown(gives[:, 0]), _shown(loss)], axis=1)
        rows = state.features(late=True)[places, : len(CELL_COLUMNS)]
        by_place = rows, allowed[reporter.late, places], _shown(gives), _shown(takes)
        parts = [own, *(part * used for part in by_place), *(detail if self.users else ())]
        return np.concatenate([part.reshape(len(cells), -1) for part in parts], axis=1, dtype=np.float32)

    def _summary_shapes(self, s: int) -> dict[str, tuple[int, ...]]:
        places = self.neighbours + 1
        by_band = dict.fromkeys(("allowed", "gives", "takes"), (places, s))
        return {"own": (_OWN_ROWS, s), "cells": (places, len(CELL_COLUMNS)), **by_band}

    def _group_shapes(self, s: int) -> dict[str, tuple[int, ...]]:
        shapes = layout.shapes(self.neighbours + 1, self.users, s)
        return dict(zip(layout.GroupReports._fields, shapes, strict=True)) if self.users else {}


def _size(shapes: dict[str, tuple[int, ...]]) -> int:
    return sum(map(math.prod, shapes.values()))


def _shown(gains: Singles) -> Singles:
    return gains / (gains + HALF_GAIN)


@dataclass(eq=False)
class PerCell(CellPolicy):
    """A `CellPolicy` with the defaults of `coordinated_muting_v0`: a `CellView`, and bits as actions."""

    view: Any = CellView()
    discrete: bool = False


def check_subbands(state: Any, who: str) -> None:
    """Refuse an episode in which an action is not a choice of sub-bands."""
    if not isinstance(state, TrafficState):
        raise InputError(f"{who} plays coordinated muting only.")
    state._require_downlink(who)
    if state.actions != "subbands":
        raise InputError(f'{who} chooses sub-bands, so it cannot play actions="{state.actions}".')
