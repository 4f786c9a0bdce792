"""The simplest dead reckoning: add the rate of each Euler angle, times the step, to that angle."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import wrap


def euler_rates(roll_pitch_yaw: ArrayLike, rate_body: ArrayLike) -> Floats:
    """The rates of roll, pitch and yaw. Those of roll and yaw are unbounded at a pitch of ±90°."""
    roll, pitch, _ = np.moveaxis(np.asarray(roll_pitch_yaw, dtype=float), -1, 0)
    x, y, z = np.moveaxis(np.asarray(rate_body, dtype=float), -1, 0)
    turn = y * np.sin(roll) + z * np.cos(roll)
    rates = [x + turn * np.tan(pitch), y * np.cos(roll) - z * np.sin(roll), turn / np.cos(pitch)]
    return np.stack(rates, axis=-1)


def integrate_euler_rates(start: ArrayLike, gyro: ArrayLike, dt: ArrayLike) -> Floats:
    """Roll, pitch and yaw after each of n bias-free gyro samples, for one step or n steps.

    The method `gyro` integrates a quaternion instead, which has no singularity.
    """
    turns = np.asarray(gyro, dtype=float) * np.asarray(dt, dtype=float)[..., None]
    angles = np.empty_like(turns)
    current = np.asarray(start, dtype=float)
    for row, turn in enumerate(turns):
        angles[row] = current = current + euler_rates(current, turn)
    return wrap(angles)
