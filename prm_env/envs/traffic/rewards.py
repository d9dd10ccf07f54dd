"""Rewards under traffic. They are written over flows and schedulers, so they hold for either direction.

Each is first computed for every cell. The team's reward is their sum, whatever the scope. A scope other than
"cell" pays a cell's reward to several cells, so what the cells are paid then adds up to another number.

- "queue": minus the file-seconds spent during the step, times `reward_scale`.
- "rate": the sum over the cell's flows of ln(1 + e / `UNIT_RATE`), where e is the flow's rate in the step,
  in bit/s/Hz of the whole band.
- "delay": the delay that the step's service saves the cell's files, less the delay that they spend in it, in
  periods, over the root of their number. The saving assumes that the cell's flows go on sharing it equally at
  their long-term rates, so the reward is near 0 when they are served at those rates.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.compiler import entry, inner
from prm_env.envs.traffic.views import cached_per_episode
from prm_env.errors import InputError
from prm_env.kernel.record import Array, Matrix, Record, finder
from prm_env.network import Network
from prm_env.traffic import Simulation
from prm_env.traffic.channel import flow_ends, link_snr
from prm_env.traffic.counters import Counters
from prm_env.traffic.rates import efficiency
from prm_env.traffic.records import SimulatorState, state_at

REWARDS = ("queue", "rate", "delay")
SCOPES = ("cell", "neighbourhood", "team")
_QUEUE, _RATE, _DELAY = range(3)
_CELL, _NEIGHBOURHOOD, _TEAM = range(3)
UNIT_RATE = 0.5  # bit/s/Hz
TYPICAL_ACTIVITY = 0.3  # the share of the other cells' power that a flow's long-term rate assumes
LEAST_RATE = 0.05  # bit/s/Hz added to it, so that a flow without coverage has finite work


@dataclass(frozen=True)
class TrafficReward:
    """An environment's `reward` and `reward_scope`."""

    reward: str | Callable[[Counters], Any]
    scope: str

    def __post_init__(self) -> None:
        checks.choice("reward_scope", self.scope, SCOPES)

    def __call__(self, simulations: Sequence[Any], costs: Floats, n_cells: int) -> tuple[Floats, Floats]:
        """The (n,) team rewards and (n, N) cells' rewards of n episodes that have just played a period.

        Args:
            simulations: None stands for an episode that has not played. Its rewards are 0.
            costs: (n, M + 1) what `Simulation.step` returned. It is overwritten.
        """
        team = costs[:, -1].copy()
        own = costs[:, :-1]
        kind = REWARDS.index(self.reward) if self.reward in REWARDS else -1
        if kind == _QUEUE and self.scope == "cell" and own.shape[1] == n_cells:
            return team, own
        if callable(self.reward):
            own[:] = 0
            for row, one in zip(own, simulations, strict=True):
                values: Any = _checked(self.reward(one.counters), n_cells, len(row)) if one else []
                row[: len(values)] = values
        jobs = [
            cached_per_episode(one, "rewards", _Memory).addresses(one, kind) if one else (0, 0)
            for one in simulations
        ]
        cells = np.zeros((len(costs), n_cells))
        _write_rewards(np.array(jobs), kind, SCOPES.index(self.scope), costs, team, cells)
        return team, cells


def _checked(given: Any, n_cells: int, n_schedulers: int) -> Floats:
    """What a user's function returned, by cell or by scheduler. One number is shared among the cells."""
    each = f"{n_cells} cells" + f" or {n_schedulers} schedulers" * (n_schedulers > n_cells)
    wanted = f"The reward function must return one number, or one for each of the {each}"
    try:
        values = np.asarray(given).astype(float, casting="safe")
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, not {given!r:.60}.") from None
    if values.shape not in ((), (n_cells,), (n_schedulers,)):
        raise InputError(f"{wanted}, not shape {values.shape}. Sum flows with counters.by_scheduler(values).")
    if not (finite := np.isfinite(values)).all():
        where = f" at index {finite.argmin()}" if values.ndim else ""
        raise InputError(f"The reward function returned {values[~finite][0]}{where}. It must be finite.")
    return values if values.ndim else np.full(n_cells, values / n_cells)


class _LongTerm(Record):
    neighbours = Matrix(np.bool_, "N", "N")
    efficiency = Array(np.float64, "Q")  # each flow's long-term rate, in bit/s/Hz


class _Memory:
    """What the rewards need of the network as it was when the period began."""

    def __init__(self, simulation: Simulation) -> None:
        (users, cells), self._at_start = simulation.initial_network.gain.shape, simulation.initial_network
        self._record = _LongTerm(N=cells, Q=users * simulation.traffic.directions)
        self._network: object = None

    def addresses(self, simulation: Simulation, kind: int) -> tuple[int, int]:
        """Of the simulator's state and of `_LongTerm`. Call it once after every period."""
        network, self._at_start = self._at_start, simulation.network
        if network is not self._network:
            self._network, self._record.neighbours[:] = network, network.neighbours
            if kind == _DELAY:
                rates = efficiency(_typical_sinr(network), simulation.traffic.rate_curve)
                self._record.efficiency[:] = rates + LEAST_RATE
        return simulation.addresses[0], self._record.address


def _typical_sinr(network: Network) -> Floats:
    """(Q,) on long-term gains. An uplink gets its downlink's, or its own SNR if that is lower."""
    level, (_, receiver, transmitter) = link_snr(network), flow_ends(network)
    snr, (users, cells) = level[receiver, transmitter].astype(float), network.gain.shape
    others = level[:users, :cells].sum(axis=1, dtype=float) - snr[:users]
    return np.minimum(np.resize(snr[:users] / (1 + TYPICAL_ACTIVITY * others), len(snr)), snr)


_long_term_at = finder(_LongTerm)


@entry
def _write_rewards(jobs: Any, kind: int, scope: int, costs: Any, team: Any, cells: Any) -> None:
    """Fill `team` and the zeros `cells`. `costs` holds a function's rewards by scheduler, or "queue"."""
    n_cells, n_schedulers = cells.shape[1], costs.shape[1] - 1
    for i in range(len(jobs)):
        if not jobs[i, 0]:
            continue
        state, long_term, own = state_at(jobs[i, 0]), _long_term_at(jobs[i, 1]), costs[i]
        if kind in (_RATE, _DELAY):
            for scheduler in range(n_schedulers):
                own[scheduler] = 0
            if kind == _RATE:
                _add_rate(state, own)
            else:
                _add_delay(state, long_term.efficiency, own)
        for scheduler in range(n_cells, n_schedulers):
            own[scheduler - n_cells] += own[scheduler]
        if kind != _QUEUE:
            team[i] = 0
            for cell in range(n_cells):
                team[i] += own[cell]
        for cell in range(n_cells):
            cells[i, cell] += team[i] if scope == _TEAM else own[cell]
            for other in range(n_cells if scope == _NEIGHBOURHOOD and own[cell] else 0):
                cells[i, other] += long_term.neighbours[cell, other] * own[cell]


@inner
def _add_rate(state: SimulatorState, rewards: Any) -> None:
    unit = 1 / (UNIT_RATE * state.block_symbols * state.subbands * state.period)
    for flow in range(len(state.serving)):
        if state.period_bits[flow]:
            rewards[state.serving[flow]] += math.log1p(state.period_bits[flow] * unit)


@inner
def _add_delay(state: SimulatorState, efficiency: Any, rewards: Any) -> None:
    """Serving a flow brings its own files forward, once for each flow of the cell with at least as much work
    left. It also brings forward the files of the flows with more.
    """
    unit = 1 / (state.block_symbols * state.subbands * state.period)
    for flow in range(len(state.serving)):
        sent, scheduler = state.period_bits[flow], state.serving[flow]
        if sent > 0:
            work = (state.head_bits[flow] + state.bits_behind_head[flow] + sent / 2) / efficiency[flow]
            files = forwarded = max(state.queue_length[flow], 1)
            for i in range(state.n_waiting):
                other = state.waiting[i]
                if state.serving[other] == scheduler and other != flow:
                    left = state.head_bits[other] + state.bits_behind_head[other]
                    left += state.period_bits[other] / 2
                    forwarded += (files + state.queue_length[other]) * (left > work * efficiency[other])
            rewards[scheduler] += forwarded * sent * unit / efficiency[flow]
    for scheduler in range(len(state.file_slots)):
        present = state.period_file_slots[scheduler] / state.period
        rewards[scheduler] = (rewards[scheduler] - present) / math.sqrt(max(present, 1.0))
