"""The linear map T∞ at a board's state, with C frozen where it stands."""

import math
from typing import Any

from prm_env.kernel.compiler import entry
from prm_env.kernel.interference import copy, sum_loads
from prm_env.kernel.simd import LANES


@entry
def loop_gain(b: Any, slots: Any, emitter: Any, to_share: Any, matrix: Any, noise_share: Any) -> None:
    """Fill `to_share` (K, E) and `matrix` (E, E), which take emissions to shares and to emissions; and T(0).

    `slots` are the E emission slots in use, and `emitter` is each user's place among them.
    """
    n_sources = len(b.source_cell)
    for k in range(b.n_users):
        p = int(b.port_of[1 * b.uplink[k], k])
        row, scale = (p - p % LANES) * n_sources + p % LANES, b.need[k] / b.signal[k]
        noise_share[k] = b.need[k] / math.log1p(b.signal[k] / b.port_noise[p])
        for e in range(len(slots)):
            muted = slots[e] >= n_sources
            s = slots[e] - n_sources * muted
            gain = b.tiles[row + s * LANES]
            gain = max(gain, 0.0) if muted or b.muted[k] else abs(gain)
            if b.n_sides == 2:
                uplink = s >= b.first_uplink_source
                own, other = b.port_load[p], b.overlap_load[b.source_cell[s] + uplink * len(b.cell_load)]
                covered = other if uplink == b.uplink[k] else 0.0 if b.uplink_ratio else own + (other - 1.0)
                gain *= min(max(covered / own, 0.0), 1.0)
            to_share[k, e] = scale * gain
            matrix[emitter[k], e] += b.psd[k] * scale * gain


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
