"""Compiled: what each pattern of a cell would be worth to the flows that were reported as waiting.

A scheduler is one cell in one direction. One with waiting flows is taken to transmit in all its slots, and an
uplink's users to take equal turns. A flow's efficiency in a slot follows from its SINR over the whole band,
and its rate R is the mean of that over the frame. All patterns together are worth Σ weight · ln(R + floor).
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from prm_env.compiler import inner
from prm_env.envs.tdd.patterns import pattern_action
from prm_env.kernel.record import Array, Constant, Matrix, Record, finder
from prm_env.kernel.simd import TILE, as_tile, greater, load_tile, most, padded, store, total
from prm_env.network import Network
from prm_env.traffic import TrafficState
from prm_env.traffic.channel import snr_from_users
from prm_env.traffic.rates import RateCurve, compiled_efficiency, tile_efficiency
from prm_env.traffic.records import HEAD_BITS, QUEUED_BITS, ReportedState

OWN, OTHERS = 0, 1  # the rows of `Forecast.value`
NEGLIGIBLE = 0.1  # a cell that a flow hears below this share of its `interference_margin` is ignored


@dataclass(frozen=True)
class Valuation:
    """How flows are weighed. The defaults are tuned on pico validation networks, without `catch_up`.

    Attributes:
        rate_floor: the floor, as a share of the flow's efficiency when no cell takes the other direction.
            A high one favours the sum of the rates, and a low one fairness.
        mismatch: how far the rate in flexible slots falls from their mean towards their worst, since one MCS
            must serve them all. It does not apply to the ideal link.
        uplink_weight: an uplink flow's weight over that of a downlink flow.
        short_file_exponent: the weight falls with this power of what is left of the flow's first file.
        sharing_exponent, efficiency_exponent: it grows with these powers of the number of its scheduler's
            waiting flows, and of its efficiency.
    """

    rate_floor: float = 0.62
    mismatch: float = 0.84
    uplink_weight: float = 0.54
    short_file_exponent: float = 0.88
    sharing_exponent: float = -0.24
    efficiency_exponent: float = 0.79


class Forecast(Record):
    """The arrays of the prediction, for P patterns, a frame of L slots and Q flows.

    Arrays by flow have a row for each waiting flow. Powers are relative to the receiver's noise.
    """

    rate_floor, mismatch, uplink_weight = Constant(float), Constant(float), Constant(float)
    short_file_exponent = Constant(float)
    sharing_exponent = Constant(float)
    efficiency_exponent = Constant(float)
    antennas, nulls, file_bits = Constant(int), Constant(int), Constant(float)
    slots = Matrix(np.float32, "P", 2, "L")  # 1 where a pattern has a direction
    airtime = Matrix(np.float32, "P", 2, "L")  # the same as shares of the frame, less the guard
    flexible = Array(np.float32, "L")  # 1 in the slots whose direction differs between patterns
    from_users = Matrix(np.float32, "R", "K")  # long-term, at the users and then the cells

    pattern = Array(np.int64, "N")
    n_waiting = Array(np.int64, "M")  # each scheduler's flows
    sent = Array(np.float64, "Q")  # the bits taken to have left since the report; see `catch_up`
    signal, weight, floor = Array(np.float64, "Q"), Array(np.float64, "Q"), Array(np.float64, "Q")
    interference_margin = Array(np.float64, "Q")  # the most noise plus interference at full efficiency
    heard = Matrix(np.float32, "Q", "N", 2)  # from each other cell in each direction
    disturbance = Matrix(np.float32, "Q", "L")  # noise and interference under `pattern`
    efficiency = Matrix(np.float32, 3, "L")  # scratch
    value = Matrix(np.float64, 2, "P")  # of one cell's patterns, to its own flows and to all others


forecast_at = finder(Forecast)


class Forecaster:
    """Keeps an episode's `Forecast` up to date with its network and the patterns in force."""

    def __init__(self, state: TrafficState, valuation: Valuation) -> None:
        action, link, (k, n) = pattern_action(state), state.traffic.link_model, state.network.gain.shape
        slots, frame = action.slots, len(action.flexible)
        self.forecast = f = Forecast(P=len(slots), L=padded(frame, TILE), K=k, N=n, R=k + n, Q=2 * k, M=2 * n)
        self._network: Network | None = None
        for name, value in asdict(valuation).items():
            setattr(f, name, value)
        f.antennas, f.file_bits = state.traffic.antennas, state.traffic.file_bits
        f.nulls = (f.antennas - 1) * (state.traffic.receiver == "irc")
        f.slots[..., :frame], f.flexible[:frame] = slots, action.flexible
        f.airtime[..., :frame] = slots / frame
        if link.ideal:
            f.mismatch = 0.0
        else:
            f.airtime[:, 0, :frame] *= 1 - link.guard_share * np.roll(slots[:, 1], -1, axis=1)

    def addresses(self, state: TrafficState) -> tuple[int, int]:
        """For compiled code: the arguments of `report_at` and `forecast_at`."""
        if state.network is not self._network:
            self._network, self.forecast.from_users[:] = state.network, snr_from_users(state.network)
        self.forecast.pattern[:] = pattern_action(state).last_action(state)
        return state._report.address, self.forecast.address


@inner
def read_report(f: Forecast, report: ReportedState) -> None:
    """Find each waiting flow's signal, interferers and weight, and its disturbance under `pattern`."""
    n_cells, n_users, bands = len(f.pattern), f.from_users.shape[1], report.channel.shape[1]
    curve = RateCurve(report.rate_share, report.rate_gap, report.rate_cap)
    for scheduler in range(2 * n_cells):
        f.n_waiting[scheduler] = 0
    for i in range(report.n_waiting):
        f.n_waiting[report.serving[report.waiting[i]]] += _waits(f, report, i)
    for i in range(report.n_waiting):
        flow = np.int64(report.waiting[i])
        uplink, cell = divmod(np.int64(report.serving[flow]), n_cells)
        log_signal = 0.0
        for other in range(n_cells):
            f.heard[i, other, 0] = f.heard[i, other, 1] = 0
        for band in range(bands):
            log_signal += math.log(report.channel[i, band, cell] + 1e-9)
            for other in range(n_cells):
                f.heard[i, other, 0] += report.channel[i, band, other] * (f.n_waiting[other] > 0) / bands
        for j in range(report.n_waiting):
            sender = np.int64(report.serving[report.waiting[j]])
            if sender >= n_cells and _waits(f, report, j):
                power = f.from_users[n_users + cell if uplink else flow, report.waiting[j] - n_users]
                f.heard[i, sender - n_cells, 1] += power / f.n_waiting[sender]
        f.heard[i, cell, 0] = f.heard[i, cell, 1] = 0
        for _ in range(f.nulls):
            _null_strongest(f.heard[i])
        for at in range(0, len(f.flexible), TILE):
            disturbance = as_tile(f.disturbance, 1.0)
            for other in range(n_cells):
                disturbance += _interference(f, i, other, f.pattern[other], at)
            store(f.disturbance, i * len(f.flexible) + at, disturbance)

        f.signal[i], aligned = f.antennas * math.exp(log_signal / bands), 1.0
        for other in range(n_cells):
            aligned += f.heard[i, other, uplink]
        usual = compiled_efficiency(f.signal[i] / aligned, curve) + 0.01
        f.floor[i] = f.rate_floor * usual
        f.interference_margin[i] = max(f.signal[i] / (report.rate_gap * 2**report.rate_cap), 1.0)
        head = max(report.queues[flow, HEAD_BITS] - f.sent[i], 0.0)
        f.weight[i] = (f.uplink_weight if uplink else 1.0) * math.exp(
            -f.short_file_exponent * math.log(2 * head / f.file_bits + 0.2)
            + f.sharing_exponent * math.log(max(f.n_waiting[report.serving[flow]], 1))
            + f.efficiency_exponent * math.log(usual / 2)
        )
        f.weight[i] *= _waits(f, report, i)


@inner
def _waits(f: Forecast, report: ReportedState, i: int) -> bool:
    return report.queues[report.waiting[i], QUEUED_BITS] > f.sent[i]


@inner
def catch_up(f: Forecast, report: ReportedState, slots: float) -> None:
    """Read a report, with its queues drained for `slots` slots under `pattern`. Finished flows drop out."""
    length, curve = len(f.flexible), RateCurve(report.rate_share, report.rate_gap, report.rate_cap)
    f.sent[: report.n_waiting] = 0
    read_report(f, report)
    for i in range(report.n_waiting if slots else 0):
        scheduler = np.int64(report.serving[report.waiting[i]])
        uplink, cell = divmod(scheduler, len(f.pattern))
        signal, rate = as_tile(f.efficiency, f.signal[i]), 0.0
        for at in range(0, length, TILE):
            airtime = load_tile(f.airtime, (2 * f.pattern[cell] + uplink) * length + at)
            rate += total(tile_efficiency(signal, load_tile(f.disturbance, i * length + at), curve) * airtime)
        f.sent[i] = rate * report.block_symbols * report.channel.shape[1] * slots / f.n_waiting[scheduler]
    if slots:
        read_report(f, report)


@inner
def _null_strongest(heard: Any) -> None:
    """IRC takes the strongest interfering cell down to about the noise, for each antenna but one."""
    strongest = 0
    for cell in range(len(heard)):
        if heard[cell, 0] + heard[cell, 1] > heard[strongest, 0] + heard[strongest, 1]:
            strongest = cell
    heard[strongest, 0], heard[strongest, 1] = min(heard[strongest, 0], 1), min(heard[strongest, 1], 1)


@inner
def _interference(f: Forecast, i: int, cell: int, pattern: int, at: int) -> Any:
    """What waiting flow i hears from a cell under a pattern, in the `TILE` slots from `at`."""
    length = len(f.flexible)
    downlink = load_tile(f.slots, 2 * pattern * length + at)
    uplink = load_tile(f.slots, (2 * pattern + 1) * length + at)
    return downlink * f.heard[i, cell, 0] + uplink * f.heard[i, cell, 1]


@inner
def value_patterns(f: Forecast, report: ReportedState, cell: int) -> None:
    """Fill `value` for one cell, while the others keep their patterns. Each row has an arbitrary offset."""
    length, curve = len(f.flexible), RateCurve(report.rate_share, report.rate_gap, report.rate_cap)
    for pattern in range(len(f.slots)):
        f.value[OWN, pattern] = f.value[OTHERS, pattern] = 0.0
    for i in range(report.n_waiting):
        uplink, home = divmod(np.int64(report.serving[report.waiting[i]]), len(f.pattern))
        strongest = max(f.heard[i, cell, 0], f.heard[i, cell, 1])
        if home != cell and strongest < NEGLIGIBLE * f.interference_margin[i]:
            continue
        signal = as_tile(f.efficiency, f.signal[i])
        for at in range(0, length, TILE):
            rest = load_tile(f.disturbance, i * length + at) - _interference(f, i, cell, f.pattern[cell], at)
            rest = greater(rest, 1.0)
            silent = tile_efficiency(signal, rest, curve)
            store(f.efficiency, 2 * length + at, silent)
            for direction in range(2):
                loss = silent - tile_efficiency(signal, rest + f.heard[i, cell, direction], curve)
                store(f.efficiency, direction * length + at, loss)
        for pattern in range(len(f.slots)):
            rate = _rate(f, pattern, 2 * (pattern if home == cell else f.pattern[home]) + uplink)
            f.value[OWN if home == cell else OTHERS, pattern] += f.weight[i] * math.log(rate + f.floor[i])


@inner
def _rate(f: Forecast, pattern: int, row: Any) -> float:
    """A flow's rate in the slots of this row of `airtime`, while the cell being valued plays `pattern`.

    The rows of `efficiency` are what the flow loses to that cell's downlink and uplink, and has without it.
    """
    length, rate, flexible_rate, flexible_time, top, worst = len(f.flexible), 0.0, 0.0, 0.0, 16.0, 16.0
    for at in range(0, length, TILE):
        efficiency = load_tile(f.efficiency, 2 * length + at)
        for direction in range(2):
            sends = load_tile(f.slots, (2 * pattern + direction) * length + at)
            efficiency = efficiency - sends * load_tile(f.efficiency, direction * length + at)
        airtime, flexible = load_tile(f.airtime, row * length + at), load_tile(f.flexible, at)
        rate += total(efficiency * airtime)
        flexible_rate += total(efficiency * airtime * flexible)
        flexible_time += total(airtime * flexible)
        worst = min(worst, top - most((top - efficiency) * flexible * load_tile(f.slots, row * length + at)))
    return max(rate - f.mismatch * (flexible_rate - worst * flexible_time), 0.0)


@inner
def switch(f: Forecast, report: ReportedState, cell: int, pattern: int) -> None:
    """Give a cell another pattern."""
    length = len(f.flexible)
    for i in range(report.n_waiting):
        for at in range(0, length, TILE):
            change = _interference(f, i, cell, pattern, at) - _interference(f, i, cell, f.pattern[cell], at)
            store(f.disturbance, i * length + at, load_tile(f.disturbance, i * length + at) + change)
    f.pattern[cell] = pattern


@inner
def is_busy(f: Forecast, cell: int) -> bool:
    return f.n_waiting[cell] + f.n_waiting[len(f.pattern) + cell] > 0
