"""The model's inputs for each user, cell and sub-band."""

from typing import Any

import numpy as np

from prm_env.compiler import inner
from prm_env.envs.coordinated.groups import layout
from prm_env.envs.coordinated.groups.layout import CELL_USERS, CELL_WAITING, DELAY, FILE, FILES, LOAD, PERIOD
from prm_env.traffic.config import AVERAGE_WEIGHT, SLOTS_PER_SECOND
from prm_env.traffic.rates import MAX_EFFICIENCY

STEPS = 3  # time steps in which the scheduler is simulated through the report's delay
# Most are logarithms, shifted and scaled to about ±1. None depends on the number of cells or sub-bands.
USER_FEATURES = (
    "present",  # the log odds that it waits in the period
    "usual",  # its efficiency at half the long-term power of noise and all other cells
    "average",  # its average rate in the proportional-fair scheduler, when the period begins
    "typical",  # 1 for the stand-in user who represents a cell's files that no report shows yet
    "margin",  # whether its queue outlasts the delay and half the period
    "queue",  # the time that its queue will still take
    "head",  # the share left of its first file
    "files",
    "age",
    "fresh",  # high while its first file is new, so that few reports predict its fades
    "luck",  # its predicted efficiency over the usual one
    "share",  # of its cell's blocks
    "alone",  # its efficiency without interference
)
PRESENT, USUAL, AVERAGE = range(3)
CELL_FEATURES = (
    "guessed",  # 1 for a neighbour in a cell's own view, where its action is only predicted
    "delay",
    "file",  # the size of a new one
    "staleness",  # how far the fades move during the delay
    "fading",
    "unseen",  # files that no report shows yet
    "cell_waiting",
    "cell_files",  # for each waiting user
    "cell_load",
    "cell_users",
    "harm",  # how well the other cells' waiting users hear it
    "harm_typical",  # likewise their stand-in users
)
BAND_FEATURES = (
    "newest",  # its last action
    "tie",  # an arbitrary number, without which sub-bands that do not fade could not be told apart
    "far_harm",  # its interference at waiting users for whom it is not among the strongest interferers
)


@inner
def shannon(sinr: float) -> float:
    """The ideal link's `efficiency`, rounded as it was when the shipped weights were trained."""
    return min(np.log2(np.float32(1 + sinr)), MAX_EFFICIENCY)


@inner
def _log(x: float) -> float:
    return np.float64(np.log(np.float32(x)))


@inner
def unseen_files(given: Any, users: Any, row: Any) -> float:
    """The files that reach a cell's idle users between the report and the middle of the period."""
    idle = max(users[CELL_USERS, row] - users[CELL_WAITING, row], 0.0)
    return idle * given[LOAD] / (given[FILE] + 1e-9) * (given[DELAY] + given[PERIOD] / 2)


@inner
def describe_users(
    given: Any, users: Any, rows: Any, efficiency: Any, since: Any, alone: Any, out: Any
) -> None:
    """Simulate one cell's scheduler through the report's delay, and set the features of its users' `rows`."""
    (count, bands), seconds = efficiency.shape, given[DELAY] / STEPS
    keep = (1 - AVERAGE_WEIGHT) ** (seconds * SLOTS_PER_SECOND)
    usual, left, average, share, rate, priority = np.empty((6, count))
    for i, row in enumerate(rows):
        usual[i] = shannon(2 / (users[layout.EXPOSURE, row] + 1e-12)) + 0.01
        left[i], average[i] = users[layout.QUEUE, row], users[layout.AVERAGE, row]
    for step in range(STEPS + 1):
        share[:] = rate[:] = 0
        for band in range(bands):
            priorities = 0.0
            for i in range(count):
                priority[i] = (efficiency[i, band] / (average[i] + 0.05 * usual[i]) + 0.01) ** 4
                priorities += priority[i] * (left[i] > 0)
            for i in range(count):
                got = priority[i] / (priorities + priority[i] * (left[i] <= 0)) / bands
                share[i] += got
                rate[i] += got * efficiency[i, band] * since[band]
        for i in range(count if step < STEPS else 0):
            if users[FILES, rows[i]]:
                left[i] -= rate[i] * seconds
                average[i] = keep * average[i] + (1 - keep) * rate[i]
    for i, row in enumerate(rows):
        real, mean = min(users[FILES, row], 1.0), efficiency[i].sum() / bands
        sent, age = users[layout.QUEUE, row] - left[i], users[layout.AGE, row]
        margin = left[i] / (mean * given[PERIOD] / 2 + sent / 2 + 1e-9)
        values = (
            2 * margin - 1 if real else _log(unseen_files(given, users, row) + 1e-4),
            _log(usual[i] / 2),
            _log(average[i] + 0.2 * usual[i] + 0.02 + (1 - real) * 0.2),
            1 - real,
            real * (2 * margin / (abs(margin) + 1) - 1),
            real * _log(max(left[i], 0.0) / (usual[i] * 0.08) + 0.1),
            real * (min((users[layout.HEAD, row] - sent) / (given[FILE] + 1e-9), 1.5) - 0.5) * 3,
            _log(max(users[FILES, row], 1.0)) * 2,
            real * _log(age * 7 + 0.2),
            real * 2 / (1 + age // max(given[PERIOD], 1e-3)) / users[FILES, row] if real else 0.0,
            _log((mean + 0.1) / (usual[i] + 0.1)) * 3,
            real * (share[i] - 0.6) * 2.5,
            _log(alone[i] / 4 + 0.02) * 2,
        )
        for at in range(len(values)):
            out[at, i] = min(max(values[at], -6.0), 6.0)


@inner
def describe_cell(given: Any, users: Any, row: int, guessed: bool, harm: Any, out: Any) -> None:
    waiting = users[CELL_WAITING, row]
    values = (
        1.0 * guessed,
        _log(given[DELAY] / 0.04 + 0.5),
        _log(given[FILE] / 0.3 + 0.01),
        min(100 * given[layout.DOPPLER] * given[DELAY], 0.4) * 4 - 0.45,
        -1.0 * (given[layout.DOPPLER] == 0),
        _log(unseen_files(given, users, row) * 4 + 0.02),
        _log(waiting + 0.5) * 1.5,
        _log((users[layout.CELL_FILES, row] + 1) / (waiting + 1)) * 3.0,
        _log(users[layout.CELL_LOAD, row] * 2 + 0.2) * 1.5,
        _log(users[CELL_USERS, row] * 0.2 + 0.1) * 1.5,
        _log(harm[0] * 2 + 0.1),
        _log(harm[1] + 0.1),
    )
    for at in range(len(values)):
        out[at] = min(max(values[at], -6.0), 6.0)


@inner
def describe_bands(load: float, place: int, newest: Any, far: Any, out: Any) -> None:
    # A cell's load is the same in every view, so it breaks ties alike in all of them.
    key = 1000 * np.float64(load) + 0.382 * place
    for band in range(len(newest)):
        out[0, band] = 2 * newest[band] - 1
        out[1, band] = (key + band / len(newest)) % 1 * 2 - 1
        out[2, band] = _log(far[band] * 10 + 0.3)
