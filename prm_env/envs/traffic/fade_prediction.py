"""Predicting the fades of the next period from the reports so far."""

from functools import lru_cache
from typing import Any

import numpy as np

from prm_env.compiler import entry, inner
from prm_env.kernel.record import Constant, Matrix, Record
from prm_env.kernel.simd import TILE, as_tile, greater, lesser, load_tile, store
from prm_env.traffic import TrafficConfig, TrafficState
from prm_env.traffic.channel import long_term_channel
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.fading import Singles
from prm_env.traffic.records import ReportedState

DEEPEST = 0.05  # no fade is predicted below this: a linear predictor can go negative
NEVER = -(2**40)  # the period of the last report of a user who has not reported
JITTER = 0.0005  # variance that stands for all that Clarke's model leaves out, such as moving


@lru_cache(maxsize=64)
def coefficients(traffic: TrafficConfig, doppler_hz: float, taps: int) -> Singles:
    """(taps, taps): row i predicts a fade's mean over the next period from i + 1 reports, newest first.

    It is Wiener's linear predictor of the power less its mean, whose autocorrelation is J₀²(2π f_D τ).
    The reports' noise adds to their variance, so noisy reports are averaged rather than extrapolated.
    """
    from scipy.special import j0

    period, hold = traffic.period_ms, traffic.hold_ms
    starts = period * np.arange(np.lcm(period, hold) // period)[:64, None]
    seen = (starts - traffic.delay_ms - period * np.arange(taps)) // hold
    ahead = (starts + np.linspace(0, period - 1, min(period, 64)).astype(int)) // hold

    def correlation(a: Any, b: Any) -> Any:
        holds = a[:, :, None] - b[:, None, :]
        return (j0(2 * np.pi * doppler_hz * holds * hold / SLOTS_PER_SECOND) ** 2).mean(0)

    # A fade's variance is 1 / antennas, and the noise multiplies the power, whose mean square is 1 more.
    noise = np.expm1((traffic.report_noise_db * np.log(10) / 10) ** 2) * (traffic.antennas + 1)
    among = correlation(seen, seen) + (JITTER + noise) * np.eye(taps)
    wanted = correlation(seen, ahead).mean(1)
    rows = np.zeros((taps, taps), np.float32)
    for n in range(1, taps + 1):
        rows[n - 1, :n] = np.linalg.solve(among[:n, :n], wanted[:n])
    return rows


class FadeHistory(Record):
    """Each link's last T fades, for K users, S sub-bands and N cells, padded to Np."""

    period_ms = Constant(int)
    level = Matrix(np.float32, "K", "Np")  # long-term power over noise
    coefficients = Matrix(np.float32, "T", "T")
    past = Matrix(np.float32, "K", "T", "S", "Np")  # a ring of power over level, less 1
    reported = Matrix(np.int64, "K", 2)  # the first and last period of the user's unbroken reports
    predicted = Matrix(np.float32, "K", "S", "Np")  # in the rows of `ReportedState.channel`


class FadePredictor:
    """Predicts the channels from the last `taps` reports of each link. Call it in every period.

    With no taps it takes the report as it is.
    """

    def __init__(self, state: TrafficState, taps: int) -> None:
        (users, bands, cells), traffic = state._report.channel.shape, state.traffic
        taps = taps if traffic.fading else 0
        self._history = history = FadeHistory(K=users, T=taps, S=bands, Np=cells)
        history.period_ms, history.reported[:], history.level[:] = traffic.period_ms, NEVER, 1
        history.coefficients[:] = coefficients(traffic, state.doppler_hz, taps)
        self._network: object = None

    def __call__(self, state: TrafficState) -> Singles:
        """(W, S, N) as `TrafficState.channel`, for the period that the next action governs."""
        history, report = self.history(state), state._report
        _predict(history, report)
        return history.predicted[: report.n_waiting, :, : state.network.n_cells].copy()

    def history(self, state: TrafficState) -> FadeHistory:
        """What `predict_fades` takes, for compiled callers."""
        if state.network is not self._network:
            self._network = state.network
            self._history.level[:, : state.network.n_cells] = long_term_channel(state.network)
        return self._history


@inner
def predict_fades(h: FadeHistory, r: ReportedState) -> None:
    """Remember this report, and set `predicted`. A second call on the same report changes nothing."""
    _, taps, bands, columns = h.past.shape
    period = r.slot // h.period_ms
    for i in range(r.n_waiting):
        user = r.waiting[i]
        if h.reported[user, 1] < period - 1:
            h.reported[user, 0] = period
        h.reported[user, 1] = period
        known = min(period - h.reported[user, 0] + 1, taps)
        for band in range(bands):
            for at in range(0, columns, TILE):
                row = (i * bands + band) * columns + at
                power, level = load_tile(r.channel, row), load_tile(h.level, user * columns + at)
                if taps:
                    place, first = period % taps, (user * taps * bands + band) * columns + at
                    store(h.past, first + place * bands * columns, power / level - 1.0)
                    fade = as_tile(h.past, 1.0)
                    for lag in range(known):
                        past = load_tile(h.past, first + place * bands * columns)
                        # The bound keeps the product from being fused with the sum, which rounds otherwise.
                        fade += lesser(h.coefficients[known - 1, lag] * past, 1e30)
                        place = (place or taps) - 1
                    power = greater(fade, DEEPEST) * level
                store(h.predicted, row, power)


@entry
def _predict(h: FadeHistory, r: ReportedState) -> None:
    predict_fades(h, r)
