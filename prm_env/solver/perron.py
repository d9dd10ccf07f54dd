"""The dominant eigenpair of a non-negative matrix, reducible and periodic ones included."""

import numpy as np

from prm_env.checks import Floats

NEGLIGIBLE = 1e-100


def perron_pair(matrix: Floats) -> tuple[float, Floats]:
    """The spectral radius, and a non-negative eigenvector for it; all zero if the radius is 0.

    The matrix is squared repeatedly. That never subtracts, so small components keep their relative
    accuracy, and it doubles the power each time, so a small spectral gap costs little.
    """
    # Any positive shift breaks a cycle's periodicity. One below the radius hardly slows convergence.
    shift = float(np.sqrt((matrix * matrix.T).max()) or np.abs(np.linalg.eigvals(matrix)).max())
    if shift == 0:
        return 0.0, np.zeros(len(matrix))
    power = matrix / shift
    power.flat[:: len(power) + 1] += 0.25
    power /= power.max()
    for squarings in range(3, 69, 3):
        power = power @ power
        power = power @ power
        power = power @ power
        power *= 1 / power.max()
        if squarings >= 9:
            vector = power.sum(axis=1)
            image = matrix @ vector
            radius = image.sum() / vector.sum()
            if (np.abs(image / radius - vector) <= 1e-10 * vector + 1e-60).all():
                break
            # Subnormal numbers would slow the products down a hundredfold.
            power[power < NEGLIGIBLE] = 0
    vector[vector < 1e-60] = 0
    return float(radius), vector
