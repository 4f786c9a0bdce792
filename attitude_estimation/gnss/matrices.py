"""Small symmetric matrices in compiled loops, where `np.linalg` costs more than the arithmetic."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from attitude_estimation.core.compiled import kernel
from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.quaternion import Triple, cross, dot

_LEAST_PIVOT = 1e-30  # rounding may leave a variance at or below zero


@kernel
def block(matrix: Floats, start: int, end: int) -> Floats:
    """A copy of the square from `start` up to `end`."""
    part = np.empty((end - start, end - start))
    for i in range(start, end):
        for j in range(start, end):
            part[i - start, j - start] = matrix[i, j]
    return part


@kernel
def invert(matrix: Floats) -> float:
    """Invert a positive definite matrix in place, and return the logarithm of its determinant."""
    size, log_determinant = len(matrix), 0.0
    for k in range(size):
        pivot = max(matrix[k, k], _LEAST_PIVOT)
        log_determinant += math.log(pivot)
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] /= pivot
        for i in range(size):
            if i != k:
                share, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= share * matrix[k, j]
    return log_determinant


@kernel
def condition(covariance: Floats, k: int, gains: Floats) -> float:
    """Make a covariance, in place, that for a known entry `k`, and return that entry's variance.

    `gains` becomes the change of every entry for each unit by which that one changes.
    """
    size, variance = len(covariance), max(covariance[k, k], _LEAST_PIVOT)
    for i in range(size):
        gains[i] = covariance[i, k] / variance
    for i in range(size):
        for j in range(size):
            covariance[i, j] -= gains[i] * gains[j] * variance
    return variance


@kernel
def times(matrix: Floats, vector: Any) -> Triple:
    """The product of a 3 × 3 matrix and a vector."""
    return (
        matrix[0, 0] * vector[0] + matrix[0, 1] * vector[1] + matrix[0, 2] * vector[2],
        matrix[1, 0] * vector[0] + matrix[1, 1] * vector[1] + matrix[1, 2] * vector[2],
        matrix[2, 0] * vector[0] + matrix[2, 1] * vector[1] + matrix[2, 2] * vector[2],
    )


@kernel
def solve_shifted(matrix: Floats, shift: float, right: Triple) -> tuple[Triple, float]:
    """The x of (matrix + shift I) x = right in three dimensions, and the determinant.

    Both are zero unless the shifted matrix is positive definite.
    """
    a = (matrix[0, 0] + shift, matrix[0, 1], matrix[0, 2])
    b = (matrix[0, 1], matrix[1, 1] + shift, matrix[1, 2])
    c = (matrix[0, 2], matrix[1, 2], matrix[2, 2] + shift)
    bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
    volume = dot(a, bc)
    if not (a[0] > 0 and ab[2] > 0 and volume > 0):
        return (0.0, 0.0, 0.0), 0.0
    return (dot(bc, right) / volume, dot(ca, right) / volume, dot(ab, right) / volume), volume
