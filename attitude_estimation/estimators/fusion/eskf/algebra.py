"""Small matrices."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from attitude_estimation.core.compiled import inner
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.eskf.compiling import add_block, algebra
from attitude_estimation.geometry.triples import axes

_TINY = 1e-30  # keeps a variance that rounding has eaten from becoming a division by zero


@inner
def assign(target: Floats, source: Any) -> None:
    """Overwrite a vector. Numba takes seconds to compile an assignment to a slice."""
    for i in range(len(source)):
        target[i] = source[i]


@inner
def isotropic(variance: float) -> Floats:
    """That multiple of the 3 × 3 identity."""
    return np.array(((variance, 0.0, 0.0), (0.0, variance, 0.0), (0.0, 0.0, variance)))


@inner
def skew(vector: Any) -> Floats:
    """[vector×]."""
    x, y, z = vector[0], vector[1], vector[2]
    return np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))


@inner
def rotation(q_a_b: Any) -> Floats:
    """The matrix that takes frame b to frame a."""
    x, y, z = axes((q_a_b[0], q_a_b[1], q_a_b[2], q_a_b[3]))
    return np.array(((x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])))


@algebra
def adjoint(matrix: Floats, velocity: Any) -> Floats:
    """[[R, 0], [[v×] R, R]], which takes errors of attitude and velocity through (R, v)."""
    result = np.zeros((6, 6))
    add_block(result, 0, 0, matrix)
    add_block(result, 3, 0, skew(velocity) @ matrix)
    add_block(result, 3, 3, matrix)
    return result


@inner
def whitener(S: Floats) -> Floats:
    """The inverse W of a 3 × 3 covariance's Cholesky factor, so that W S Wᵀ = I."""
    a = 1 / math.sqrt(max(S[0, 0], _TINY))
    b, c = S[1, 0] * a, S[2, 0] * a
    d = 1 / math.sqrt(max(S[1, 1] - b * b, _TINY))
    e = (S[2, 1] - b * c) * d
    f = 1 / math.sqrt(max(S[2, 2] - c * c - e * e, _TINY))
    return np.array(((a, 0.0, 0.0), (-a * b * d, d, 0.0), ((b * d * e - c) * a * f, -d * e * f, f)))


@algebra
def transform(P: Floats, G: Floats) -> None:
    """P = (I + G) P (I + G)ᵀ, given the first rows of G; the others are zero."""
    GP = G @ P
    add_block(P, 0, 0, GP)
    add_block(P, 0, 0, GP.T)
    add_block(P, 0, 0, GP @ G.T)
