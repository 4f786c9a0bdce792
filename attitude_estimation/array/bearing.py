"""What one block says about one source, with all that the geometry leaves open."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from attitude_estimation.core.compiled import kernel
from attitude_estimation.core.samples import Floats

UNMEASURED = 1e4  # the variance of a component about which nothing is known
_FLAT = 0.5**2  # with more variance than this, a component does not even give its sign
_SHARP = 0.02**2  # with more, moving the components onto the unit sphere would bias a filter
_TINY = 1e-12


@dataclass(slots=True)
class Bearing:
    """A direction's components along three axes, in which their errors are independent."""

    axes: Floats  # (3, 3) rows in the array's frame, the best measured first
    candidates: Floats  # (n, 3): the components, then each alias that fits as well
    variances: Floats  # (3,) with the floor; UNMEASURED across a line or a plane
    scatter: float  # the largest of the measured variances, without the floor
    snr: float  # per channel and sample
    quality: float  # the share of the signal that plane waves explain, from 0 to 1
    model_error: float  # rad: what multipath or a wrong calibration added to the largest sigma

    @property
    def is_cone(self) -> bool:
        """Whether only the angle from a line is known."""
        return bool(self.variances[1] >= UNMEASURED)

    @property
    def is_mirrored(self) -> bool:
        """Whether the source may be on either side of a plane."""
        return bool(self.variances[2] > _FLAT) and not self.is_cone

    @property
    def ambiguities(self) -> list[str]:
        """Which of "cone", "mirror" and "alias" apply."""
        flags = {
            "cone": self.is_cone,
            "mirror": self.is_mirrored,
            "alias": len(self.candidates) > 1,
        }
        return [name for name, applies in flags.items() if applies]

    @property
    def sigma(self) -> float:
        """The largest standard deviation of a measured component."""
        return math.sqrt(self.variances[self.variances < UNMEASURED].max())

    def direction(self, side: Floats | None = None) -> tuple[Floats, Floats]:
        """The likeliest unit vector, and its covariance.

        Of mirror images, or round a cone, it takes the one nearest to `side`. The radial variance
        is only there to make the covariance invertible.
        """
        unit, covariance = np.empty(3), np.empty((3, 3))
        nearest_unit(self.candidates[0], self.variances, unit)
        if side is not None and self.is_cone:
            across = self.axes[1:] @ side
            if (length := math.hypot(*across)) > _TINY:
                unit[1:] = across * abs(unit[2]) / length
        elif side is not None and self.is_mirrored:
            unit[2] = math.copysign(unit[2], self.axes[2] @ side)
        _tangent_covariance(self.axes, unit, self.variances, covariance)
        return unit @ self.axes, covariance

    def measurement(self, side: Floats | None = None) -> tuple[Floats, Floats] | None:
        """A vector and its covariance that claim only what is known; None if nothing is.

        It is the unit vector where that is sharp and unique. Otherwise it is the components as they
        were measured, those that were not being zero with a large variance.
        """
        if len(self.candidates) > 1:
            return self._shared_by_aliases()
        if side is not None and self.is_mirrored and abs(self.axes[2] @ side) > _TINY:
            return self.direction(side)
        if self.variances[2] <= _FLAT and self.scatter < _SHARP:
            return self.direction()
        return self.candidates[0] @ self.axes, (self.axes.T * self.variances) @ self.axes

    def _shared_by_aliases(self) -> tuple[Floats, Floats] | None:
        """The components on which all the aliases agree."""
        rank = int(np.sum(self.variances < UNMEASURED))
        differences = (self.candidates - self.candidates[0])[:, :rank]
        _, sizes, turn = np.linalg.svd(differences, full_matrices=True)
        scatters = np.pad(sizes, (0, rank - len(sizes))) ** 2
        agreed = turn[scatters < turn**2 @ self.variances[:rank]]
        if not len(agreed):
            return None
        onto = agreed.T @ agreed @ self.axes[:rank]
        noise = np.diag(self.variances[:rank]) + differences.T @ differences
        covariance = onto.T @ noise @ onto + UNMEASURED * (np.eye(3) - onto.T @ onto)
        return self.candidates[0, :rank] @ onto, covariance


@kernel
def nearest_unit(components: Floats, variances: Floats, unit: Floats) -> float:
    """Fill in the unit vector of least Mahalanobis distance, and return that distance squared.

    Each component is divided by 1 + ν × its variance; the last has the largest. Newton's method
    on 1/length, started where the length is at least one, finds the last one's divisor.
    """
    divisor = max(abs(components[2]), _TINY)
    for _ in range(50):
        square, slope = 0.0, 0.0
        for axis in range(3):
            share = min(variances[axis] / variances[2], 1.0)
            own = 1 - share + divisor * share
            unit[axis] = components[axis] / own
            square, slope = square + unit[axis] ** 2, slope + unit[axis] ** 2 * share / own
        if square < 1 + _TINY:
            break
        divisor += (math.sqrt(square) - 1) * square / slope
    if square < 1 - _TINY:  # nothing pulls on the last component, so it takes up the slack
        unit[2] = math.copysign(math.sqrt(1 - unit[0] ** 2 - unit[1] ** 2), components[2])
    distance = 0.0
    for axis in range(3):
        unit[axis] /= math.sqrt(max(square, 1.0))
        if variances[axis] < UNMEASURED:
            distance += (unit[axis] - components[axis]) ** 2 / variances[axis]
    return distance


@kernel
def _tangent_covariance(axes: Floats, unit: Floats, variances: Floats, result: Floats) -> None:
    """C - C d dᵀ C / (dᵀ C d) in the array's frame, with its trace added along d."""
    spread, pull, direction = np.empty(3), np.zeros(3), np.zeros(3)
    along, trace = 0.0, 0.0
    for axis in range(3):
        spread[axis] = min(variances[axis], 1.0)  # no part of a unit vector varies by more
        along += spread[axis] * unit[axis] ** 2
        for i in range(3):
            pull[i] += axes[axis, i] * spread[axis] * unit[axis]
            direction[i] += axes[axis, i] * unit[axis]
    for axis in range(3):
        trace += spread[axis] - pull[axis] ** 2 / along
    for i in range(3):
        for j in range(3):
            result[i, j] = trace * direction[i] * direction[j] - pull[i] * pull[j] / along
            for axis in range(3):
                result[i, j] += axes[axis, i] * spread[axis] * axes[axis, j]
