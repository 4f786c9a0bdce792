"""A GNSS position, where there is no velocity: the way between two fixes is a mean velocity.

It sees what a velocity does. A jump of the position spoils one sample, which the gate drops.
"""

from __future__ import annotations

import math

import numpy as np

from attitude_estimation.core.samples import SECOND, UNMEASURED_SPEED_VARIANCE, Fix, Floats
from attitude_estimation.estimators.base import MeanVelocity

# All are chosen.
_SHORTEST, _LONGEST = 0.35, 1.6  # s between the two fixes
_ROUGH = 2.0  # m/s: steps that scatter by more are worse than no aid
_MEMORY = 20  # steps that their scatter is taken over
_LEAST_STEPS = 3

_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69438e-3  # of WGS 84


class FixSteps:
    """Turns fixes into velocities, each stamped in the middle of its two fixes."""

    def __init__(self) -> None:
        self._last: Fix | None = None
        self._velocities: list[Floats] = []
        self._bends: list[float] = []

    @property
    def is_rough(self) -> bool:
        """Whether the fixes scatter too much, as unfiltered ones do."""
        return len(self._bends) >= _LEAST_STEPS and float(np.median(self._bends)) > _ROUGH

    def add(self, fix: Fix) -> MeanVelocity | None:
        """The velocity that ends at this fix, if there is a useful one."""
        place = fix.latitude, fix.longitude
        if not (fix.valid and math.isfinite(sum(place)) and place != (0, 0)):
            return None
        last = self._last
        span = math.inf if last is None else (fix.stamp_ns - last.stamp_ns) / SECOND
        if 0 <= span < _SHORTEST:
            return None
        self._last = fix
        if last is None or not 0 < span <= _LONGEST:
            self._velocities = []
            return None
        has_height = math.isfinite(fix.height + last.height) and (fix.height, last.height) != (0, 0)
        climb = fix.height - last.height if has_height else 0.0
        velocity = np.array([*_way(last, fix), climb]) / span
        self._note_bend(velocity)
        if len(self._bends) < _LEAST_STEPS or self.is_rough:
            return None
        unstated = np.diag([0.0, 0.0, 0.0 if has_height else UNMEASURED_SPEED_VARIANCE])
        return MeanVelocity((fix.stamp_ns + last.stamp_ns) // 2, velocity, unstated, span=span)

    def _note_bend(self, velocity: Floats) -> None:
        """The second difference, which a steady acceleration does not reach."""
        self._velocities = [*self._velocities[-2:], velocity[:2]]
        if len(self._velocities) == 3:
            first, middle, last = self._velocities
            self._bends = [
                *self._bends[1 - _MEMORY :],
                math.hypot(*(first + last - 2 * middle)) / 3,
            ]


def _way(start: Fix, end: Fix) -> tuple[float, float]:
    """Metres east and north, over a short distance."""
    flattened = 1 - _ECCENTRICITY_SQUARED * math.sin(end.latitude) ** 2
    across = _RADIUS / math.sqrt(flattened)
    along = across * (1 - _ECCENTRICITY_SQUARED) / flattened
    east = math.remainder(end.longitude - start.longitude, math.tau) * math.cos(end.latitude)
    return across * east, along * (end.latitude - start.latitude)
