"""Finds the still poses in an uncalibrated IMU log, and the sensors' noise while they last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from attitude_estimation.core.samples import SECOND, Floats, Imu

GYRO, ACCEL = 0, 1
_WINDOW = 0.25  # s; well beyond any low-pass filter of the sensor
_ABSURD = 1e9  # a corrupt reading is cut to this, so that its square is finite
_LEAST_ROWS = 4  # of a window
_SHORTEST = 5  # windows of a pose; the one at each end is dropped, as a hand may still touch it
_LEAST_STEPS = 16  # between windows, which give a noise density to about 10%
# For the gyro (rad/s) and the accelerometer (m/s²): a window is still if it spreads less than
# three times the log's quietest stretch. The bounds allow for coarse steps, and for no rest at all.
_SPREAD_BOUNDS = ((0.002, 0.05), (0.02, 0.5))


@dataclass(frozen=True)
class Pose:
    """A stretch of rest. A sensor that the log lacks is NaN."""

    rows: slice
    means: Floats  # (windows, 2, 3): of the gyro and the accelerometer in each window
    window: float  # s

    @property
    def duration(self) -> float:
        return len(self.means) * self.window

    def mean(self, sensor: int) -> Floats:
        return self.means[:, sensor].mean(axis=0)


def find_poses(imu: Imu) -> list[Pose]:
    """The stretches in which the readings are steady, whatever their bias and scale."""
    steps = np.diff(imu.stamp_ns) / SECOND
    if not len(steps) or not steps.sum() > 0:
        return []
    period = float(np.mean(steps[(steps >= 0) & (steps < max(_WINDOW, 2 * np.median(steps)))]))
    size = max(round(_WINDOW / period), _LEAST_ROWS) if period > 0 else len(steps) + 2
    count = len(imu.stamp_ns) // size
    if count < _SHORTEST:
        return []
    readings = np.stack([imu.gyro, imu.accel], axis=1)[: count * size].reshape(count, size, 2, 3)
    readings = np.clip(readings, -_ABSURD, _ABSURD)
    means = readings.mean(axis=1)
    edges = np.flatnonzero(np.diff(_still(readings, means), prepend=False, append=False))
    return [
        Pose(slice((first + 1) * size, (end - 1) * size), means[first + 1 : end - 1], size * period)
        for first, end in zip(edges[0::2], edges[1::2], strict=True)
        if end - first >= _SHORTEST
    ]


def noise_density(poses: Sequence[Pose], sensor: int) -> float | None:
    """White noise per √Hz on each axis, from the Allan deviation at the length of a window."""
    steps = [np.diff(pose.means[:, sensor], axis=0) * math.sqrt(pose.window) for pose in poses]
    known = [step for step in steps if np.isfinite(step).all()]
    if sum(len(step) for step in known) < _LEAST_STEPS:
        return None
    return math.sqrt(np.mean(np.concatenate(known) ** 2) / 2)


def _still(readings: Floats, means: Floats) -> np.ndarray:
    still, limits = np.ones(len(means), bool), {}
    for sensor, bounds in enumerate(_SPREAD_BOUNDS):
        if np.isfinite(means[:, sensor]).all():
            spread = np.sqrt(readings[:, :, sensor].var(axis=1).mean(axis=1))
            quietest = np.convolve(spread, np.ones(_SHORTEST) / _SHORTEST, "valid").min()
            limits[sensor] = np.clip(3 * quietest, *bounds)
            change = np.abs(np.diff(means[:, sensor], axis=0, prepend=means[:1, sensor]))
            still &= (spread < limits[sensor]) & (change.max(axis=1) < limits[sensor])
    if GYRO in limits and still.any():  # a smooth, steady turn is no rest
        usual = np.median(means[still, GYRO], axis=0)
        still &= np.abs(means[:, GYRO] - usual).max(axis=1) < 2 * limits[GYRO]
    return still
