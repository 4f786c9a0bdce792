"""The settings that `direct_ekf` and `indirect_ekf` share."""

from __future__ import annotations

from dataclasses import dataclass

from attitude_estimation.core.settings import Settings, setting


@dataclass(frozen=True)
class EkfSettings(Settings):
    """Noise, the stillness gate, and the timing of the updates."""

    gyro_noise: float = setting(1e-3, "Gyro noise density.", "rad/s/√Hz", low=0, high=1)
    gyro_rate_noise: float = setting(
        3e-3, "Further noise density per rad/s of rate, for scale errors.", "1/√Hz", low=0, high=1
    )
    bias_sigma: float = setting(0.03, "Gyro bias at the start.", "rad/s", low=0, high=1)
    bias_walk: float = setting(5e-5, "Noise that drives the gyro bias.", "rad/s/√s", low=0, high=1)
    bias_decay: float = setting(1e-5, "Rate at which the gyro bias decays.", "1/s", low=0, high=1)

    gravity_interval: float = setting(0.05, "Least time between gravity updates.", "s", low=0)
    gravity_sigma: float = setting(
        1.0, "Error of an accelerometer sample that passes the gate.", "m/s²", low=1e-6
    )
    gravity_timeout: float = setting(
        0.7, "A gate shut for this long lets the mean acceleration of that time in.", "s", low=0.01
    )
    shoe_window: int = setting(10, "Samples that the gate looks at.", low=1, high=1000)
    shoe_accel: float = setting(0.15, "The gate's weight for acceleration.", "m/s²", low=1e-6)
    shoe_rate: float = setting(0.25, "The gate's weight for rotation.", "rad/s", low=1e-6)
    shoe_threshold: float = setting(6.0, "The gate is open below this SHOE statistic.", low=0)

    yaw_interval: float = setting(0.1, "Least time between compass updates.", "s", low=0)
    yaw_sigma: float = setting(0.3, "Error of one compass heading.", "rad", low=1e-6)
    recovery_time: float = setting(
        5.0, "An aid that disagrees for this long is believed over the filter.", "s", low=0
    )
