"""Another device's yaw. It sees north, and nothing of the tilt."""

from __future__ import annotations

import math

import numpy as np

from attitude_estimation.core.samples import Heading
from attitude_estimation.estimators.fusion.aids.innovation import (
    LEAST_ANGLE,
    Innovation,
    Prediction,
)

_UNSTATED_SIGMA = math.radians(2)  # chosen
_DEVICE_FILTER = 1.0  # s, chosen: over which the device has already smoothed its heading
_MAX_PITCH_FACTOR = 1e-4  # keeps the yaw of a body that points straight up finite


def heading(sample: Heading, predicted: Prediction) -> Innovation:
    """The direction of the body's x axis over the ground."""
    x, y, z = predicted.matrix_world_body[:, 0]
    residual = (sample.yaw - math.atan2(y, x) + math.pi) % math.tau - math.pi
    lean = -z / max(x * x + y * y, _MAX_PITCH_FACTOR)
    by_angle = np.array([[lean * x, lean * y, 1.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
    variance = _UNSTATED_SIGMA**2 if sample.variance <= 0 else sample.variance + LEAST_ANGLE**2
    noise = np.diag([variance, 1.0, 1.0])
    residuals, value = np.array([residual, 0, 0]), np.array([sample.yaw, 0, 0], dtype=float)
    return Innovation(residuals, by_angle, noise, value, memory=_DEVICE_FILTER)
