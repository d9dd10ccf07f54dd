"""After an episode: how much delay each cell's use of each sub-band saved or cost in each period.

Files and fades do not depend on the actions, so one played episode answers this for all of them at once.
A pass backwards through its slots finds each user's price: the delay, in file-slots, that one more bit for it
would have saved. The bit ends its files sooner, which frees its cell's blocks and lowers the interference to
others. A sub-band is worth the bits that it adds and takes away, each times its user's price.

This is perturbation analysis of a fluid model, in which users wait in the same slots as in the real episode.
All later actions are held as played. Rates are in bit/s/Hz of one sub-band.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from prm_env import Network
from prm_env.checks import Bools
from prm_env.compiler import entry, inner
from prm_env.kernel.simd import TILE, as_tile, greater, load_tile, store, total
from prm_env.traffic import TrafficConfig
from prm_env.traffic.channel import long_term_snr
from prm_env.traffic.config import AVERAGE_WEIGHT, SLOTS_PER_SECOND
from prm_env.traffic.fading import Fading, Singles
from prm_env.traffic.files import Files, joining_slots
from prm_env.traffic.rates import compiled_efficiency, tile_efficiency

SHARPNESS = 8  # users share a sub-band in proportion to this even power of rate over average rate
LEAST_AVERAGE = 0.2  # added to average rates, so that two new users in one cell do not make prices swing
LEAST_SHARE = 0.3  # of an equal share: the least that a user is taken to have had when its file finished
EVERY = 4  # the sub-bands are valued in one of so many slots


def advantages(
    files: Files, fading: Fading, networks: Sequence[Network], masks: Bools, traffic: TrafficConfig
) -> Singles:
    """(periods, N, S) the file-slots saved by allowing each sub-band rather than muting it.

    Args:
        files: of the finished episode.
        networks, masks: as they were in each period.
    """
    (_, n_cells, bands), n_users, slots = masks.shape, networks[0].n_users, traffic.slots
    joined, finished = np.zeros((2, slots + 1, n_users), np.int32)
    np.add.at(joined, (joining_slots(files.arrival), files.user), 1)
    done = np.isfinite(files.finish)
    np.add.at(finished, (np.rint(files.finish[done] * SLOTS_PER_SECOND).astype(int), files.user[done]), 1)
    queued = np.cumsum(joined - finished, axis=0, dtype=np.int32)

    # A segment is a run of slots with one mask and one fade.
    edges = np.unique([*range(0, slots, traffic.period_ms), *range(0, slots, traffic.hold_ms), slots])
    average, segments, network = np.zeros(n_users), [], None
    for start, end in pairwise(edges):
        period = start // traffic.period_ms
        if networks[period] is not network:
            network = networks[period]
            level = np.pad(long_term_snr(network), ((0, 0), (0, -n_cells % TILE)))
        users = np.flatnonzero(queued[start:end].any(axis=0))
        users = users[np.argsort(network.serving[users], kind="stable")]
        channel = fading.power(start, users) * level[users, None]
        allowed = np.zeros((bands, level.shape[1]), np.float32)
        allowed[:, :n_cells] = masks[period].T
        segment = users, network.serving[users], channel, allowed, queued[start:end]
        segments.append((period, start, end, segment, _forwards(segment, average)))

    prices, saved = np.zeros((2, n_users)), np.zeros((len(masks), bands, level.shape[1]), np.float32)
    for period, start, end, segment, averages in reversed(segments):
        _backwards(segment, averages, finished[start + 1 : end + 1], start, prices, saved[period])
    return np.ascontiguousarray(saved[..., :n_cells].swapaxes(1, 2))


@inner
def _update_sinr(segment: Any, waits: Any, sending: Any, heard: Any, efficiency: Any) -> None:
    """Set who is `sending` if these users wait, and their disturbance and efficiency on each sub-band."""
    _, cell, channel, allowed, _ = segment
    sending[:] = 0
    for i in range(len(cell)):
        for band in range(len(allowed) * waits[i]):
            sending[band, cell[i]] = allowed[band, cell[i]]
    bands, width = allowed.shape
    for i in range(len(cell)):
        for band in range(bands * waits[i]):
            power, signal = as_tile(channel, 0.0), channel[i, band, cell[i]]
            channel[i, band, cell[i]] = 0
            for at in range(0, width, TILE):
                power += load_tile(channel, (i * bands + band) * width + at) * load_tile(
                    sending, band * width + at
                )
            channel[i, band, cell[i]], heard[i, band] = signal, 1 + total(power)
            efficiency[i, band] = compiled_efficiency(signal / heard[i, band])


@inner
def _priority(ratio: Any) -> Any:
    """The proportional-fair priority ratio ** `SHARPNESS`, by products, since SIMD tiles have no power."""
    square = power = (ratio + 1e-3) * (ratio + 1e-3)
    for _ in range(SHARPNESS // 2 - 1):
        power = power * square
    return power


@inner
def _schedule(segment: Any, waits: Any, efficiency: Any, average: Any, share: Any, rate: Any) -> None:
    """Set each user's `share` of each of its cell's sub-bands, allowed or not, and its `rate`."""
    _, cell, _, allowed, _ = segment
    first = 0
    while first < len(cell):
        end = first
        while end < len(cell) and cell[end] == cell[first]:
            rate[end], end = 0.0, end + 1
        for band in range(len(allowed)):
            priorities = 1e-300
            for i in range(first, end):
                share[i, band] = _priority(efficiency[i, band] / average[i]) if waits[i] else 0.0
                priorities += share[i, band]
            for i in range(first, end):
                share[i, band] /= priorities
                rate[i] += share[i, band] * efficiency[i, band] * allowed[band, cell[i]]
        first = end


@inner
def _note_waiting(segment: Any, slot: int, waits: Any) -> bool:
    """Set `waits`, and say whether it changed."""
    users, _, _, _, queued = segment
    changed = False
    for i, user in enumerate(users):
        changed |= waits[i] != (queued[slot, user] > 0)
        waits[i] = queued[slot, user] > 0
    return changed


@entry
def _forwards(segment: Any, average: Any) -> Any:
    """Advance all users' `average` rates through a segment, and return those of its users in each slot."""
    users, _, _, allowed, queued = segment
    heard, efficiency, share = np.zeros((3, len(users), len(allowed)))
    averages, rate = np.empty((len(queued), len(users))), np.empty(len(users))
    waits, sending = np.zeros(len(users), np.bool_), np.empty_like(allowed)
    for slot in range(len(queued)):
        if _note_waiting(segment, slot, waits):
            _update_sinr(segment, waits, sending, heard, efficiency)
        for i, user in enumerate(users):
            averages[slot, i] = average[user] + LEAST_AVERAGE
        _schedule(segment, waits, efficiency, averages[slot], share, rate)
        average *= 1 - AVERAGE_WEIGHT
        for i, user in enumerate(users):
            average[user] += AVERAGE_WEIGHT * rate[i]
    return averages


@inner
def _value_others(
    segment: Any, waits: Any, sending: Any, heard: Any, average: Any, price: Any, out: Any
) -> None:
    """Set `out` to what each cell's sending on each sub-band adds to the other cells' priced rates."""
    _, cell, channel, allowed, _ = segment
    (bands, width), first = allowed.shape, 0
    out[:] = 0
    while first < len(cell):
        end = first
        while end < len(cell) and cell[end] == cell[first]:
            end += 1
        for band in range(bands):
            kept = out[band, cell[first]]
            for at in range(0, width if sending[band, cell[first]] else 0, TILE):
                row, zero = band * width + at, as_tile(out, 0.0)
                sign = 1.0 - load_tile(sending, row) * 2.0
                now = switched = zero
                priorities = priorities_after = zero + 1e-30
                for i in range(first, end):
                    if waits[i]:
                        signal, noise = zero + channel[i, band, cell[i]], zero + heard[i, band]
                        before = tile_efficiency(signal, noise)
                        noise += load_tile(channel, i * bands * width + row) * sign
                        after = tile_efficiency(signal, greater(noise, 1.0))
                        one, other = _priority(before * (1 / average[i])), _priority(after * (1 / average[i]))
                        now, priorities = now + one * before * price[i], priorities + one
                        switched = switched + other * after * price[i]
                        priorities_after = priorities_after + other
                store(out, row, load_tile(out, row) + (switched / priorities_after - now / priorities) * sign)
            out[band, cell[first]] = kept
        first = end


@entry
def _backwards(segment: Any, averages: Any, finished: Any, start: int, prices: Any, saved: Any) -> None:
    """Propagate `prices` back through a segment, and add the delay that each sub-band saved to `saved`.

    The rows of `prices` are for a unit less in a user's queue, and for a unit more in its average rate.
    """
    users, cell, _, allowed, queued = segment
    heard, efficiency, share, heard_after, efficiency_after, share_after = np.zeros(
        (6, len(users), len(allowed))
    )
    rate, rate_after, price = np.zeros((3, len(users)))
    waits, sending, others = np.zeros(len(users), np.bool_), np.zeros_like(allowed), np.empty_like(allowed)
    worth, busy = np.empty(allowed.shape), np.empty(allowed.shape[1])
    for slot in range(len(queued) - 1, -1, -1):
        if _note_waiting(segment, slot, waits):
            _update_sinr(segment, waits, sending, heard, efficiency)
        average = averages[slot]
        _schedule(segment, waits, efficiency, average, share, rate)
        busy[:] = 0
        for i, user in enumerate(users):
            price[i] = prices[0, user] + AVERAGE_WEIGHT * prices[1, user]
            busy[cell[i]] += waits[i]
        for i, user in enumerate(users):
            ended = float(finished[slot, user])
            if ended:
                least = LEAST_SHARE * efficiency[i].sum() / len(allowed) / busy[cell[i]] + 1e-2
                if queued[slot, user] == ended:
                    waits[i], prices[0, user] = False, 0.0
                    _update_sinr(segment, waits, others, heard_after, efficiency_after)
                    _schedule(segment, waits, efficiency_after, average, share_after, rate_after)
                    waits[i] = True
                    for other in range(len(users)):
                        ended += (other != i) * price[other] * (rate_after[other] - rate[other])
                prices[0, user] += ended / max(rate[i], least)
        worth[:] = 0
        for i, user in enumerate(users):
            prices[0, user] *= waits[i]
            price[i] = prices[0, user] + AVERAGE_WEIGHT * prices[1, user]
            for band in range(len(allowed)):
                worth[band, cell[i]] += share[i, band] * efficiency[i, band] * price[i]
        prices[1] *= 1 - AVERAGE_WEIGHT
        for i, user in enumerate(users):
            for band in range(len(allowed)):
                lead = efficiency[i, band] * price[i] - worth[band, cell[i]]
                prices[1, user] -= SHARPNESS / average[i] * share[i, band] * lead * allowed[band, cell[i]]
        if (start + slot) % EVERY == 0:
            _value_others(segment, waits, sending, heard, average, price, others)
            for band in range(len(allowed)):
                for j in range(len(busy)):
                    saved[band, j] += EVERY * (worth[band, j] + (busy[j] > 0) * others[band, j])
