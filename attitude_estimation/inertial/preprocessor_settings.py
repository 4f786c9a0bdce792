"""The settings of `imu_preprocessor`.

For each sensor: body = R(mounting) · matrix · (unit_scale · raw - bias).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.settings import Settings, group, setting

_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True)
class SensorSettings(Settings):
    """The calibration of one three-axis sensor."""

    unit_scale: float = setting(
        1.0, "Turns raw values into rad/s, m/s² or tesla.", low=1e-20, live=True
    )
    bias: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Subtracted after unit_scale; the magnetometer's hard iron.", "SI",
        length=3, live=True,
    )  # fmt: skip
    matrix: tuple[float, ...] = setting(
        _IDENTITY,
        "Scale and cross-coupling, row by row; the magnetometer's soft iron.",
        length=9,
        live=True,
    )
    mounting: tuple[float, ...] = setting(
        (), "Roll, pitch and yaw of this sensor in the body, if not the common mounting.", "rad",
        length=3, low=-6.3, high=6.3, live=True,
    )  # fmt: skip

    def validate(self) -> None:
        if np.linalg.cond(np.reshape(self.matrix, (3, 3))) > 1e6:
            raise InputError(f"matrix {list(self.matrix)} is singular, and would lose an axis")


@dataclass(frozen=True)
class InertialSettings(SensorSettings):
    """A sensor that can clip."""

    range: float = setting(
        0.0, "Full scale. 0: find it from readings that stick.", "SI", low=0, live=True
    )


@dataclass(frozen=True)
class PreprocessorSettings(Settings):
    """Calibration and mounting of the gyro, accelerometer and magnetometer."""

    base_frame: str = setting(
        "base_link",
        "The body frame, used once a mounting is known. Empty: stay in the IMU's.",
        live=True,
    )
    mounting: tuple[float, ...] = setting(
        (), "Roll, pitch and yaw of the IMU in the body. Unset: from /tf_static, if there.", "rad",
        length=3, low=-6.3, high=6.3, live=True,
    )  # fmt: skip
    imu_frame: str = setting("", "Replaces the frame_id of the IMU's messages.", live=True)
    mag_frame: str = setting("", "Replaces the frame_id of the magnetometer's messages.", live=True)
    use_mag: bool = setting(True, "Expect a magnetometer.", live=True)
    catch_up: bool = setting(
        True, "Short of CPU, take the backlog in blocks. Off: sample by sample, however late.",
        live=True,
    )  # fmt: skip
    gyro: InertialSettings = group(InertialSettings)
    accel: InertialSettings = group(InertialSettings)
    mag: SensorSettings = group(SensorSettings)
