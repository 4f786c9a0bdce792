"""Fits an ellipsoid, or an ellipse, to readings of a vector whose length does not change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from attitude_estimation.core.samples import Floats


class Ellipsoid(NamedTuple):
    """The points x for which matrix · (x - centre) has the length `radius`."""

    centre: Floats
    matrix: Floats  # symmetric, so that it turns nothing, and of determinant 1
    radius: float

    def corrected(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.matrix.T


def fit_ellipsoid(points: Floats, diagonal: bool = False) -> Ellipsoid:
    """Minimise the points' distances from the surface, starting from the best sphere.

    `diagonal` keeps the axes along those of the sensor. Check the result with `dilution`.
    """
    from scipy.optimize import least_squares

    size = points.shape[1]
    middle = points.mean(axis=0)
    scale = math.sqrt(np.mean(np.sum((points - middle) ** 2, axis=1)))
    scaled = (points - middle) / scale
    rows, columns = _free_entries(size, diagonal)

    def unpack(parameters: Floats) -> tuple[Floats, Floats]:
        matrix = np.zeros((size, size))
        matrix[rows, columns] = matrix[columns, rows] = parameters[size:]
        return parameters[:size], matrix

    def distances(parameters: Floats) -> Floats:
        centre, matrix = unpack(parameters)
        corrected = (scaled - centre) @ matrix
        length = np.linalg.norm(corrected, axis=1)
        return (length - 1) * length / np.maximum(np.linalg.norm(corrected @ matrix, axis=1), 1e-12)

    design = np.column_stack([2 * scaled, np.ones(len(scaled))])
    sphere = np.linalg.lstsq(design, np.sum(scaled**2, axis=1), rcond=None)[0]
    radius = math.sqrt(sphere[-1] + sphere[:-1] @ sphere[:-1])
    start = np.concatenate([sphere[:-1], (rows == columns) / radius])
    centre, matrix = unpack(least_squares(distances, start, max_nfev=50).x)
    gains, axes = np.linalg.eigh(matrix)
    gain = float(np.prod(np.abs(gains))) ** (1 / size)
    return Ellipsoid(middle + scale * centre, axes * np.abs(gains) @ axes.T / gain, scale / gain)


def dilution(directions: Floats, diagonal: bool = False) -> float:
    """How many times the error of one reading the fit may be off, given a reading per direction."""
    rows, columns = _free_entries(directions.shape[1], diagonal)
    shape = directions[:, rows] * directions[:, columns] * np.where(rows == columns, 1, 2)
    return worst_gain(np.column_stack([directions, shape]))


def worst_gain(jacobian: Floats) -> float:
    """The most by which a least-squares fit magnifies the errors of its data."""
    least = np.linalg.eigvalsh(jacobian.T @ jacobian)[0]
    return 1 / math.sqrt(least) if least > 0 else math.inf


def _free_entries(size: int, diagonal: bool) -> tuple[np.ndarray, ...]:
    return np.diag_indices(size) if diagonal else np.triu_indices(size)
