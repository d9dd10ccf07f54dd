"""T∞, the linear map that the required shares T(w) approach as the shares w grow without bound.

In flexible duplex, the overlap factors C are treated as constants, at their values in the workspace.
"""

import math
from typing import Any

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import entry
from prm_env.kernel.interference import sum_loads
from prm_env.kernel.simd import TILE, copy
from prm_env.kernel.workspace import Workspace


@entry
def loop_gain(ws: Workspace) -> tuple[Any, ...]:
    """T∞ as matrices over the E emissions in use, and T(0), the shares required without interference.

    An emission is the power that one source sends for its unmuted users, or for its muted ones. Returns each
    user's emission; the (K, E) and (E, E) matrices from emissions to shares and to new emissions; and T(0).
    """
    links, n_users, n, count = ws.links, ws.links.n_users, len(ws.cell_load), 0
    n_sources, tiles, duplex = links.n_sources, links.tiles, links.n_sides == 2
    place = np.zeros(2 * n_sources, np.int64)
    slots, emitter = np.zeros(n_users, np.int64), np.zeros(n_users, np.int64)
    for k in range(n_users):
        if not place[ws.emission_slot[k]]:
            slots[count] = ws.emission_slot[k]
            count = place[ws.emission_slot[k]] = count + 1
        emitter[k] = place[ws.emission_slot[k]] - 1
    to_share, matrix, noise_share = np.zeros((n_users, count)), np.zeros((count, count)), np.zeros(n_users)
    for k in range(n_users):
        p = int(links.port_of[1 * ws.uplink[k], k])
        row, scale = (p - p % TILE) * n_sources + p % TILE, links.need[k] / ws.signal[k]
        noise_share[k] = links.need[k] / math.log1p(ws.signal[k] / links.port_noise[p])
        shares, emissions, listener_muted, psd = to_share[k], matrix[emitter[k]], ws.muted[k], ws.psd[k]
        if not (duplex or ws.n_muted):  # as at every downlink reset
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
            gain = max(gain, 0.0) if muted or listener_muted else abs(gain)
            if duplex:
                uplink = s >= links.first_uplink_source
                own, other = ws.port_load[p], ws.overlap_load[links.source_cell[s] + uplink * n]
                covered = other if uplink == ws.uplink[k] else 0.0 if ws.uplink_ratio else own + (other - 1.0)
                gain *= min(max(covered / own, 0.0), 1.0)
            shares[e] = scale * gain
            emissions[e] += psd * scale * gain
    return emitter, to_share, matrix, noise_share


@entry
def norm_of(ws: Workspace, share: Floats) -> float:
    """The fullest cell's load g(share), under the workspace's muting. The workspace is left as it was."""
    copy(ws.share, ws.safe_share)
    for k in range(ws.links.n_users):
        ws.share[k] = share[k]
    norm = sum_loads(ws)
    copy(ws.safe_share, ws.share)
    sum_loads(ws)
    return norm
