"""What an aid that comes as observations is given, and what it gives back."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from attitude_estimation.core.samples import Floats

LEAST_ANGLE = math.radians(0.05)  # chosen: no direction is better known, whatever it claims


class Prediction(NamedTuple):
    """One hypothesis's estimate at the time of an observation."""

    matrix_world_body: Floats
    velocity: Floats  # of the IMU, in the world
    rate: Floats  # in the body
    antenna: Floats  # where velocity is measured, in the body
    axis: Floats = np.zeros(3)  # what the body's velocity has beyond the wheels', for each m/s


class Innovation(NamedTuple):
    """Three numbers; a row that is not needed has zero residual and Jacobian, and any noise."""

    residual: Floats  # (3,) measured minus predicted
    by_angle: Floats  # (3, 3) its change with the attitude's error about the world axes
    noise: Floats  # (3, 3)
    value: Floats  # (3,) the sensor's own numbers, watched for NaN and for freezing
    is_velocity: bool = False  # whether it also changes, one for one, with the velocity's error
    reach: float = 0.0  # the length of the vector that the attitude turns, if it does so
    memory: float = 0.0  # s: samples within this time share most of their error
    wheel_speed: float | None = None  # m/s, if it is a velocity in the body, as wheels give


def turning(vector: Floats) -> Floats:
    """The matrix that takes a small turn to turn × vector."""
    x, y, z = vector.tolist()
    return np.array([[0.0, z, -y], [-z, 0.0, x], [y, -x, 0.0]])
