"""The dominant eigenpair of a non-negative matrix, reducible and periodic ones included."""

import math
from typing import Any

import numpy as np

from prm_env.checks import Floats
from prm_env.compiler import entry
from prm_env.kernel.simd import LANES, greater, load, most, splat

NEGLIGIBLE = 1e-100


def perron_pair(matrix: Floats) -> tuple[float, Floats]:
    """The spectral radius, and a non-negative eigenvector for it; all zero if the radius is 0.

    The matrix is squared repeatedly. That never subtracts, so small components keep their relative
    accuracy, and it doubles the power each time, so a small spectral gap costs little.
    """
    # Any positive shift breaks a cycle's periodicity. One below the radius hardly slows convergence.
    shift = _strongest_pair(matrix) or float(np.abs(np.linalg.eigvals(matrix)).max())
    if shift == 0:
        return 0.0, np.zeros(len(matrix))
    with np.errstate(all="ignore"):
        return _by_squaring(matrix, shift) or _in_logarithms(matrix)


@entry
def _strongest_pair(matrix: Any) -> float:
    """The largest √(matrix[i, j]·matrix[j, i]), which is a lower bound on the spectral radius."""
    strongest = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            strongest = max(strongest, matrix[i, j] * matrix[j, i])
    return math.sqrt(strongest)


def _by_squaring(matrix: Floats, shift: float) -> tuple[float, Floats] | None:
    """None if the powers' entries lie too far apart for floating point."""
    power, vector = np.divide(matrix, shift, order="C"), np.empty(len(matrix))
    _rescale(power, 0.25, 0.0)
    for squarings in range(3, 69, 3):
        power = power.dot(power)
        power = power.dot(power)
        power = power.dot(power)
        # Subnormal numbers would slow the products down a hundredfold.
        _rescale(power, 0.0, NEGLIGIBLE if squarings >= 9 else 0.0)
        if squarings >= 9 and (radius := _eigenvalue(matrix, power, vector)):
            return radius, vector
    return None


@entry
def _rescale(power: Any, shift: float, least: float) -> None:
    """Add `shift` to the diagonal, scale the largest entry to 1, and drop those below `least`."""
    size, peak, largest = len(power), splat(0.0), 0.0
    for i in range(size):
        power[i, i] += shift
    for at in range(0, power.size - LANES + 1, LANES):
        peak = greater(peak, load(power, at))
    for at in range(power.size // LANES * LANES, power.size):
        largest = max(largest, power[at // size, at % size])
    unit = 1 / most(greater(peak, largest))
    for i in range(size):
        for j in range(size):
            power[i, j] = 0.0 if power[i, j] * unit < least else power[i, j] * unit


@entry
def _eigenvalue(matrix: Any, power: Any, vector: Any) -> float:
    """Put the power's row sums in `vector`. Returns their eigenvalue, or 0 if they have none yet."""
    size, image = len(matrix), np.zeros(len(matrix))
    trace = images = total = 0.0
    for i in range(size):
        row = 0.0
        for j in range(size):
            row += power[i, j]
        vector[i], total, trace = row, total + row, trace + power[i, i]
    for i in range(size):
        row = 0.0
        for j in range(size):
            row += matrix[i, j] * vector[j]
        image[i], images = row, images + row
    radius = images / total
    for i in range(size):
        if not abs(image[i] / radius - vector[i]) <= 1e-10 * vector[i] + 1e-60:
            return 0.0
        vector[i] *= vector[i] >= 1e-60
    # Without a loop among the components that count, a near eigenvector proves nothing.
    return radius if trace > 1e-30 else 0.0


def _in_logarithms(matrix: Floats) -> tuple[float, Floats]:
    """The same by squaring logarithms: far slower, but no entry can underflow."""

    def squared(logs: Floats) -> Floats:
        logs = logs - logs.max()
        return np.array([np.logaddexp.reduce(row[:, None] + logs, axis=0) for row in logs])

    # Gelfand's formula gives the radius, whatever the period.
    power, log_radius = np.log(matrix), 0.0
    for squarings in range(45):
        log_radius += power.max() / 2**squarings
        power = squared(power)
    power = np.log(matrix) - log_radius
    np.fill_diagonal(power, np.logaddexp(power.diagonal(), 0))
    for _ in range(35):
        power = squared(power)
    vector = np.logaddexp.reduce(power, axis=1)
    return float(np.exp(log_radius)), np.exp(vector - vector.max())
