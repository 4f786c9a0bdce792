"""The SHOE detector (Skog et al., 2010): is the body free of acceleration and rotation?"""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import kernel
from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.earth import GRAVITY


@kernel
def shoe_statistic(accel: Floats, rate: Floats, accel_sigma: float, rate_sigma: float) -> float:
    """The mean of |accel - g up|² / accel_sigma² + |rate|² / rate_sigma² over a window of rows.

    Up is the direction of the mean reading, so a steady sideways acceleration is hardly seen.
    At rest, with the sensor's own noise as the sigmas, the statistic is near 6.
    """
    count = len(accel)
    accel_square = rate_square = mean_square = 0.0
    for axis in range(3):
        total = 0.0
        for row in range(count):
            total += accel[row, axis]
            accel_square += accel[row, axis] ** 2
            rate_square += rate[row, axis] ** 2
        mean_square += (total / count) ** 2
    off_gravity = accel_square / count - 2 * GRAVITY * math.sqrt(mean_square) + GRAVITY**2
    return off_gravity / accel_sigma**2 + rate_square / count / rate_sigma**2
