"""From a report and all cells' powers: each flow's rate in the next period, and what it loses to each cell.

There are F flows. The W that were reported as waiting come first. The others stand for the next file of each
of the N cells, which no report shows yet. An efficiency is in bit/s/Hz of one sub-band.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from prm_env.checks import Floats, Ints
from prm_env.compiler import entry, inlined, inner
from prm_env.envs.traffic.fade_prediction import FadePredictor
from prm_env.network import Network
from prm_env.traffic import TrafficConfig, TrafficState
from prm_env.traffic.channel import long_term_snr
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.records import QUEUED_BITS


class Receiver(NamedTuple):
    """A `RateCurve` whose `gap` includes the antennas' array gain, and how many interferers IRC can null."""

    share: float
    gap: float
    cap: float
    nulls: int


def receiver_of(traffic: TrafficConfig) -> Receiver:
    (share, gap, cap), antennas = traffic.rate_curve, traffic.antennas
    if traffic.receiver == "mrc" or antennas == 1:
        return Receiver(share, gap / antennas, cap, 0)
    return Receiver(share, gap / (antennas * traffic.link_model.irc_loss(antennas)), cap, antennas - 1)


class Prediction(NamedTuple):
    """The next period, if the cells send at `power`. Received powers are relative to the noise.

    Attributes:
        signal: (F, S) from the flow's own cell at full power.
        interference: (F, S, N) the same from each other cell.
        cell: (F,) who serves each flow.
        present: (F,) the share of the period for which it waits. A next file has its expected number.
        left: (F,) what is left of its queue when the period begins, in files.
        usual: (F,) its efficiencies summed over the sub-bands, at its own cell's full power.
        active: (N,) the share of the period for which a cell has data. It scales the cell's interference.
        power: (N, S) from 0 to 1. Change it with `set_power`.
        total, squares: (F, S) the sum of the interferers' powers, and that of their squares.
        efficiency: (F, S) at `power`.
    """

    signal: Floats
    interference: Floats
    cell: Ints
    present: Floats
    left: Floats
    usual: Floats
    active: Floats
    power: Floats
    total: Floats
    squares: Floats
    efficiency: Floats
    receiver: Any


class RateModel:
    """Follows one episode, and gives the arguments of `predict`. Call it in every period.

    Args:
        taps: how many reports predict a fade; 0 takes it as reported.
        fade_weight: from 0 to 1, how far the fades count; 0 leaves the long-term gains.
        arrivals: multiplies the probability that a file has come unreported, and makes an idle cell send.
        next_files: False leaves out the flows that stand for those files.
    """

    def __init__(
        self, state: TrafficState, taps: int, fade_weight: float, arrivals: float, next_files: bool = True
    ) -> None:
        traffic, self._fades, self._next_files = state.traffic, FadePredictor(state, taps), next_files
        # From the report to the middle of the period.
        unseen_s = (traffic.delay_ms + (traffic.period_ms - 1) / 2) / SLOTS_PER_SECOND
        self._files_of_a_user = unseen_s * traffic.load_mbps * 1e6 / traffic.file_bits
        times = traffic.delay_ms, traffic.period_ms, traffic.file_bits, fade_weight, arrivals
        self._constants = tuple(map(float, times)), tuple(receiver_of(traffic))
        self._network: Network | None = None

    def __call__(self, state: TrafficState) -> tuple[Any, ...]:
        if (network := state.network) is not self._network:
            level, members = long_term_snr(network), np.bincount(network.serving, minlength=network.n_cells)
            typical = _typical_users(level, network.serving, members)[: None if self._next_files else 0]
            self._network, self._long_term = network, (level, typical, self._files_of_a_user * members)
        return state._report, self._fades(state), *self._long_term, *self._constants


def _typical_users(level: Any, serving: Ints, members: Ints) -> Floats:
    """(N, N) for each cell, its users' geometric mean signal, and their mean interference relative to it."""
    own, count = level[np.arange(len(level)), serving].astype(float), np.maximum(members, 1)
    relative = np.zeros((len(members), len(members)))
    np.add.at(relative, serving, level / own[:, None])
    return relative * (np.exp(np.bincount(serving, np.log(own), len(members)) / count) / count)[:, None]


@inlined
def disturbance(total: float, squares: float, nulls: int) -> float:
    """The noise and interference that a receiver leaves, as in the baselines' `coordinated/receiver.py`."""
    if not nulls or total < 1e-6:
        return 1 + max(total, 0.0)
    concentration = min(max(squares, 0.0) / (total * total), 1.0)
    if nulls == 1:
        return (1 + total * (2 + total * (1 - concentration))) / (1 + total)
    ratio, term, fewer, full, power, series = (
        (1 - concentration) / (1 + concentration),
        1.0,
        1.0,
        1.0,
        1.0,
        1.0,
    )
    for k in range(nulls + 1):
        term *= total * power / series * (nulls + 1 - k)
        power *= ratio
        series += power
        full, fewer = full + term, fewer + term * (nulls - k) / (nulls + 1)
    return full / fewer


@inlined
def efficiency_if(p: Prediction, flow: int, band: int, cell: int, power: float) -> float:
    """The flow's efficiency on a sub-band if this cell, its own or another, sent there at this power."""
    share, gap, cap, nulls = p.receiver
    heard, now = p.interference[flow, band, cell] * p.active[cell], p.power[cell, band]
    total = p.total[flow, band] + heard * (power - now)
    squares = p.squares[flow, band] + heard * heard * (power * power - now * now)
    signal = p.signal[flow, band] * (power if cell == p.cell[flow] else p.power[p.cell[flow], band])
    return share * min(math.log2(1 + signal / (gap * disturbance(total, squares, nulls))), cap)


@inner
def set_power(p: Prediction, cell: int, band: int, power: float) -> None:
    """Change one power, and all that follows from it."""
    now = p.power[cell, band]
    for flow in range(len(p.cell)):
        heard = p.interference[flow, band, cell] * p.active[cell]
        if cell == p.cell[flow] or heard > 1e-3 * (1 + p.total[flow, band]):
            p.efficiency[flow, band] = efficiency_if(p, flow, band, cell, power)
        p.total[flow, band] += heard * (power - now)
        p.squares[flow, band] += heard * heard * (power * power - now * now)
    p.power[cell, band] = power


@inner
def refresh(p: Prediction, flows: int) -> None:
    """Compute the first flows' `total`, `squares` and `efficiency` from `power` and `active`."""
    on_air = (p.power.T * p.active).copy()
    for flow in range(flows):
        for band in range(len(on_air)):
            total = squares = 0.0
            for cell in range(len(p.active)):
                heard = p.interference[flow, band, cell] * on_air[band, cell]
                total, squares = total + heard, squares + heard * heard
            p.total[flow, band], p.squares[flow, band] = total, squares
            p.efficiency[flow, band] = efficiency_if(p, flow, band, 0, p.power[0, band])


@entry
def predict(
    report: Any, channel: Any, level: Any, typical: Any, new_files: Any, constants: Any, receiver: Any
) -> Prediction:
    """The prediction for the newest action's powers. The flows of a cell share it equally."""
    (waiting, bands, cells), (delay, period, file_bits, fade_weight, arrivals) = channel.shape, constants
    flows = waiting + len(typical)
    by_flow, by_band = np.zeros((3, flows)), np.empty((4, flows, bands))
    p = Prediction(
        *(by_band[0], np.empty((flows, bands, cells)), np.empty(flows, np.int64)),
        *(by_flow[0], by_flow[1], by_flow[2], np.zeros(cells), report.allowed[0].astype(np.float64)),
        *(by_band[1], by_band[2], by_band[3], receiver),
    )
    sharing = np.zeros(cells)
    for flow in range(flows):
        user = report.waiting[min(flow, max(waiting - 1, 0))]
        p.cell[flow] = cell = np.int64(report.serving[user]) if flow < waiting else flow - waiting
        for band in range(bands):
            heard = p.interference[flow, band]
            for other in range(cells):
                if flow < waiting:
                    mean = level[user, other]
                    heard[other] = mean + fade_weight * (channel[flow, band, other] - mean)
                else:
                    heard[other] = typical[cell, other]
            p.signal[flow, band], heard[cell] = heard[cell], 0.0
        if flow < waiting:
            p.active[cell], sharing[cell] = 1.0, sharing[cell] + 1
    refresh(p, waiting)
    p.active[:] = 0
    for flow in range(waiting):
        files_a_slot = report.block_symbols / (sharing[p.cell[flow]] * file_bits)
        queued = report.queues[report.waiting[flow], QUEUED_BITS] / file_bits
        p.left[flow] = max(queued - delay * files_a_slot * p.efficiency[flow].sum(), 0.0)
        p.present[flow] = min(p.left[flow] / (period * files_a_slot * _at_full_power(p, flow)), 1.0)
        p.active[p.cell[flow]] = max(p.active[p.cell[flow]], p.present[flow])
    for cell in range(cells):
        p.active[cell] = 1 - (1 - p.active[cell]) * math.exp(-arrivals * new_files[cell])
    refresh(p, flows)
    for flow in range(flows):
        p.usual[flow] = _at_full_power(p, flow)
        if flow >= waiting:
            p.present[flow], p.left[flow] = new_files[p.cell[flow]], 1.0
    return p


@inner
def _at_full_power(p: Prediction, flow: int) -> float:
    rate, cell = 1e-3, p.cell[flow]
    for band in range(p.power.shape[1]):
        full = p.power[cell, band] == 1
        rate += p.efficiency[flow, band] if full else efficiency_if(p, flow, band, cell, 1.0)
    return rate
