"""Hard and soft iron from a tumble, or from level turns of a ground robot."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import unit
from attitude_estimation.inertial.ellipsoid import Ellipsoid, dilution, fit_ellipsoid

_LEAST_SAMPLES = 50
_MOST_SAMPLES = 20_000  # more adds time but no accuracy
_ABSURD = 1e15  # a reading this large, or this small, is no field in any unit
_CELLS = {2: 36, 3: 100}  # of the circle and of the sphere: about 10° and 20° wide
_FLAT = 0.15  # thickness over width below which the readings lie in a plane
_NOT_FLAT = 0.5
_OUTLIER = 6.0  # robust sigmas from the surface
_MOST_SCATTER = 0.1  # of the radius; a sensor that lay still gives a ball of noise with about 0.4
_LEAST_SCATTER = 0.005  # of the radius; no real field is more uniform, whatever the noise
_MOST_STRETCH = 3.0  # longest axis over shortest; more than any steel does
_MOST_ERROR = math.radians(3)
_MEND = {
    2: "Drive two or three full circles on level ground, away from steel.",
    3: "Turn the sensor so that each of its six sides faces down, with a full turn on each, away "
    "from steel and magnets.",
}


@dataclass(frozen=True)
class MagCalibration:
    """calibrated = matrix · (raw - bias), in tesla."""

    bias: Floats
    matrix: Floats
    axes: Floats  # rows: the three axes of the sensor, or two that span the plane of the turns
    strength: float  # of the calibrated field along those axes
    scatter: float  # the standard deviation of that strength
    coverage: float  # the share of all directions that the field came from
    uncertainty: float  # rad, of the calibrated direction where the fit is weakest
    outliers: int

    def apply(self, field: Floats) -> Floats:
        return (field - self.bias) @ self.matrix.T


def calibrate_tumble(field: Floats, strength: float | None = None) -> MagCalibration:
    """Fit an ellipsoid. Without the field's true `strength`, the mean gain stays as it is."""
    field = _usable(field)
    _, spread = _principal_axes(field)
    if spread[2] < _FLAT * spread[0]:
        raise InputError(
            "the readings lie in one plane, so the sensor turned about one axis only. "
            f"{_MEND[3]} For a robot that stays level, use --planar"
        )
    return _calibrate(field, np.eye(3), strength)


def calibrate_planar(
    field: Floats, strength: float | None = None, vertical: float | None = None
) -> MagCalibration:
    """Fit an ellipse in the plane of the turns, where the field has the given true `strength`.

    The offset along the axis of the turns cannot be seen. It is 0 unless `vertical` gives the true
    field along that axis, counted the way that the nearest axis of the sensor points.
    """
    field = _usable(field)
    axes, spread = _principal_axes(field)
    if spread[2] > _NOT_FLAT * spread[1]:
        raise InputError(
            "the readings do not lie in a plane, so the sensor was tilted or hardly turned. "
            f"{_MEND[2]} For a tumble, leave out --planar"
        )
    calibration = _calibrate(field, axes[:2], strength)
    if vertical is not None:
        normal = axes[2] * np.sign(axes[2, np.argmax(np.abs(axes[2]))])
        calibration.bias[:] += normal * (np.median(field @ normal) - vertical)
    return calibration


def _usable(field: Floats) -> Floats:
    """Without empty, repeated and absurd readings."""
    largest = np.abs(field).max(axis=1)
    field = field[(largest > 1 / _ABSURD) & (largest < _ABSURD)]
    if len(field):
        field = field[np.concatenate([[True], np.diff(field, axis=0).any(axis=1)])]
        distance = np.abs(field - np.median(field, axis=0)).max(axis=1)
        field = field[distance <= 10 * np.quantile(distance, 0.99)]
    if len(field) < _LEAST_SAMPLES:
        raise InputError(
            f"only {len(field)} different readings, where at least {_LEAST_SAMPLES} are needed. "
            "Record for a minute while turning the sensor"
        )
    return field[:: math.ceil(len(field) / _MOST_SAMPLES)]


def _principal_axes(field: Floats) -> tuple[Floats, Floats]:
    """Rows from the widest to the thinnest, and the spread along each, however long it rested."""
    low, high = np.quantile(field, [0.01, 0.99], axis=0)
    boxes = np.round(field / max(np.max(high - low) / 20, np.finfo(float).tiny))
    visited = field[np.unique(boxes, axis=0, return_index=True)[1]]
    variances, axes = np.linalg.eigh(np.cov(visited.T, bias=True))
    return axes.T[::-1], np.sqrt(np.abs(variances[::-1]))


def _calibrate(field: Floats, axes: Floats, strength: float | None) -> MagCalibration:
    size, points = len(axes), field @ axes.T
    ellipsoid, kept = _fit_without_outliers(points)
    corrected = ellipsoid.corrected(points[kept])
    scatter = float(np.std(np.linalg.norm(corrected, axis=1))) / ellipsoid.radius
    directions = unit(corrected)
    visits = np.unique(_cell_of(directions), return_index=True)[1]
    coverage = len(visits) / _CELLS[size]
    uncertainty = dilution(directions[visits]) * max(scatter, _LEAST_SCATTER)
    if not (scatter < _MOST_SCATTER and np.linalg.cond(ellipsoid.matrix) < _MOST_STRETCH):
        raise InputError(
            f"the readings lie on no plausible {'ellipse' if size == 2 else 'ellipsoid'}: the "
            f"sensor hardly turned, or the field changed while it did. {_MEND[size]}"
        )
    if not uncertainty < _MOST_ERROR:
        raise InputError(
            f"the readings cover {coverage:.0%} of all directions with {scatter:.1%} of scatter, "
            f"which does not determine the fit. {_MEND[size]}"
        )
    strength = strength or ellipsoid.radius
    change = ellipsoid.matrix * strength / ellipsoid.radius - np.eye(size)
    return MagCalibration(
        ellipsoid.centre @ axes,
        np.eye(3) + axes.T @ change @ axes,
        axes,
        strength,
        scatter * strength,
        coverage,
        uncertainty,
        int(np.count_nonzero(~kept)),
    )


def _fit_without_outliers(points: Floats) -> tuple[Ellipsoid, np.ndarray]:
    kept = np.ones(len(points), bool)
    for _ in range(4):
        fitted, ellipsoid = kept, fit_ellipsoid(points[kept])
        off = np.abs(np.linalg.norm(ellipsoid.corrected(points), axis=1) / ellipsoid.radius - 1)
        kept = off <= _OUTLIER * max(1.48 * float(np.median(off)), _LEAST_SCATTER)
        if np.array_equal(kept, fitted):
            break
    return ellipsoid, fitted


def _cell_of(directions: Floats) -> np.ndarray:
    """The nearest of some evenly spread directions: a Fibonacci lattice, on the sphere."""
    count = _CELLS[directions.shape[1]]
    index = np.arange(count) + 0.5
    is_flat = directions.shape[1] == 2
    angle = index * (2 * np.pi / count if is_flat else np.pi * (3 - math.sqrt(5)))
    height = np.zeros(count) if is_flat else 1 - 2 * index / count
    ring = np.sqrt(1 - height**2)
    cells = [ring * np.cos(angle), ring * np.sin(angle), height][: directions.shape[1]]
    return np.argmax(directions @ np.array(cells), axis=1)
