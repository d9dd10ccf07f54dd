"""Compiled: the features of the waiting flows and of the schedulers, which `model.py` lists."""

import math
from typing import Any

import numpy as np

from prm_agents.policies.scoring.links import efficiency, listen, log, read_links
from prm_agents.policies.scoring.model import FLOW_FEATURES, SCHEDULER_FEATURES
from prm_agents.policies.scoring.workspace import Workspace, add, get, put
from prm_env.compiler import entry, inner
from prm_env.envs.traffic.fade_prediction import FadeHistory, predict_fades
from prm_env.kernel.simd import TILE, as_tile, greater, if_positive, lesser, total
from prm_env.traffic.config import AVERAGE_WEIGHT, SLOTS_PER_SECOND
from prm_env.traffic.rates import tile_log2
from prm_env.traffic.records import AVERAGE, FILES, HEAD_BITS, QUEUED_BITS, ReportedState

LEAST_EFFICIENCY = 0.05  # added to a flow's, so that one without coverage has finite work
# The features' rows. A flow has its scheduler's from `_UPLINK` on, and then its own.
_SHARED, _ALL, STILL_WAITING = len(SCHEDULER_FEATURES), len(FLOW_FEATURES), 1
ONE, _BUSY, _UPLINK, _UNREPORTED, _WORK, _OTHER_FILES, _CAUSED, _UTILISATION, _EXPOSURE, _THREAT = range(
    _SHARED
)
_EFFICIENCY, _ALONE, _CROWDED, _TIME, _HEAD, _FILES, _FLOWS, _SHARE, _SERVED, _RIVALS = range(_SHARED, _ALL)


@inner
def _alone(s: Workspace, signal: Any) -> Any:
    """The efficiency without interference."""
    return efficiency(s, signal, as_tile(s.signal, 1.0), as_tile(s.signal, 0.0)) + LEAST_EFFICIENCY


@inner
def _loss(s: Workspace, signal: Any, power: Any, alone: Any) -> Any:
    """The share of its efficiency that a flow loses to one interferer. IRC is not trusted to null it all."""
    return 1.0 - (efficiency(s, signal, power + 1.0, power * power * 0.8) + LEAST_EFFICIENCY) / alone


@entry
def describe_network(s: Workspace, report: ReportedState, fades: FadeHistory) -> None:
    """Set `coupling`, `new_files` and the schedulers' features that rest on the long-term gains."""
    cells, schedulers, by = len(s.choice), len(s.power), s.by_scheduler
    members, utilisation = np.zeros(schedulers), np.zeros(cells)
    loss = np.zeros((schedulers, fades.level.shape[1]), np.float32)
    for flow in range(len(report.serving)):
        m: Any = np.int64(report.serving[flow])
        signal = as_tile(loss, fades.level[flow, m % cells])
        alone = _alone(s, signal)
        members[m] += 1
        utilisation[m % cells] += s.flow_load[m // cells] / s.bandwidth / max(total(alone) / TILE, 0.5)
        for at in range(0, cells, TILE):
            add(_loss(s, signal, get(fades.level, flow, at), alone), loss, m, at)
    for m in range(schedulers):
        s.new_files[m] = members[m] * s.flow_load[m // cells] * (s.delay + s.period / 2) / s.file_bits
        for cell in range(cells):
            s.coupling[cell, m] = loss[m, cell] / max(members[m], 1) * (cell != m % cells)
    for m in range(schedulers):
        exposure = threat = 0.0
        for cell in range(cells):
            exposure += s.coupling[cell, m] * utilisation[cell]
        for other in range(schedulers if m < cells else 0):
            threat += s.coupling[m, other] * utilisation[other % cells]
        by[ONE, m], by[_UPLINK, m] = 1, m >= cells
        by[_UNREPORTED, m] = log(s.new_files[m] / 0.04 + 0.1)
        by[_UTILISATION, m] = log(utilisation[m % cells] / 0.2 + 0.1)
        by[_EXPOSURE, m], by[_THREAT, m] = log(exposure * 4 + 0.2), log(threat * 4 + 0.2)


@inner
def _ln(tile: Any) -> Any:
    return tile_log2(tile) * math.log(2)


@inner
def _describe_rates(s: Workspace) -> None:
    """Set `usual`, and the flows' features of efficiency. Each busy scheduler is taken to transmit."""
    resources, long_term, by = len(s.before), len(s.signal) - 1, s.by_flow
    for at in range(0, len(s.power), TILE):
        put(lesser(get(s.n_waiting, at), 1.0), s.power_scale, at)
    listen(s, s.last)
    for at in range(0, s.width, TILE):
        usual = crowd = squares = as_tile(by, 0.0)
        for c in range(resources):
            usual += get(s.before, c, at)
        for m in range(len(s.power)):
            if s.n_waiting[m]:
                power = get(s.power, m, long_term, at)
                crowd, squares = crowd + power, squares + power * power
        signal = get(s.signal, long_term, at)
        alone = _alone(s, signal)
        put(usual / resources + LEAST_EFFICIENCY, s.usual, at)
        put(_ln(get(s.usual, at) / 2.5) * 2, by, _EFFICIENCY, at)
        put(_ln(_ln(signal + 2.0) / 6) * 2, by, _ALONE, at)
        put(efficiency(s, signal, crowd + 1.0, squares) / alone * 3 - 1.5, by, _CROWDED, at)


@inner
def _share_out(s: Workspace, count: int) -> None:
    """Turn the row `_SHARE` from the flows' average rates, in bit/s/Hz, into their shares of the blocks."""
    shares, sums = s.by_flow[_SHARE], s.share_sums
    for w in range(count):
        sums[int(s.scheduler[w])] = 1e-9
    for w in range(count):
        shares[w] = s.waits[w] * (s.usual[w] / (shares[w] + 0.1 * s.usual[w])) ** 2
        sums[int(s.scheduler[w])] += shares[w]
    for w in range(count):
        shares[w] /= sums[int(s.scheduler[w])]


@inner
def _describe_queues(s: Workspace, report: ReportedState) -> None:
    """The features of the queues, as they will be when the period begins."""
    cells, count, by, shared = len(s.choice), report.n_waiting, s.by_flow, s.by_scheduler
    for m in range(len(s.power)):
        shared[_WORK, m] = shared[_OTHER_FILES, m] = 0
    for w in range(count):
        by[_SHARE, w] = report.queues[report.waiting[w], AVERAGE] * SLOTS_PER_SECOND / s.bandwidth
        s.waits[w] = 1
    _share_out(s, count)
    keep = (1 - AVERAGE_WEIGHT) ** (s.delay * SLOTS_PER_SECOND)
    for w in range(count):
        m, queue, served = int(s.scheduler[w]), report.queues[report.waiting[w]], 0.0
        for c in range(len(s.before)):
            served += s.uses[m // cells, c, s.last[m % cells]] * s.before[c, w] / len(s.before)
        rate, served = s.usual[w] * s.bandwidth, by[_SHARE, w] * served
        by[_SERVED, w] = 3 * served / s.usual[w] - 2
        left = queue[QUEUED_BITS] - served * s.bandwidth * s.delay
        log_odds = 3 * left / ((by[_SHARE, w] + 1e-3) * rate * s.period) - 4
        by[STILL_WAITING, w] = max(min(log_odds, 0.0), -8.0) / 2
        by[_TIME, w] = log(max(left, 0.0) / rate / 0.15 + 0.1)
        head = queue[HEAD_BITS] - queue[QUEUED_BITS] + left
        by[_HEAD, w] = log(min(max(head, 0.0) / s.file_bits, 2.0) * 1.6 + 0.2) * 1.5
        by[_FILES, w], by[_FLOWS, w] = log(queue[FILES]) * 2, log(s.n_waiting[m]) * 1.5
        by[_SHARE, w] = keep * queue[AVERAGE] * SLOTS_PER_SECOND / s.bandwidth + (1 - keep) * served
        s.waits[w] = 1 / (1 + 0.05 * math.exp(-2 * by[STILL_WAITING, w]))
        shared[_WORK, m] += max(left, 0.0) / rate
        if s.duplex:
            shared[_OTHER_FILES, (m + cells) % (2 * cells)] += queue[FILES] * s.waits[w]
    _share_out(s, count)
    for w in range(count):
        by[_SHARE, w] = log(by[_SHARE, w] * s.n_waiting[int(s.scheduler[w])] * 0.8 + 0.2) * 2


@inner
def describe(s: Workspace, report: ReportedState, fades: FadeHistory) -> None:
    """Set the links, and the features in the first rows of `by_flow` and `by_scheduler`."""
    by, shared, long_term, none = s.by_flow, s.by_scheduler, len(s.signal) - 1, as_tile(s.by_flow, 0.0)
    predict_fades(fades, report)
    read_links(s, report, fades)
    _describe_rates(s)
    _describe_queues(s, report)
    for at in range(0, len(s.power), TILE):
        put(get(s.power_scale, at), shared, _BUSY, at)
        put(_ln(get(shared, _WORK, at) / 0.15 + 0.1) * get(s.power_scale, at), shared, _WORK, at)
        put(_ln(get(shared, _OTHER_FILES, at) + 1.0) * 2, shared, _OTHER_FILES, at)
        put(none, shared, _CAUSED, at)
    for at in range(0, s.width, TILE):
        signal, rivals, losses = get(s.signal, long_term, at), none, none + 0.1
        alone = _alone(s, signal)
        for m in range(len(s.power)):
            if s.n_waiting[m]:
                loss = _loss(s, signal, get(s.power, m, long_term, at), alone)
                shared[_CAUSED, m] += total(loss)
                rivals, losses = rivals + loss * loss * shared[_WORK, m], losses + loss * loss
        put(rivals / losses * 1.5, by, _RIVALS, at)
    for at in range(0, len(s.power), TILE):
        put(_ln(get(shared, _CAUSED, at) * 2 + 0.3) * get(s.power_scale, at), shared, _CAUSED, at)
    for w in range(report.n_waiting):
        for i in range(_UPLINK, _SHARED):
            by[i, w] = shared[i, int(s.scheduler[w])]
    for at in range(0, s.width, TILE):
        real = if_positive(get(s.scheduler, at) + 1.0, 1.0, 0.0)
        put(real, by, ONE, at)
        for i in range(ONE + 1, _RIVALS + 1):
            put(lesser(greater(get(by, i, at), -4.0), 4.0) * real, by, i, at)
