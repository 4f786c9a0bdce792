"""The sensors of a hobby autopilot, which are several times worse than a calibrated IMU's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from attitude_estimation.simulation.inertial_sensors import (
    ACCEL,
    FIELD_TRUE_NORTH,
    GYRO,
    MAG,
    ImuSensor,
    MagnetometerSensor,
    Vibration,
)
from attitude_estimation.simulation.navigation_sensors import FixSensor, VelocitySensor
from attitude_estimation.simulation.sensor import Sensor

# Of the size that a smoother finds in logs of ArduPilot and PX4.
ROUGH_GYRO = replace(GYRO, bias_sigma=4e-3, scale_sigma=6e-3)
ROUGH_ACCEL = replace(ACCEL, bias_sigma=0.08, scale_sigma=3e-3)
ROUGH_MAG = replace(MAG, noise_density=1e-7, bias_sigma=1e-6, scale_sigma=0.01)
GNSS_DELAY = (0.1, 0.25)  # s: the range of a receiver's delay, which its stamps do not show
VELOCITY_ERROR_TIME = 0.7  # s, as the receiver smooths its solution


def autopilot_sensors(
    rng: np.random.Generator, vibration: Vibration, velocity_sigma: float
) -> list[Sensor]:
    """IMU, magnetometer and a receiver that is late and states no accuracy. The sigma is in m/s."""
    velocity = VelocitySensor(
        sigma_enu=velocity_sigma * np.array([1.0, 1.0, 1.5]),
        error_time=VELOCITY_ERROR_TIME,
        delay=rng.uniform(*GNSS_DELAY),
        states_sigma=False,
    )
    return [
        ImuSensor(100.0, ROUGH_GYRO, ROUGH_ACCEL, vibration),
        MagnetometerSensor(10.0, ROUGH_MAG, FIELD_TRUE_NORTH),
        FixSensor(rate=1.0),
        velocity,
    ]
