"""A vector known in both frames: a radio's direction, or a GNSS baseline.

It sees the two turns across the vector, and so north, unless the vector is vertical.
"""

from __future__ import annotations

import math

from attitude_estimation.estimators.base import VectorPair
from attitude_estimation.estimators.fusion.aids.innovation import (
    LEAST_ANGLE,
    Innovation,
    Prediction,
    turning,
)

_MULTIPATH = 3.0  # s, chosen: for which reflections hold a direction or a baseline off


def vector_pair(pair: VectorPair, predicted: Prediction) -> Innovation:
    """world = R body."""
    matrix = predicted.matrix_world_body
    square = float(pair.world @ pair.world)
    noise = matrix @ pair.body_covariance @ matrix.T + pair.world_covariance
    noise.flat[::4] += LEAST_ANGLE**2 * square
    seen_in_body = pair.body_covariance.trace() > pair.world_covariance.trace()
    measured, known = (pair.body, pair.world) if seen_in_body else (pair.world, matrix @ pair.body)
    residual = pair.world - matrix @ pair.body
    reach = math.sqrt(known @ known)
    return Innovation(residual, turning(known), noise, measured, reach=reach, memory=_MULTIPATH)
