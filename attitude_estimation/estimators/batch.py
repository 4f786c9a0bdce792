"""Attitude from arrays of tidy, calibrated samples, in one call."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import (
    SECOND,
    UNMEASURED_SPEED_VARIANCE,
    Attitude,
    Floats,
    Stamps,
    Velocity,
)
from attitude_estimation.estimators.base import Estimator, Steps
from attitude_estimation.estimators.inputs.declination import North
from attitude_estimation.estimators.methods import method_type
from attitude_estimation.estimators.pairing import Pairing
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
    the magnetometer has no sample. Keywords are the parameters of `attitude_estimator`, and:

    - `velocity`, (n, 3) m/s east, north and up, with NaN where the receiver has no sample;
    - `velocity_sigma`, its standard deviation in m/s: one number, (n,) or (n, 3), NaN if unknown.
    """
    velocity, sigma = parameters.pop("velocity", None), parameters.pop("velocity_sigma", None)
    if velocity is None and sigma is not None:
        raise InputError("velocity_sigma is given, but no velocity")
    settings = EstimatorSettings.from_parameters(parameters)
    if not settings.needs_imu:
        raise InputError(f"method {settings.method} works on GNSS baselines, not on IMU samples")
    steps = steps_from_arrays(t, gyro, accel, field if settings.use_mag else None, settings.max_gap)
    health = Health()
    north = North(settings, health)
    north.start(int(steps.stamp_ns[0]))
    estimator = method_type(settings.method)(settings, health)
    estimator.declination = north.declination
    samples = [] if velocity is None else _velocities(steps.stamp_ns, velocity, sigma)
    if not (samples and settings.takes_velocity):
        return estimator.advance(steps)
    return _advance_aided(estimator, steps, samples, Pairing(settings, health))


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


def _velocities(
    stamp_ns: Stamps, velocity: ArrayLike, sigma: ArrayLike | None
) -> list[tuple[int, Velocity]]:
    """Each sample, with its row."""
    count = len(stamp_ns)
    enu = _rows("velocity", velocity, count)
    sigma = np.asarray(np.nan if sigma is None else sigma, dtype=float)
    if sigma.shape not in ((), (count,), (count, 3)):
        raise InputError(
            f"velocity_sigma must be a number or have shape ({count},) or ({count}, 3), like t, "
            f"not {sigma.shape}"
        )
    if (sigma < 0).any() or np.isinf(sigma).any():
        raise InputError("velocity_sigma must be finite and not negative, or NaN where unknown")
    variances = np.broadcast_to(np.nan_to_num(sigma).T ** 2, (3, count)).T.copy()
    is_level_only = np.isnan(enu[:, 2])
    variances[is_level_only, 2] = UNMEASURED_SPEED_VARIANCE
    enu = np.where(np.outer(is_level_only, [False, False, True]), 0.0, enu)
    return [
        (row, Velocity(int(stamp_ns[row]), enu[row], np.diag(variances[row])))
        for row in np.flatnonzero(np.isfinite(enu).all(axis=1)).tolist()
    ]


def _advance_aided(
    estimator: Estimator, steps: Steps, samples: list[tuple[int, Velocity]], pairing: Pairing
) -> Attitude:
    """Hand each velocity over just after its row, as it would come live."""
    parts, done = [], 0
    for row, sample in samples:
        parts.append(estimator.advance(steps.rows(slice(done, done := row + 1))))
        if observation := pairing.observation(topics.VELOCITY, sample, 0):
            estimator.observe(pairing.aid_names[topics.VELOCITY], observation)
    if done < len(steps.dt):
        parts.append(estimator.advance(steps.rows(slice(done, None))))
    return Attitude.joined(parts)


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
