"""Rayleigh fading as a function of link and time alone, cheap enough to look up only where it is needed.

In Clarke's model a fade is (I + jQ) / √2, for two independent Gaussian processes with the autocorrelation
J₀(2π f_D τ). One long table holds such processes, and every link, antenna and sub-band reads its I and its Q
from two rows of its own, which the episode's seed picks.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from prm_env.checks import Floats, Ints, Rng
from prm_env.kernel.record import aligned
from prm_env.kernel.simd import TILE
from prm_env.traffic.config import SLOTS_PER_SECOND, TrafficConfig

ROWS = 2**16  # a power of two, so that wrapping around is one AND
# A process goes on this many rows further down. The rows in between belong to far-off parts of it, so one
# user's links can read adjacent rows, which the processor fetches ahead.
STRIDE = 17
# Doppler cycles from one value to the next. A finer table would hold too few independent fades.
FINEST = 1 / 32
PHASES = 1024  # rows of fixed phases, for links without fading
LIGHT_M_S = 299_792_458.0

Singles = NDArray[np.float32]


@lru_cache(maxsize=4)
def fade_table(cycles: float | None) -> Singles:
    """(ROWS, TILE) x²/2, where each column x is a periodic Gaussian process; for None, one row of ½."""
    return np.full((1, TILE), 0.5, np.float32) if cycles is None else _table(_processes(cycles) ** 2 / 2)


@lru_cache(maxsize=4)
def amplitude_table(cycles: float | None) -> Singles:
    """(ROWS, TILE) x/√2. For None, the cosines of `PHASES` rows of angles, then their sines; row 0 has 0°."""
    if cycles is not None:
        return _table(_processes(cycles) / math.sqrt(2))
    angle = np.random.default_rng(0).uniform(0, 2 * np.pi, (PHASES, TILE))
    angle[0] = 0
    return np.vstack([np.cos(angle), np.sin(angle), np.zeros((STRIDE, TILE))], dtype=np.float32)


def _processes(cycles: float) -> Floats:
    """(ROWS, TILE) Gaussian processes whose autocorrelation over n values is J₀(2π·cycles·n).

    Each is a sum of sinusoids with random phases, whose powers are the Doppler spectrum folded at the
    sampling rate.
    """
    # A ray's shift is cycles·cos(angle), with the angle uniform.
    shift = cycles * np.cos(np.pi * (np.arange(16 * ROWS) + 0.5) / (16 * ROWS))
    line = np.rint(np.abs(shift - np.rint(shift)) * ROWS).astype(int).clip(1, ROWS // 2 - 1)
    amplitude = ROWS * np.sqrt(np.bincount(line, minlength=ROWS // 2 + 1) / len(line) / 2)
    phase = np.random.default_rng(0).random((TILE, len(amplitude)))
    return np.fft.irfft(amplitude * np.exp(2j * np.pi * phase)).T


def _table(values: Floats) -> Singles:
    table: Singles = np.ndarray((ROWS, TILE), np.float32, aligned(4 * ROWS * TILE)[0])
    table[STRIDE * np.arange(ROWS) % ROWS] = values
    return table


@dataclass(frozen=True, eq=False)
class Fading:
    """One episode's fades.

    Attributes:
        doppler_hz: 0 without fading.
        cycles: Doppler cycles from one value of a process to the next; None without fading.
        pace: values that pass in one hold: 1, or less for slow users.
        hold: slots for which a fade is held.
        starts: (receivers, S, tiles × antennas, 2) the rows at which I and Q begin, for each `TILE`
            transmitters and each antenna.
        antennas: of each receiver.
    """

    doppler_hz: float
    cycles: float | None
    pace: float
    hold: int
    starts: NDArray[np.int32]
    antennas: int = 1

    @classmethod
    def draw(cls, traffic: TrafficConfig, n_users: int, n_cells: int, frequency_ghz: float, rng: Rng) -> Self:
        """The links from cells to users are drawn first, so they are the same with and without an uplink."""
        starts = _draw_starts(traffic, n_users, n_cells, rng)
        if traffic.duplex:
            from_cells = np.concatenate([starts, _draw_starts(traffic, n_cells, n_cells, rng)])
            starts = np.concatenate([from_cells, _draw_starts(traffic, n_users + n_cells, n_users, rng)], 2)
        if not traffic.fading:
            return cls(0.0, None, 0.0, traffic.hold_ms, starts, traffic.antennas)
        doppler_hz = traffic.speed_kmh / 3.6 * frequency_ghz * 1e9 / LIGHT_M_S
        cycles = doppler_hz * traffic.hold_ms / SLOTS_PER_SECOND
        pace = min(cycles / FINEST, 1.0)
        return cls(doppler_hz, max(cycles, FINEST), pace, traffic.hold_ms, starts, traffic.antennas)

    def power(self, slot: int, users: Ints | slice = slice(None)) -> Singles:
        """(users, S, cells padded to whole tiles) the fades' power on the ideal downlink, with mean 1."""
        table = fade_table(self.cycles)
        halves = table[(self.starts[users] + STRIDE * int(slot // self.hold * self.pace)) % len(table)]
        _, subbands, tiles, _ = self.starts.shape
        return (halves[..., 0, :] + halves[..., 1, :]).reshape(-1, subbands, tiles * TILE)

    def amplitude(self, slot: Any, receiver: Any, band: Any, transmitter: Any) -> NDArray[np.complex128]:
        """(..., antennas) the complex fades of the links that the arguments broadcast to.

        It interpolates between the table's values, so that slow users' fades too change in every hold.
        """
        table, position = amplitude_table(self.cycles), np.asarray(slot) // self.hold * self.pace
        part, row = (x[..., None, None] for x in (position % 1, STRIDE * np.floor(position).astype(int)))
        by_antenna = self.starts.reshape(*self.starts.shape[:2], -1, self.antennas, 2)
        row, lane = by_antenna[receiver, band, transmitter // TILE] + row, transmitter[..., None, None] % TILE
        parts = (1 - part) * table[row % ROWS, lane] + part * table[(row + STRIDE) % ROWS, lane]
        return parts[..., 0] + 1j * parts[..., 1]


def _draw_starts(traffic: TrafficConfig, receivers: int, transmitters: int, rng: Rng) -> NDArray[np.int32]:
    shape = (receivers, traffic.subbands, -(-transmitters // TILE) * traffic.antennas, 2)
    if not traffic.fading:
        if traffic.ideal_downlink:
            return np.zeros(shape, np.int32)
        # Phases matter only between antennas.
        cosines = rng.integers(PHASES if traffic.antennas > 1 else 1, size=shape[:3], dtype=np.int32)
        return np.stack([cosines, cosines + PHASES], axis=-1)
    run, along = np.divmod(np.arange(shape[1] * shape[2]), STRIDE)
    count = receivers * (run[-1] + 1) * 2
    # Evenly spread, since two links that began close together would fade together.
    firsts = STRIDE * (rng.permutation(count) * (ROWS // STRIDE) // count) + rng.integers(ROWS)
    starts = (firsts.reshape(receivers, -1, 2)[:, run] + along[:, None]) % ROWS
    return np.array(starts.reshape(shape), np.int32, order="C")
