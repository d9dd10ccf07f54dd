"""The linear map T∞ at a board's state, with C frozen where it stands."""

import math
from typing import Any

import numpy as np

from prm_env.compiler import entry
from prm_env.kernel.interference import sum_loads
from prm_env.kernel.simd import TILE, copy


@entry
def loop_gain(b: Any) -> tuple[Any, ...]:
    """T∞ factored through the E emissions in use, and T(0).

    Returns each user's place among the emissions; the (K, E) and (E, E) matrices that take emissions
    to shares and to emissions; and T(0).
    """
    n_sources, count = len(b.source_cell), 0
    place, slots, emitter = (
        np.zeros(2 * n_sources, np.int64),
        np.zeros(b.n_users, np.int64),
        np.zeros(b.n_users, np.int64),
    )
    for k in range(b.n_users):
        if not place[b.emission_slot[k]]:
            slots[count] = b.emission_slot[k]
            count = place[b.emission_slot[k]] = count + 1
        emitter[k] = place[b.emission_slot[k]] - 1
    to_share, matrix, noise_share = (
        np.zeros((b.n_users, count)),
        np.zeros((count, count)),
        np.zeros(b.n_users),
    )
    tiles, duplex = b.tiles, b.n_sides == 2
    for k in range(b.n_users):
        p = int(b.port_of[1 * b.uplink[k], k])
        row, scale = (p - p % TILE) * n_sources + p % TILE, b.need[k] / b.signal[k]
        noise_share[k] = b.need[k] / math.log1p(b.signal[k] / b.port_noise[p])
        shares, emissions, quiet, psd = to_share[k], matrix[emitter[k]], b.muted[k], b.psd[k]
        if not (duplex or b.status[0].n_muted):  # as at every downlink reset
            lane = tiles[row:]
            for e in range(count):
                shares[e] = scale * abs(lane[np.uint64(slots[e] * TILE)])
            for e in range(count):
                emissions[e] += psd * shares[e]
            continue
        for e in range(count):
            muted = slots[e] >= n_sources
            s = slots[e] - n_sources * muted
            gain = tiles[np.uint64(row + s * TILE)]
            gain = max(gain, 0.0) if muted or quiet else abs(gain)
            if duplex:
                uplink = s >= b.first_uplink_source
                own, other = b.port_load[p], b.overlap_load[b.source_cell[s] + uplink * len(b.cell_load)]
                covered = other if uplink == b.uplink[k] else 0.0 if b.uplink_ratio else own + (other - 1.0)
                gain *= min(max(covered / own, 0.0), 1.0)
            shares[e] = scale * gain
            emissions[e] += psd * scale * gain
    return emitter, to_share, matrix, noise_share


@entry
def norm_of(b: Any, share: Any) -> float:
    """g(share) under the board's muting. The board is left as it was."""
    copy(b.share, b.safe_share)
    for k in range(b.n_users):
        b.share[k] = share[k]
    norm = sum_loads(b)
    copy(b.safe_share, b.share)
    sum_loads(b)
    return norm
