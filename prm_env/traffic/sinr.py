"""Compiled: who transmits in a slot, and the SINR that a flow's receiver then has.

The last slots' transmitters are remembered, so that a CQI is computed only once a scheduler needs it. `table`
is an `amplitude_table`, and a `fade_time` in it is a row with the weight of the following value.
"""

import math
from typing import Any

import numpy as np

from prm_env.compiler import inlined, inner
from prm_env.kernel.simd import TILE, as_tile, load_tile, most, store, total
from prm_env.traffic.fading import ROWS, STRIDE
from prm_env.traffic.records import LinkState

FadeTime = tuple[int, Any]


@inner
def clear_air(state: LinkState, ring: int) -> None:
    """Begin a slot, at this place in the ring of slots, with nobody transmitting."""
    for band in range(state.subbands):
        row = ring * state.subbands + band
        for i in range(state.n_tiles[ring, band]):
            at = row * state.on_air.shape[2] + state.tiles_on_air[ring, band, i] * TILE
            store(state.on_air, at, as_tile(state.on_air, 0.0))
        state.n_tiles[ring, band] = 0
        for cell in range(state.cell_on_air.shape[2]):
            state.cell_on_air[ring, band, cell] = -1


@inlined
def put_on_air(state: LinkState, ring: int, band: int, cell: int, transmitter: int, power: float) -> None:
    """Note that a cell, or one of its users, transmits on a sub-band, at `power` times its usual density."""
    tile, count = transmitter // TILE, state.n_tiles[ring, band]
    state.on_air[ring, band, transmitter], state.cell_on_air[ring, band, cell] = power, transmitter
    for i in range(count - 1, -1, -1):
        if state.tiles_on_air[ring, band, i] == tile:
            return
    state.tiles_on_air[ring, band, count], state.n_tiles[ring, band] = tile, count + 1


@inlined
def fade_time_of(state: LinkState, slot: int) -> FadeTime:
    values = slot // state.hold * state.fade_steps_per_hold
    return STRIDE * math.floor(values), np.float32(values - math.floor(values))


@inlined
def _component(table: Any, fade_time: FadeTime, start: int, lane: int) -> Any:
    """I or Q of one fade."""
    now = table.flat[((start + fade_time[0]) & (ROWS - 1)) * TILE + lane]
    following = table.flat[((start + fade_time[0] + STRIDE) & (ROWS - 1)) * TILE + lane]
    return now + fade_time[1] * (following - now)


@inlined
def _component_tile(table: Any, fade_time: FadeTime, start: int) -> Any:
    """I or Q of `TILE` transmitters' fades."""
    now = load_tile(table, ((start + fade_time[0]) & (ROWS - 1)) * TILE)
    following = load_tile(table, ((start + fade_time[0] + STRIDE) & (ROWS - 1)) * TILE)
    return now + (following - now) * fade_time[1]


@inner
def fade(
    state: LinkState, table: Any, time: FadeTime, receiver: int, band: int, transmitter: int, antenna: int
) -> complex:
    """The complex fade of one link."""
    place, lane = 2 * (transmitter // TILE * state.antennas + antenna), transmitter % TILE
    i, q = state.fade_rows[receiver, band, place], state.fade_rows[receiver, band, place + 1]
    return complex(_component(table, time, i, lane), _component(table, time, q, lane))


@inner
def _interferers(state: LinkState, ring: int, band: int, receiver: int, own_transmitter: int, at: int) -> Any:
    """The long-term power from each of `TILE` transmitters from `at` on, if it is on air in another cell."""
    columns = state.mean_snr.shape[1]
    on_air = load_tile(state.on_air, (ring * state.subbands + band) * columns + at)
    others = on_air * load_tile(state.leave_one_out, columns + at - own_transmitter)
    return others * load_tile(state.mean_snr, receiver * columns + at)


@inlined
def sinr(state: LinkState, table: Any, fade_time: FadeTime, ring: int, flow: int, band: int) -> float:
    """A flow's linear SINR on a sub-band, at its present power, against those on air in the other cells."""
    receiver, transmitter, cell = state.receiver[flow], state.transmitter[flow], state.serving[flow]
    own_transmitter = state.cell_on_air[ring, band, cell - state.n_cells if cell >= state.n_cells else cell]
    if state.antennas > 1:
        combined = _combined_sinr(state, table, fade_time, ring, flow, band, own_transmitter)
        return combined * state.power[cell, band]
    heard = as_tile(state.mean_snr, 0.0)
    for k in range(state.n_tiles[ring, band]):
        tile = state.tiles_on_air[ring, band, k]
        i = _component_tile(table, fade_time, state.fade_rows[receiver, band, 2 * tile])
        q = _component_tile(table, fade_time, state.fade_rows[receiver, band, 2 * tile + 1])
        heard += _interferers(state, ring, band, receiver, own_transmitter, tile * TILE) * (i * i + q * q)
    wanted = fade(state, table, fade_time, receiver, band, transmitter, 0)
    signal = state.mean_snr[receiver, transmitter] * (wanted.real**2 + wanted.imag**2)
    return signal / (1.0 + total(heard)) * state.power[cell, band]


@inner
def _combined_sinr(
    state: LinkState, table: Any, fade_time: FadeTime, ring: int, flow: int, band: int, own_transmitter: int
) -> float:
    """`sinr` with several antennas. `own_transmitter` is the transmitter in the flow's own cell."""
    receiver, transmitter = state.receiver[flow], state.transmitter[flow]
    _set_covariance(state, table, fade_time, ring, band, receiver, own_transmitter)
    for antenna in range(state.antennas):
        state.desired_channel[antenna] = fade(state, table, fade_time, receiver, band, transmitter, antenna)
    gain = _irc_gain(state) * state.irc_loss if state.irc_loss else _mrc_gain(state)
    return state.mean_snr[receiver, transmitter] * gain


@inner
def _set_covariance(
    state: LinkState,
    table: Any,
    fade_time: FadeTime,
    ring: int,
    band: int,
    receiver: int,
    own_transmitter: int,
) -> None:
    """The upper triangle of R = I + Σ p·h·hᴴ over the interferers, whose fades h have an entry an antenna."""
    columns, antennas, fades, end = state.mean_snr.shape[1], state.antennas, state.fades, 0
    for k in range(state.n_tiles[ring, band]):
        tile = state.tiles_on_air[ring, band, k]
        powers = _interferers(state, ring, band, receiver, own_transmitter, tile * TILE)
        if most(powers) > 0:
            store(state.powers, end, powers)
            for part in range(2 * antennas):
                start = state.fade_rows[receiver, band, 2 * tile * antennas + part]
                store(fades, part * columns + end, _component_tile(table, fade_time, start))
            end += TILE
    for a in range(antennas):
        for b in range(a, antennas):
            real = imaginary = as_tile(fades, 0.0)
            for at in range(0, end, TILE):
                ia, qa = load_tile(fades, 2 * a * columns + at), load_tile(fades, (2 * a + 1) * columns + at)
                ib, qb = load_tile(fades, 2 * b * columns + at), load_tile(fades, (2 * b + 1) * columns + at)
                real += load_tile(state.powers, at) * (ia * ib + qa * qb)
                imaginary += load_tile(state.powers, at) * (qa * ib - ia * qb)
            state.covariance[a, b] = complex(total(real) + (a == b), total(imaginary))


@inner
def _mrc_gain(state: LinkState) -> float:
    """Maximum-ratio combining: |h|⁴ / hᴴRh."""
    h, norm, disturbance = state.desired_channel, 0.0, 0.0
    for a in range(len(h)):
        norm += h[a].real ** 2 + h[a].imag ** 2
        for b in range(a, len(h)):
            disturbance += (h[a].conjugate() * state.covariance[a, b] * h[b]).real * (1 + (b > a))
    return norm * norm / disturbance


@inner
def _irc_gain(state: LinkState) -> float:
    """Interference rejection combining: hᴴR⁻¹h, by Gaussian elimination."""
    h, covariance, gain = state.desired_channel, state.covariance, 0.0
    for a in range(len(h)):
        inverse = 1 / max(covariance[a, a].real, 1.0)  # no pivot is below the noise, but for rounding
        gain += (h[a].real ** 2 + h[a].imag ** 2) * inverse
        for b in range(a + 1, len(h)):
            factor = covariance[a, b].conjugate() * inverse
            h[b] -= factor * h[a]
            for c in range(b, len(h)):
                covariance[b, c] -= factor * covariance[a, c]
    return gain
