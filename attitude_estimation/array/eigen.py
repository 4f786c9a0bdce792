"""Eigenvectors of a covariance. For a few channels, calling LAPACK costs more than solving."""

from __future__ import annotations

import math

import numpy as np

from attitude_estimation.array.geometry import Complexes
from attitude_estimation.core.compiled import inner, is_compiled, kernel
from attitude_estimation.core.samples import Floats

_FEW_CHANNELS = 8
_MAX_SWEEPS = 20  # five or six are enough
_NEGLIGIBLE = 1e-11  # of the geometric mean of an entry's two diagonal entries


def eigen(matrix: Complexes) -> tuple[Floats, Complexes]:
    """A Hermitian matrix's eigenvalues in rising order, and its eigenvectors as columns."""
    if len(matrix) > _FEW_CHANNELS or not is_compiled():
        values, vectors = np.linalg.eigh(matrix)
        return values, np.ascontiguousarray(vectors)
    values, vectors = np.empty(len(matrix)), np.empty(matrix.shape, complex)
    jacobi(matrix.copy(), values, vectors)
    return values, vectors


@kernel
def jacobi(matrix: Complexes, values: Floats, vectors: Complexes) -> None:
    """Rotate pairs of axes until the matrix, which is overwritten, is diagonal."""
    size = len(matrix)
    for i in range(size):
        values[i] = matrix[i, i].real
        for j in range(size):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _ in range(_MAX_SWEEPS):
        is_diagonal = True
        for p in range(size):
            for q in range(p + 1, size):
                square = matrix[p, q].real ** 2 + matrix[p, q].imag ** 2
                if square > _NEGLIGIBLE**2 * abs(values[p] * values[q]):
                    _rotate(matrix, values, vectors, p, q, square)
                    is_diagonal = False
        if is_diagonal:
            break
    for p in range(size):
        for q in range(p + 1, size):
            if values[q] < values[p]:
                values[p], values[q] = values[q], values[p]
                for i in range(size):
                    vectors[i, p], vectors[i, q] = vectors[i, q], vectors[i, p]


@inner
def _rotate(
    matrix: Complexes, values: Floats, vectors: Complexes, p: int, q: int, square: float
) -> None:
    """Clear entry (p, q), whose squared modulus is given. The diagonal is kept in `values`."""
    gap = (values[q] - values[p]) / 2
    ratio = 1 / (gap + math.copysign(math.sqrt(gap * gap + square), gap))  # tangent over modulus
    cosine = 1 / math.sqrt(1 + ratio * ratio * square)
    sine = matrix[p, q] * (ratio * cosine)
    values[p], values[q] = values[p] - ratio * square, values[q] + ratio * square
    matrix[p, q] = matrix[q, p] = 0.0
    for i in range(len(matrix)):
        left, right = vectors[i, p], vectors[i, q]
        vectors[i, p] = cosine * left - sine.conjugate() * right
        vectors[i, q] = sine * left + cosine * right
        if i != p and i != q:
            left, right = matrix[i, p], matrix[i, q]
            matrix[i, p] = cosine * left - sine.conjugate() * right
            matrix[i, q] = sine * left + cosine * right
            matrix[p, i], matrix[q, i] = matrix[i, p].conjugate(), matrix[i, q].conjugate()
