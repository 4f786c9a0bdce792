"""Wheel odometry: a velocity in the body.

It sees the tilt, and cannot see north. Beside a GNSS velocity or fix, the two together show north
even at a steady speed.
"""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Odometry
from attitude_estimation.estimators.fusion.aids.innovation import Innovation, Prediction, turning

# All are chosen.
_STANDING = 0.01  # m/s: the noise of wheels that do not turn, which makes this a ZUPT
_LEAST_SLIP = 0.05  # m/s
_SLIP_SHARE = 0.03  # of the speed
_SKID = 0.3  # m: times the rate of turn, as tracks and fixed wheels slide round
_SLIP_TIME = 0.5  # s for which a slip lasts


def odometry(sample: Odometry, predicted: Prediction) -> Innovation:
    """Rᵀ v + ω × lever arm. `axis` holds the wheels' errors of scale and of direction."""
    speed, rate = float(sample.velocity[0]), predicted.rate
    own = predicted.matrix_world_body.T @ predicted.velocity + turning(sample.lever_arm) @ rate
    residual = sample.velocity + speed * predicted.axis - own
    sigma = _LEAST_SLIP + _SLIP_SHARE * abs(speed) + _SKID * float(np.sqrt(rate @ rate))
    noise = np.eye(3) * (_STANDING if sample.is_standing else sigma) ** 2
    return Innovation(
        residual, np.zeros((3, 3)), noise, sample.velocity, memory=_SLIP_TIME, wheel_speed=speed
    )
