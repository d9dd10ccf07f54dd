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


def unreported_files(traffic: TrafficConfig) -> float:
    """The files that a user is expected to get between a report and the middle of the next period."""
    unseen_s = (traffic.delay_ms + (traffic.period_ms - 1) / 2) / SLOTS_PER_SECOND
    return unseen_s * traffic.load_mbps * 1e6 / traffic.file_bits


class Prediction(NamedTuple):
    """The next period, if the cells send at `power`. Received powers are relative to the noise.

    Attributes:
        signal: (F, S) from the flow's own cell at full power.
        interference: (N, F, S) the same from each other cell.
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
        state._require_downlink("The rate model")
        traffic, self._fades, self._next_files = state.traffic, FadePredictor(state, taps), next_files
        self._files_of_a_user = unreported_files(traffic)
        times = traffic.delay_ms, traffic.period_ms, traffic.file_bits, fade_weight, arrivals
        self._constants = tuple(map(float, times)), tuple(receiver_of(traffic))
        self._network: Network | None = None

    def __call__(self, state: TrafficState) -> tuple[Any, ...]:
        if (network := state.network) is not self._network:
            level, members = long_term_snr(network), np.bincount(network.serving, minlength=network.n_cells)
            typical = _typical_users(level, network.serving, members)[: None if self._next_files else 0]
            self._network, self._long_term = network, (level, typical, self._files_of_a_user * members)
        level, typical, new_files = self._long_term
        if state.traffic.sleeps:  # users leave the cells that are off
            new_files = self._files_of_a_user * np.bincount(state._report.serving, minlength=network.n_cells)
        return state._report, self._fades(state), level, typical, new_files, *self._constants


def _typical_users(level: Any, serving: Ints, members: Ints) -> Floats:
    """(N, N) for each cell, its users' geometric mean signal, and their mean interference relative to it."""
    own, count = level[np.arange(len(level)), serving].astype(float), np.maximum(members, 1)
    relative = np.zeros((len(members), len(members)))
    np.add.at(relative, serving, level / own[:, None])
    return relative * (np.exp(np.bincount(serving, np.log(own), len(members)) / count) / count)[:, None]


@inner
def _after_rejection(total: float, squares: float, nulls: int) -> float:
    """The noise and interference that IRC leaves. The baselines' `coordinated/receiver.py` derives it."""
    concentration = min(squares / (total * total + 1e-12), 1.0)
    ratio = (1 - concentration) / (1 + concentration)
    term = fewer = full = power = series = 1.0
    for k in range(nulls + 1):
        term *= total * power / series * (nulls + 1 - k)
        power *= ratio
        series += power
        full, fewer = full + term, fewer + term * (nulls - k) / (nulls + 1)
    return full / fewer


@inlined
def mean_efficiency(signal: float, total: float, squares: float, receiver: Any) -> float:
    """bit/s/Hz against interferers with this sum of powers, and of their squares."""
    (share, gap, cap, nulls), total = receiver, max(total, 0.0)
    if nulls == 1:  # `_after_rejection` in closed form
        ratio = signal * (1 + total) / (gap * (1 + 2 * total + max(total * total - squares, 0.0)))
    else:
        ratio = signal / (gap * (_after_rejection(total, max(squares, 0.0), nulls) if nulls else 1 + total))
    return share * min(math.log2(1 + ratio), cap)


@inner
def efficiencies_if(p: Prediction, flow: int, cell: int, powers: Any, out: Any) -> None:
    """Fill (S, L) with the flow's efficiencies if this cell, its own or another, sent at each of L powers."""
    serving, receiver = p.cell[flow], p.receiver
    for band in range(out.shape[0]):
        heard = p.interference[cell, flow, band] * p.active[cell]
        signal, now = p.signal[flow, band], p.power[cell, band]
        total, squares = p.total[flow, band] - heard * now, p.squares[flow, band] - (heard * now) ** 2
        own_power = p.power[serving, band]
        for i in range(len(powers)):
            sent, added = powers[i] if cell == serving else own_power, heard * powers[i]
            summed, squared = total + added, squares + added * added
            out[band, i] = mean_efficiency(signal * sent, summed, squared, receiver) if sent else 0


@inner
def exposures(p: Prediction, cell: int, out: Any) -> None:
    """For each flow, the most that a cell at full power adds to any sub-band's noise and interference.

    It is a share of the sum. For the cell's own flows it is 1.
    """
    heard, totals, power, active, cells = p.interference[cell], p.total, p.power[cell], p.active[cell], p.cell
    for flow in range(len(out)):
        most = 1.0 if cells[flow] == cell else 0.0
        for band in range(len(power)):
            full = heard[flow, band] * active
            most = max(most, full / (1 + totals[flow, band] + full * (1 - power[band])))
        out[flow] = most


@inner
def set_power(p: Prediction, cell: int, band: int, power: float) -> None:
    """Change one power, and all that follows from it."""
    heard, totals, squares, powers, cells = p.interference[cell], p.total, p.squares, p.power, p.cell
    before, after, powers[cell, band] = powers[cell, band] * p.active[cell], power * p.active[cell], power
    for flow in range(len(cells)):
        change = heard[flow, band] * (after - before)
        totals[flow, band] += change
        squares[flow, band] += change * heard[flow, band] * (after + before)
        if cells[flow] == cell or abs(change) > 1e-3 * (1 + totals[flow, band]):
            signal = p.signal[flow, band] * powers[cells[flow], band]
            rate = mean_efficiency(signal, totals[flow, band], squares[flow, band], p.receiver)
            p.efficiency[flow, band] = rate


@inner
def refresh(p: Prediction, flows: int) -> None:
    """Compute the first flows' `total`, `squares`, `efficiency` and `usual` from `power` and `active`."""
    totals, squares, interference, power = p.total, p.squares, p.interference, p.power
    totals[:], squares[:], p.usual[:] = 0, 0, 1e-3
    for cell, active in enumerate(p.active):
        for flow in range(flows if active else 0):
            for band in range(power.shape[1]):
                heard = interference[cell, flow, band] * (power[cell, band] * active)
                totals[flow, band] += heard
                squares[flow, band] += heard * heard
    for flow in range(flows):
        for band in range(power.shape[1]):
            signal, own = p.signal[flow, band], power[p.cell[flow], band]
            full = mean_efficiency(signal, totals[flow, band], squares[flow, band], p.receiver)
            p.usual[flow] += full
            if own < 1:
                full = mean_efficiency(signal * own, totals[flow, band], squares[flow, band], p.receiver)
            p.efficiency[flow, band] = full


@entry
def predict(
    report: Any, channel: Any, level: Any, typical: Any, new_files: Any, constants: Any, receiver: Any
) -> Prediction:
    """The prediction for the newest action's powers. The flows of a cell share it equally."""
    (waiting, bands, cells), (delay, period, file_bits, fade_weight, arrivals) = channel.shape, constants
    flows, users = waiting + len(typical), report.waiting[:waiting]
    cell = np.append(report.serving[users].astype(np.int64), np.arange(len(typical)))
    heard, signal = np.empty((cells, flows, bands), np.float32), np.empty((flows, bands))
    for other in range(cells):
        for flow in range(flows):
            mean = level[users[flow], other] if flow < waiting else typical[cell[flow], other]
            for band in range(bands):
                fade = fade_weight * (channel[flow, band, other] - mean) if flow < waiting else 0.0
                heard[other, flow, band] = mean + fade
    sharing, left, present = np.zeros(cells), np.ones(flows), np.empty(flows)
    for flow in range(flows):
        for band in range(bands):
            signal[flow, band], heard[cell[flow], flow, band] = heard[cell[flow], flow, band], 0
        sharing[cell[flow]] += flow < waiting
        present[flow] = new_files[cell[flow]]
    usual, active, power = np.empty(flows), np.minimum(sharing, 1), report.allowed[0].astype(np.float64)
    total, squares, rates = np.empty((flows, bands)), np.empty((flows, bands)), np.empty((flows, bands))
    p = Prediction(signal, heard, cell, present, left, usual, active, power, total, squares, rates, receiver)
    refresh(p, waiting)
    active[:] = 0
    for flow in range(waiting):
        files_a_slot = report.block_symbols / (sharing[cell[flow]] * file_bits)
        queued = report.queues[users[flow], QUEUED_BITS] / file_bits
        left[flow] = max(queued - delay * files_a_slot * p.efficiency[flow].sum(), 0.0)
        present[flow] = min(left[flow] / (period * files_a_slot * p.usual[flow]), 1.0)
        active[cell[flow]] = max(active[cell[flow]], present[flow])
    for other in range(cells):
        active[other] = 1 - (1 - active[other]) * math.exp(-arrivals * new_files[other])
    refresh(p, flows)
    return p
