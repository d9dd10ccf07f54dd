"""Builds `GroupReports` from an episode's `TrafficState`."""

from typing import Any

import numpy as np

from prm_env.checks import Ints
from prm_env.envs.coordinated.groups.gathering import gather, rank
from prm_env.envs.coordinated.groups.layout import LIMIT, GroupReports, shapes
from prm_env.envs.coordinated.groups.rows import list_rows, long_term
from prm_env.envs.traffic.fade_prediction import FadePredictor
from prm_env.kernel.simd import TILE, padded
from prm_env.traffic import TrafficState
from prm_env.traffic.channel import long_term_snr
from prm_env.traffic.config import SLOTS_PER_SECOND


class GroupReporter:
    """Arranges one episode's reports by groups of cells. Call it in every period: it remembers past fades.

    Args:
        taps: how many of a user's last reports predict its channel in the period that is decided. With 0
            the channel is as reported.
    """

    def __init__(self, state: TrafficState, taps: int) -> None:
        traffic, band = state.traffic, state.network.bandwidth
        self._state, self._fades = state, FadePredictor(state, taps)
        self._network: object = None
        self.late = max(traffic.delay_ms - 1, 0) // traffic.period_ms
        times = np.array([traffic.delay_ms, traffic.period_ms]) / SLOTS_PER_SECOND
        self._load = traffic.load_mbps * 1e6 / band
        constants = [*times, traffic.file_bits / band, self._load, state.doppler_hz / 100]
        self._constants = np.minimum(constants, LIMIT).astype(np.float32)

    def whole(self) -> GroupReports:
        """One group of all cells and users, in which every action so far is known."""
        n = self._state.network.n_cells
        return self._groups(np.arange(n)[None], None, own=n)

    def neighbourhoods(self, cells: int, rows: int) -> tuple[GroupReports, Ints]:
        """A group for each cell: itself in place 0, then its neighbours, the most coupled first.

        Of a neighbour's actions it knows the one in force when the report was taken.

        Returns:
            The groups, and (N, cells) the cell in each place, or -1.
        """
        state, (level, serving, coupling, *_) = self._state, self._long_term()
        places = rank(coupling, state.network.neighbours, level, serving, state.waiting, cells)
        return self._groups(places, rows, own=1), places

    def _groups(self, places: Ints, rows: int | None, own: int) -> GroupReports:
        """Without a number of `rows`, there is room for all."""
        state, (count, cells) = self._state, places.shape
        listed = list_rows(state._report, self._fades(state), 1 / state.network.bandwidth, self._long_term())
        sizes = shapes(cells, padded(len(listed[0]), TILE) if rows is None else rows, state.traffic.subbands)
        parts = tuple(np.zeros((count, *shape), np.float32) for shape in sizes[1:])
        gather(listed, state.allowed[: self.late + 1], places, own, parts)
        return GroupReports(self._constants[None].repeat(count, 0), *parts)

    def _long_term(self) -> tuple[Any, ...]:
        """`known` of `list_rows`, which changes only when users move."""
        if (network := self._state.network) is not self._network:
            level, serving = long_term_snr(network), self._state.serving
            self._network, self._known = network, (level, serving, *long_term(level, serving, self._load))
        return self._known
