"""GNSS velocity over the ground.

It sees the tilt always, and north only while the horizontal acceleration changes.
"""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import UNMEASURED_SPEED_VARIANCE, Floats, Velocity
from attitude_estimation.estimators.fusion.aids.innovation import Innovation, Prediction, turning

_LEAST_SIGMA = 0.02  # m/s, chosen: no velocity is better known, whatever it claims
_LEAST_UNSTATED = 0.05  # m/s, chosen: likewise, if it claims nothing
_UNSTATED_SIGMA = 0.3  # m/s, chosen: where the learning starts if the receiver states nothing
_RATE_NOISE = 0.05  # rad/s, chosen: in one reading of a shaken gyro, which a lever arm makes speed
_RECEIVER_FILTER = 0.6  # s, fitted: over which the receiver's errors last
_TRACKING_LAG = 0.035  # s, fitted: the receiver's error for each m/s² of acceleration
_LEVER_ARM = 0.25  # m, fitted: by which the antenna may be elsewhere than it is said to be
_WALK_PER_SIGMA = 1.0  # per √s, fitted: how fast its slow error wanders, for its learnt noise
_SLOW_ERROR = 0.35  # m/s, fitted: a change of velocity that may be all error
_MANOEUVRE_TIME = 3.0  # s, chosen: over which that change is taken
_LEARNING_TIME = 6.0  # s, fitted
_FIRST_WEIGHT = 2.0  # s, chosen: of samples that the starting value is worth


def velocity(sample: Velocity, predicted: Prediction) -> Innovation:
    """v + R (ω × lever arm): the antenna swings round the IMU as the body turns."""
    antenna = predicted.antenna
    swing = predicted.matrix_world_body @ turning(antenna) @ predicted.rate
    noise = sample.covariance + np.eye(3) * (_LEAST_SIGMA**2 + _RATE_NOISE**2 * (antenna @ antenna))
    residual = sample.velocity_enu - predicted.velocity - swing
    value = sample.velocity_enu
    return Innovation(residual, turning(swing), noise, value, True, memory=_RECEIVER_FILTER)


class VelocityNoise:
    """The noise beyond what a receiver states, learnt from the residuals by covariance matching."""

    def __init__(self, stated: Floats, setting: float | None) -> None:
        self._setting = setting
        self._variance = np.where(stated.diagonal() > 0, _LEAST_SIGMA, _UNSTATED_SIGMA) ** 2
        self._least = np.where(stated.diagonal() > 0, _LEAST_SIGMA / 2, _LEAST_UNSTATED) ** 2
        self._time = _FIRST_WEIGHT
        self.sigma = setting or 0.0  # m/s: the horizontal scatter that it has learnt to expect

    @property
    def walk(self) -> float:
        """m/s/√s. A receiver whose samples are noisy also has errors that last for seconds."""
        return _WALK_PER_SIGMA * float(np.sqrt(self._variance[0])) if self._setting is None else 0.0

    def covariance(self, stated: Floats, acceleration: Floats, rate: Floats) -> Floats:
        """That of one sample."""
        if self._setting is None:
            noise = stated + np.diag(self._variance)
        else:
            unmeasured = stated.diagonal() >= UNMEASURED_SPEED_VARIANCE
            noise = np.diag(np.where(unmeasured, stated.diagonal(), self._setting**2))
        moving = _TRACKING_LAG**2 * (acceleration @ acceleration) + _LEVER_ARM**2 * (rate @ rate)
        return noise + moving * np.eye(3)

    def learn(self, residual: Floats, spread: Floats, weight: float, dt: float) -> None:
        """Take a residual, the variances that were expected of it, and its Student-t weight."""
        self._time = min(self._time + dt, _LEARNING_TIME)
        square = weight * residual**2
        square[:2], spread[:2] = square[:2].mean(), spread[:2].mean()
        self.sigma = self._setting or float(np.sqrt(spread[0]))
        step = min(dt / self._time, 0.2) * (square / spread - 1)
        self._variance = np.maximum(
            self._variance + step * np.sqrt(self._variance * spread), self._least
        )


class Manoeuvre:
    """How far the measured velocity has lately changed by more than a receiver's slow errors do.

    Only that shows a heading. Less is multipath, or the receiver's own filter holding it still.
    """

    def __init__(self) -> None:
        self._mean: complex | None = None

    def share(self, velocity_enu: Floats, dt: float) -> float:
        """Take a sample, and return the share of its change that is real: 0 to 1."""
        value = complex(velocity_enu[0], velocity_enu[1])
        mean = value if self._mean is None else self._mean
        self._mean = mean + dt / (dt + _MANOEUVRE_TIME) * (value - mean)
        return real_share(abs(value - mean))


def real_share(speed: float) -> float:
    """Of a measured speed, or a change of it: what the receiver's slow errors cannot be."""
    return 1 - _SLOW_ERROR**2 / max(speed, _SLOW_ERROR) ** 2
