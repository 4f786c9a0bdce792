"""Attitude from arrays of tidy, calibrated samples, in one call."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND, Attitude, Floats
from attitude_estimation.estimators.base import Steps
from attitude_estimation.estimators.inputs.declination import North
from attitude_estimation.estimators.methods import method_type
from attitude_estimation.estimators.settings import EstimatorSettings


def estimate(
    t: ArrayLike,
    gyro: ArrayLike,
    accel: ArrayLike,
    field: ArrayLike | None = None,
    **parameters: Any,
) -> Attitude:
    """Run a method over a recording, and return a row for each of its rows.

    `t` is (n,) seconds; the others are (n, 3) in rad/s, m/s² and tesla, with NaN in `field` where
    the magnetometer has no sample. Keywords are the parameters of `attitude_estimator`.
    """
    settings = EstimatorSettings.from_parameters(parameters)
    if not settings.needs_imu:
        raise InputError(f"method {settings.method} works on GNSS baselines, not on IMU samples")
    steps = steps_from_arrays(t, gyro, accel, field if settings.use_mag else None, settings.max_gap)
    health = Health()
    north = North(settings, health)
    north.start(int(steps.stamp_ns[0]))
    estimator = method_type(settings.method)(settings, health)
    estimator.declination = north.declination
    return estimator.advance(steps)


def steps_from_arrays(
    t: ArrayLike,
    gyro: ArrayLike,
    accel: ArrayLike,
    field: ArrayLike | None = None,
    max_gap: float = EstimatorSettings.max_gap,
) -> Steps:
    """Check the arrays and bring them into the form that methods take."""
    t = np.asarray(t, dtype=float)
    if t.ndim != 1 or not len(t):
        raise InputError(f"t must be a list of times, not an array of shape {t.shape}")
    dt, gap = np.zeros(len(t)), np.zeros(len(t))
    np.subtract(t[1:], t[:-1], out=dt[1:])
    longest = dt.max()
    if not (dt.min() >= 0 and np.isfinite(longest + t[0])):
        row = np.flatnonzero(~(dt >= 0) | ~np.isfinite(t))[0]
        raise InputError(f"t must be finite and must not decrease, but row {row} is {t[row]}")
    if longest > max_gap:
        leaps = dt > max_gap
        gap[leaps], dt[leaps] = dt[leaps], 0.0
    field = np.full((len(t), 3), np.nan) if field is None else field
    return Steps(
        np.rint(t * SECOND).astype(np.int64),
        dt,
        gap,
        _finite("gyro", _rows("gyro", gyro, len(t))),
        _finite("accel", _rows("accel", accel, len(t))),
        np.zeros(len(t), np.uint8),
        _rows("field", field, len(t)),
        np.zeros(len(t)),
    )


def _rows(name: str, values: ArrayLike, count: int) -> Floats:
    rows = np.ascontiguousarray(values, dtype=float)
    if rows.shape != (count, 3):
        raise InputError(f"{name} must have shape ({count}, 3), like t, not {rows.shape}")
    return rows


def _finite(name: str, rows: Floats) -> Floats:
    if not np.isfinite(rows).all():
        row = np.flatnonzero(~np.isfinite(rows).all(axis=1))[0]
        raise InputError(f"{name} must be finite, but row {row} is {rows[row]}; leave it out")
    return rows
