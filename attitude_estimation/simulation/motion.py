"""True motion, and the place and date at which it happens."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import SECOND, Floats, Stamps
from attitude_estimation.geometry.earth import matrix_enu_ecef, to_ecef
from attitude_estimation.geometry.rotations import rotate


@dataclass(frozen=True)
class Site:
    """The origin of the world frame, and the start of time. By default Zürich, 2 June 2025."""

    latitude: float = math.radians(47.3977)
    longitude: float = math.radians(8.5456)
    height: float = 488.0  # m above the ellipsoid
    start_ns: int = 1_748_858_400 * SECOND  # Unix time; 10:00:00 UTC

    def to_ecef(self, position_enu: ArrayLike) -> Floats:
        """Earth-fixed coordinates of rows of world positions."""
        origin = to_ecef(self.latitude, self.longitude, self.height)
        return origin + np.asarray(position_enu) @ matrix_enu_ecef(self.latitude, self.longitude)

    def to_enu(
        self, latitude: float, longitude: float, height: float
    ) -> tuple[float, float, float]:
        """The world position of a place."""
        offset = to_ecef(latitude, longitude, height) - self.to_ecef(np.zeros(3))
        east, north, up = matrix_enu_ecef(self.latitude, self.longitude) @ offset
        return east, north, up


class Motion(NamedTuple):
    """Rows of the body's true state. The world is flat, still and ENU."""

    stamp_ns: Stamps  # (n,)
    t: Floats  # (n,) s since the start
    q_world_body: Floats  # (n, 4)
    rate_body: Floats  # (n, 3) rad/s
    position: Floats  # (n, 3) m
    velocity: Floats  # (n, 3) m/s
    acceleration: Floats  # (n, 3) m/s², without gravity

    def rows(self, index: Any) -> Motion:
        """The rows that a slice or mask picks."""
        return Motion._make(column[index] for column in self)

    def position_of(self, point_body: ArrayLike) -> Floats:
        """Where a point fixed to the body, such as an antenna, is in the world."""
        return self.position + rotate(self.q_world_body, point_body)

    def velocity_of(self, point_body: ArrayLike) -> Floats:
        """The velocity of such a point."""
        swing_body = np.cross(self.rate_body, np.asarray(point_body, dtype=float))
        return self.velocity + rotate(self.q_world_body, swing_body)
