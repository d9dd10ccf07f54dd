"""The sparse observation: cells, waiting flows and their strongest links, straight from the reports."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.compiler import entry, inlined
from prm_env.envs.traffic.observers import TrafficShape
from prm_env.envs.traffic.views import cached_per_episode
from prm_env.kernel.simd import TILE, load_tile, store
from prm_env.network import Network
from prm_env.traffic import TrafficState
from prm_env.traffic.channel import long_term_channel
from prm_env.traffic.control import HOLD, OFF
from prm_env.traffic.rates import tile_log2
from prm_env.traffic.records import AGE, AVERAGE, FILES, HEAD_BITS, QUEUED_BITS

CELL_COLUMNS = (
    *("users", "overlap", "waiting", "files", "held", "off", "needed", "idle"),
    *("uplink_allowed", "uplink_transmitted"),  # then allowed and transmitted for each sub-band
)
FLOW_COLUMNS = ("uplink", "files", "head", "queue", "age", "average_efficiency")
UNIT_DB = 100.0  # of an edge's columns: its long-term SNR, and then its reported SNR on each sub-band
_MOST_SNR = 0.99998 * 10 ** (UNIT_DB / 10)  # so that rounding cannot take a column past ±1


@dataclass(frozen=True)
class EdgeObserver:
    """A `Dict` of padded arrays with masks, for N cells, F flows and E = F · L links; see the manual.

    Attributes:
        flows: F; by default 1.5 for each cell and at least 64. If more wait, those with the youngest first
            file are left out, and only the cells' `waiting` and `files` count them.
        links: L, for each flow: to its own cell, and then to the strongest others. By default 12, and 6
            with more than 32 cells, to keep the observation small.
    """

    flows: int | None = None
    links: int | None = None

    def __post_init__(self) -> None:
        for name, most in (("flows", 10**5), ("links", 1000)):
            if vars(self)[name] is not None:
                vars(self)[name] = checks.count(name, vars(self)[name], 1, most)

    def space(self, shape: TrafficShape) -> spaces.Dict:
        parts = self._zeros(shape)
        highest = {"edge_index": max(len(parts["flows"]), shape.n_cells)}
        boxes = {
            name: spaces.Box(-1 if name == "edges" else 0, highest.get(name, 1), part.shape, part.dtype)
            for name, part in parts.items()
        }
        return spaces.Dict(boxes)  # type: ignore[arg-type]

    def __call__(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        known, parts = cached_per_episode(state, self, lambda _: {}), self._zeros(shape)
        if known.get("network") is not state.network:
            known.update(network=state.network, links=_long_term(state.network, self._links(shape)))
        _write(state._report, state.traffic.period_ms, *known["links"], *parts.values())
        return parts

    def _links(self, shape: TrafficShape) -> int:
        return min(self.links or (12 if shape.n_cells <= 32 else 6), shape.n_cells)

    def _zeros(self, shape: TrafficShape) -> dict[str, Any]:
        flows = self.flows or min(max(64, 3 * shape.n_cells // 2), 2 * shape.n_users)
        edges = flows * self._links(shape)
        return {
            "cells": np.zeros((shape.n_cells, len(CELL_COLUMNS) + 2 * shape.subbands), np.float32),
            "flows": np.zeros((flows, len(FLOW_COLUMNS)), np.float32),
            "flow_mask": np.zeros(flows, np.int8),
            "edges": np.zeros((edges, 1 + shape.subbands), np.float32),
            "edge_index": np.zeros((2, edges), np.int32),
            "edge_mask": np.zeros(edges, np.int8),
        }


def _long_term(network: Network, links: int) -> tuple[Any, ...]:
    """Each flow's long-term SNRs and its strongest cells; and each cell's `users` and `overlap`."""
    level, home, n = long_term_channel(network), network.serving, network.n_cells
    strongest, users = (
        np.argsort(-level, axis=1, kind="stable")[:, :links].copy(),
        np.bincount(home, minlength=n),
    )
    own = level[np.arange(len(home)), home] / level[: len(home)].sum(axis=1)
    return (
        level,
        strongest,
        np.column_stack([users / (users + 10), np.bincount(home, 1 - own, n) / users.clip(1)]),
    )


@inlined
def _squashed(value: float, half: float) -> float:
    return max(value, 0.0) / (max(value, 0.0) + half)


@inlined
def _clipped(snr: float) -> float:
    return min(max(snr, 1 / _MOST_SNR), _MOST_SNR)


@entry
def _write(report: Any, period_ms: int, level: Any, strongest: Any, fixed: Any, *parts: Any) -> None:
    cells, flows, flow_mask, edges, edge_index, edge_mask = parts
    n, bands, links = len(cells), edges.shape[1] - 1, strongest.shape[1]
    waiting, hz = report.waiting[: report.n_waiting], 1000 * report.block_symbols * bands
    for flow in waiting:
        cells[report.serving[flow] % n, 2] += 1
        cells[report.serving[flow] % n, 3] += report.queues[flow, FILES]
    for cell, row in enumerate(cells):
        row[0], row[1], row[2], row[3] = (
            fixed[cell, 0],
            fixed[cell, 1],
            _squashed(row[2], 2),
            _squashed(row[3], 3),
        )
        row[4], row[5], row[6] = report.mode[cell] == HOLD, report.mode[cell] == OFF, report.needed[cell]
        row[7] = _squashed(report.idle_periods[cell] * period_ms, 250)
        if len(report.transmitted) > n:
            row[8], row[9] = report.allowed[0, n + cell].mean(), min(report.transmitted[n + cell].mean(), 1.0)
        for band in range(bands):
            row[10 + 2 * band], row[11 + 2 * band] = (
                report.allowed[0, cell, band],
                report.transmitted[cell, band],
            )
    kept = np.arange(len(waiting))
    if len(kept) > len(flows):
        kept = np.sort(np.argsort(-report.queues[:, AGE][waiting], kind="mergesort")[: len(flows)])
    for node, i in enumerate(kept):
        flow, row, flow_mask[node] = waiting[i], flows[node], 1
        queue, own, rank = report.queues[flow], report.serving[flow] % n, 0
        row[0], row[1], row[4] = (
            report.serving[flow] >= n,
            _squashed(queue[FILES], 1),
            _squashed(queue[AGE], 0.5),
        )
        row[2], row[3] = _squashed(queue[HEAD_BITS] / hz, 0.25), _squashed(queue[QUEUED_BITS] / hz, 0.25)
        row[5] = _squashed(1000 * queue[AVERAGE] / hz, 1)
        for edge in range(node * links, (node + 1) * links):
            cell = own
            if edge > node * links:
                rank += strongest[flow, rank] == own
                cell, rank = strongest[flow, rank], rank + 1
            edge_index[0, edge], edge_index[1, edge], edge_mask[edge] = node, cell, 1
            edges[edge, 0] = _clipped(level[flow, cell])
            for band in range(bands):
                edges[edge, 1 + band] = _clipped(report.channel[i, band, cell])
    snr, unit = edges.ravel()[: len(kept) * links * (1 + bands)], 10 * math.log10(2) / UNIT_DB
    for at in range(0, len(snr) - TILE + 1, TILE):
        store(snr, at, tile_log2(load_tile(snr, at)) * unit)
    for at in range(len(snr) // TILE * TILE, len(snr)):
        snr[at] = math.log2(snr[at]) * unit
