"""The aids that come as observations: each is a function that gives residual, Jacobian and noise.

To add a kind of sensor, write one more and enter it in `MODELS`. Gating, lateness, faults and
resets are the same for all, and are not its concern.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from attitude_estimation.core.samples import Floats, Heading, Velocity
from attitude_estimation.estimators.base import Observation, VectorPair

_HEADING_SIGMA = math.radians(2)  # for a device that states no variance
_VELOCITY_SIGMA = 0.1  # m/s, likewise
_LEAST_ANGLE = math.radians(0.05)  # no vector's direction is better known, whatever it claims
_LEAST_SPEED = 0.02  # m/s, likewise
_RATE_NOISE = 0.05  # rad/s in one reading of a shaken gyro, which the lever arm turns into speed
_MULTIPATH = 3.0  # s for which reflections hold a direction or a baseline off
_DEVICE_FILTER = 1.0  # s over which another device has already smoothed its heading
_MAX_PITCH_FACTOR = 1e-4  # keeps the yaw of a body that points straight up finite


class Prediction(NamedTuple):
    """The estimate at the time of an observation."""

    matrix_world_body: Floats
    velocity: Floats  # of the IMU, in the world
    rate: Floats  # in the body
    antenna: Floats  # where velocity is measured, in the body


class Innovation(NamedTuple):
    """Three numbers; a row that is not needed has zero residual and Jacobian, and any noise."""

    residual: Floats  # (3,) measured minus predicted
    by_angle: Floats  # (3, 3) its change with the attitude's error about the world axes
    noise: Floats  # (3, 3)
    value: Floats  # (3,) the sensor's own numbers, watched for NaN and for freezing
    is_velocity: bool = False  # whether it also changes, one for one, with the velocity's error
    reach: float = 0.0  # the length of the vector that the attitude turns, if it does so
    memory: float = 0.0  # s: samples within this time share most of their error


def vector_pair(pair: VectorPair, predicted: Prediction) -> Innovation:
    """A radio's direction or a GNSS baseline. The turn about the vector itself stays unseen."""
    matrix = predicted.matrix_world_body
    square = float(pair.world @ pair.world)
    noise = matrix @ pair.body_covariance @ matrix.T + pair.world_covariance
    noise.flat[::4] += _LEAST_ANGLE**2 * square
    seen_in_body = pair.body_covariance.trace() > pair.world_covariance.trace()
    measured, known = (pair.body, pair.world) if seen_in_body else (pair.world, matrix @ pair.body)
    residual = pair.world - matrix @ pair.body
    reach = math.sqrt(known @ known)
    return Innovation(residual, _turning(known), noise, measured, reach=reach, memory=_MULTIPATH)


def velocity(sample: Velocity, predicted: Prediction) -> Innovation:
    """The velocity of an antenna, which swings round the IMU as the body turns."""
    antenna = predicted.antenna
    swing = predicted.matrix_world_body @ _turning(antenna) @ predicted.rate
    floor = _LEAST_SPEED if sample.covariance.any() else _VELOCITY_SIGMA
    noise = sample.covariance + np.eye(3) * (floor**2 + _RATE_NOISE**2 * (antenna @ antenna))
    residual = sample.velocity_enu - predicted.velocity - swing
    return Innovation(residual, _turning(swing), noise, sample.velocity_enu, is_velocity=True)


def heading(sample: Heading, predicted: Prediction) -> Innovation:
    """The direction of the body's x axis over the ground."""
    x, y, z = predicted.matrix_world_body[:, 0]
    residual = (sample.yaw - math.atan2(y, x) + math.pi) % math.tau - math.pi
    lean = -z / max(x * x + y * y, _MAX_PITCH_FACTOR)
    by_angle = np.array([[lean * x, lean * y, 1.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
    variance = _HEADING_SIGMA**2 if sample.variance <= 0 else sample.variance + _LEAST_ANGLE**2
    noise = np.diag([variance, 1.0, 1.0])
    residuals, value = np.array([residual, 0, 0]), np.array([sample.yaw, 0, 0], dtype=float)
    return Innovation(residuals, by_angle, noise, value, memory=_DEVICE_FILTER)


def is_from_gnss(observation: Observation) -> bool:
    """Whether its stamp is late by the delay that GNSS samples share."""
    return isinstance(observation, Velocity) or getattr(observation, "from_gnss", False)


def _turning(vector: Floats) -> Floats:
    """The matrix that takes a small turn to turn × vector."""
    x, y, z = vector.tolist()
    return np.array([[0.0, z, -y], [-z, 0.0, x], [y, -x, 0.0]])


MODELS: dict[type, Callable[[Any, Prediction], Innovation]] = {
    VectorPair: vector_pair,
    Velocity: velocity,
    Heading: heading,
}
