"""Tilt from the accelerometer and heading from the magnetometer. Both broadcast over rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import wrap


def level(accel: ArrayLike) -> tuple[Floats, Floats]:
    """Roll and pitch of a body that is not accelerating. Roll has no meaning at a pitch of ±90°."""
    x, y, z = np.moveaxis(np.asarray(accel, dtype=float), -1, 0)
    return np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z))


def compass_yaw(
    roll: ArrayLike, pitch: ArrayLike, field: ArrayLike, declination: ArrayLike = 0.0
) -> Floats:
    """Tilt-compensated yaw, anticlockwise from east: π/2 less the compass heading.

    A tilt error costs up to the tangent of the field's dip times as much in yaw.
    """
    x, y, z = np.moveaxis(np.asarray(field, dtype=float), -1, 0)
    forward = x * np.cos(pitch) + (y * np.sin(roll) + z * np.cos(roll)) * np.sin(pitch)
    left = y * np.cos(roll) - z * np.sin(roll)
    return wrap(np.arctan2(forward, left) - np.asarray(declination))
