"""The dominant eigenpair of a non-negative matrix, reducible and periodic ones included."""

import math

import numpy as np

from prm_env.checks import Floats

NEGLIGIBLE = 1e-100


def perron_pair(matrix: Floats) -> tuple[float, Floats]:
    """The spectral radius, and a non-negative eigenvector for it; all zero if the radius is 0.

    The matrix is squared repeatedly. That never subtracts, so small components keep their relative
    accuracy, and it doubles the power each time, so a small spectral gap costs little.
    """
    # Any positive shift breaks a cycle's periodicity. One below the radius hardly slows convergence.
    # The largest √(matrix[i, j]·matrix[j, i]) is such a lower bound.
    with np.errstate(all="ignore"):
        shift = math.sqrt((matrix * matrix.T).max()) or float(np.abs(np.linalg.eigvals(matrix)).max())
        if shift == 0:
            return 0.0, np.zeros(len(matrix))
        return _by_squaring(matrix, shift) or _in_logarithms(matrix)


def _by_squaring(matrix: Floats, shift: float) -> tuple[float, Floats] | None:
    """None if the powers' entries lie too far apart for floating point."""
    power = np.divide(matrix, shift, order="C")
    power.flat[:: len(power) + 1] += 0.25
    power *= 1 / power.max()
    for squarings in range(3, 69, 3):
        for _ in range(3):
            power = power.dot(power)
        power *= 1 / power.max()
        if squarings < 9:
            continue
        # Subnormal numbers would slow the products down a hundredfold.
        power[power < NEGLIGIBLE] = 0.0
        image = matrix.dot(vector := power.sum(axis=1))
        radius = float(image.sum() / vector.sum())
        # Without a loop among the components that count, a near eigenvector proves nothing.
        if (np.abs(image / radius - vector) <= 1e-10 * vector + 1e-60).all() and power.trace() > 1e-30:
            return radius, vector * (vector >= 1e-60)
    return None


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
