"""Bias, scale and cross-coupling of an IMU from still poses in any attitudes.

The accelerometer must read 1 g in every pose. The gyro must read zero in them, and between two
poses it must turn the first one's gravity into the second one's.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import SECOND, Floats, Imu
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.inertial.ellipsoid import dilution, fit_ellipsoid, worst_gain
from attitude_estimation.inertial.poses import ACCEL, GYRO, Pose, find_poses, noise_density

_SAME_POSE = math.cos(math.radians(15))
_MOST_DILUTION = 4.0
_MOST_MISFIT = 0.05  # m/s² RMS between the poses' gravity and 1 g
_MOST_TURN_MISFIT = math.radians(1.5)
_MOST_CORRECTION = 0.2  # of scale or cross-coupling; beyond it a unit or an axis is wrong
_MOST_GYRO_BIAS = 0.35  # rad/s: 20 deg/s, the widest that data sheets allow
_LONGEST_TURN = 20.0  # s; the gyro drifts over a longer one
_LONGEST_STEP = 0.1  # s; a turn with a longer dropout is not used
_LEAST_TURNS = 6


@dataclass
class ImuCalibration:
    """What the logs determine, under the names of the parameters, and an account of it."""

    corrections: dict[str, Floats] = field(default_factory=dict)  # for imu_preprocessor
    noise: dict[str, float] = field(default_factory=dict)  # for attitude_estimator
    findings: list[str] = field(default_factory=list)


class _Turn(NamedTuple):
    angles: Floats  # (n, 3) rad in each step, less the bias
    before: Floats  # the raw specific force
    after: Floats


def calibrate_imu(logs: Sequence[Imu], gravity: float = GRAVITY) -> ImuCalibration:
    """Fit as much as the logs allow; `gravity` is the local value in m/s²."""
    poses_by_log = [find_poses(log) for log in logs]
    poses = [pose for found in poses_by_log for pose in found]
    if not poses:
        raise InputError(
            "the IMU never lies still for 2 s. Put it down on a steady surface, with motors off, "
            "for a few seconds in each pose"
        )
    result = ImuCalibration()
    still = sum(pose.duration for pose in poses)
    result.findings.append(f"Still: {still:.0f} s in {len(poses)} stretch(es).")
    _fit_gyro_bias(poses, result)
    _fit_accel(poses, gravity, result)
    if "accel.matrix" in result.corrections and "gyro.bias" in result.corrections:
        turns = [turn for each in zip(logs, poses_by_log, strict=True) for turn in _turns(*each)]
        _fit_gyro_matrix(turns, result)
    for sensor, name, unit in ((GYRO, "gyro", "rad/s"), (ACCEL, "accel", "m/s²")):
        if density := noise_density(poses, sensor):
            result.noise[f"fusion.{name}_noise"] = density
            result.findings.append(f"Noise of the {name}: {density:.2e} {unit}/√Hz.")
        else:
            cause = "it needs 5 s of rest" if density is None else "the readings do not vary"
            result.findings.append(f"Noise of the {name}: not measured; {cause}.")
    if not (result.corrections or result.noise):
        raise InputError(f"these readings determine nothing. {' '.join(result.findings)}")
    return result


def _fit_gyro_bias(poses: list[Pose], result: ImuCalibration) -> None:
    means = np.concatenate([pose.means[:, GYRO] for pose in poses])
    means = means[np.isfinite(means).all(axis=1)]
    if not len(means):
        return
    bias = result.corrections["gyro.bias"] = means.mean(axis=0)
    if np.abs(bias).max() > _MOST_GYRO_BIAS:
        raise InputError(
            f"the gyro reads {np.abs(bias).max():.2f} rad/s at rest, too much for a bias. If it is "
            "in deg/s, say --unit gyro=deg/s"
        )
    degrees = ", ".join(f"{axis:.3f}" for axis in np.degrees(bias))
    result.findings.append(f"Gyro bias: {degrees} deg/s.")


def _fit_accel(poses: list[Pose], gravity: float, result: ImuCalibration) -> None:
    forces = np.array([pose.mean(ACCEL) for pose in poses])
    forces = forces[np.isfinite(forces).all(axis=1)]
    if not len(forces):
        return
    lengths = np.linalg.norm(forces, axis=1)
    if abs(np.median(lengths) / gravity - 1) > _MOST_CORRECTION or not lengths.all():
        raise InputError(
            f"the accelerometer reads {np.median(lengths):.3g} m/s² at rest, far from 1 g. If it "
            "is in another unit, say so, as in --unit accel=g"
        )
    directions = _distinct(rotations.unit(forces))
    diagonal = dilution(directions) > _MOST_DILUTION
    if dilution(directions, diagonal) > _MOST_DILUTION:
        result.findings.append(
            f"Accelerometer: not calibrated, with {len(directions)} different pose(s). Bias and "
            "scale need each of the six sides down; cross-coupling needs six slanted poses more."
        )
        return
    ellipsoid = fit_ellipsoid(forces, diagonal)
    matrix = ellipsoid.matrix * gravity / ellipsoid.radius
    misfit = _rms(np.linalg.norm((forces - ellipsoid.centre) @ matrix.T, axis=1) - gravity)
    if not (misfit < _MOST_MISFIT and np.abs(matrix - np.eye(3)).max() < _MOST_CORRECTION):
        raise InputError(
            f"no plausible calibration makes every pose read 1 g ({misfit:.2f} m/s² is left). The "
            "IMU was moving in some, or the logs are of different sensors"
        )
    result.corrections.update({"accel.bias": ellipsoid.centre, "accel.matrix": matrix.ravel()})
    fitted = "bias and scale" if diagonal else "bias, scale and cross-coupling"
    result.findings.append(
        f"Accelerometer: {fitted} from {len(directions)} different poses. Gravity was off by "
        f"{_rms(lengths - gravity):.3f} m/s² RMS, and is now off by {misfit:.3f}."
        + (" Cross-coupling needs six slanted poses more." if diagonal else "")
    )


def _distinct(directions: Floats) -> Floats:
    kept = directions[:1]
    for direction in directions:
        if np.max(kept @ direction) < _SAME_POSE:
            kept = np.vstack([kept, direction])
    return kept


def _turns(log: Imu, poses: list[Pose]) -> list[_Turn]:
    turns = []
    for before, after in itertools.pairwise(poses):
        rows = slice(before.rows.stop - 1, after.rows.start + 1)
        dt = np.diff(log.stamp_ns[rows]) / SECOND
        bias = (before.mean(GYRO) + after.mean(GYRO)) / 2
        angles = (log.gyro[rows][1:] - bias) * dt[:, None]
        turn = _Turn(angles, before.mean(ACCEL), after.mean(ACCEL))
        is_whole = dt.min() >= 0 and dt.max() < _LONGEST_STEP and dt.sum() < _LONGEST_TURN
        if (
            is_whole
            and np.abs(angles).max() < np.pi
            and np.isfinite(turn.before + turn.after).all()
        ):
            turns.append(turn)
    return turns


def _fit_gyro_matrix(turns: list[_Turn], result: ImuCalibration) -> None:
    from scipy.optimize import least_squares

    bias, matrix = (result.corrections[f"accel.{name}"] for name in ("bias", "matrix"))

    def up(force: Floats) -> Floats:
        return rotations.unit(matrix.reshape(3, 3) @ (force - bias))

    def misfits(entries: Floats) -> Floats:
        turned = [_whole_turn(turn.angles @ entries.reshape(3, 3).T) for turn in turns]
        after = rotations.rotate(turned, [up(turn.after) for turn in turns])
        return (after - [up(turn.before) for turn in turns]).ravel()

    reason = "it needs turns about every axis, between poses within one log"
    if len(turns) >= _LEAST_TURNS:
        fit = least_squares(misfits, np.eye(3).ravel(), max_nfev=20)
        misfit = _rms(fit.fun) * math.sqrt(3)
        if misfit > _MOST_TURN_MISFIT or np.abs(fit.x - np.eye(3).ravel()).max() > _MOST_CORRECTION:
            reason = "its turns disagree with the accelerometer: check for clipping and wrong axes"
        elif worst_gain(fit.jac) < _MOST_DILUTION:
            result.corrections["gyro.matrix"] = fit.x
            result.findings.append(
                f"Gyro: scale and cross-coupling from {len(turns)} turns, which now end "
                f"{math.degrees(misfit):.2f}° RMS from the accelerometer's tilt."
            )
            return
    result.findings.append(f"Gyro: scale and cross-coupling not calibrated; {reason}.")


def _whole_turn(angles: Floats) -> Floats:
    """The product of many small turns, taken in pairs so that NumPy does the looping."""
    q = rotations.from_rotation_vector(angles)
    while len(q) > 1:
        paired = len(q) // 2 * 2
        q = np.concatenate([rotations.multiply(q[:paired:2], q[1:paired:2]), q[paired:]])
    return q[0]


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
