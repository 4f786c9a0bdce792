"""Rotations on arrays. Every function broadcasts over leading axes.

Quaternions are Hamilton (w, x, y, z). Euler angles are (roll, pitch, yaw) with
R = Rz(yaw) Ry(pitch) Rx(roll), as in REP 103. `quaternion` has the forms for compiled loops.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import Floats


def _parts(values: ArrayLike) -> Floats:
    return np.moveaxis(np.asarray(values, dtype=float), -1, 0)


def unit(vector: ArrayLike) -> Floats:
    """Scale to length one."""
    vector = np.asarray(vector, dtype=float)
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


def wrap(angle: ArrayLike) -> Floats:
    """Bring an angle into [-π, π)."""
    return (np.asarray(angle, dtype=float) + np.pi) % (2 * np.pi) - np.pi


def skew(vector: ArrayLike) -> Floats:
    """The matrix [v]× for which [v]× u = v × u."""
    x, y, z = _parts(vector)
    zero = np.zeros_like(x)
    return np.stack([zero, -z, y, z, zero, -x, -y, x, zero], axis=-1).reshape(*x.shape, 3, 3)


def multiply(q_a_b: ArrayLike, q_b_c: ArrayLike) -> Floats:
    """The product q_a_c."""
    w, x, y, z = _parts(q_a_b)
    s, i, j, k = _parts(q_b_c)
    return np.stack(
        [
            w * s - x * i - y * j - z * k,
            w * i + x * s + y * k - z * j,
            w * j - x * k + y * s + z * i,
            w * k + x * j - y * i + z * s,
        ],
        axis=-1,
    )


def conjugate(q: ArrayLike) -> Floats:
    """The inverse of a unit quaternion."""
    return np.asarray(q, dtype=float) * np.array([1.0, -1.0, -1.0, -1.0])


def rotate(q_a_b: ArrayLike, vector_b: ArrayLike) -> Floats:
    """The vector in frame a."""
    q, vector = np.asarray(q_a_b, dtype=float), np.asarray(vector_b, dtype=float)
    twice = 2 * np.cross(q[..., 1:], vector)
    return vector + q[..., :1] * twice + np.cross(q[..., 1:], twice)


def from_rotation_vector(vector: ArrayLike) -> Floats:
    """The turn about a vector by its length."""
    vector = np.asarray(vector, dtype=float)
    half = np.linalg.norm(vector, axis=-1, keepdims=True) / 2
    return np.concatenate([np.cos(half), vector * np.sinc(half / np.pi) / 2], axis=-1)


def to_rotation_vector(q: ArrayLike) -> Floats:
    """Axis times angle, the shorter way round."""
    q = unit(q)
    q = np.where(q[..., :1] < 0, -q, q)
    half = np.arctan2(np.linalg.norm(q[..., 1:], axis=-1, keepdims=True), q[..., :1])
    return 2 * q[..., 1:] / np.sinc(half / np.pi)


def to_matrix(q: ArrayLike) -> Floats:
    """The rotation matrix of a unit quaternion."""
    q = np.asarray(q, dtype=float)
    cross = skew(q[..., 1:])
    return np.eye(3) + 2 * q[..., :1, None] * cross + 2 * cross @ cross


def from_matrix(matrix: ArrayLike) -> Floats:
    """The quaternion of a rotation matrix, with w ≥ 0."""
    m = np.asarray(matrix, dtype=float)
    trace = np.trace(m, axis1=-2, axis2=-1)
    transposed = np.swapaxes(m, -1, -2)
    outer = np.empty((*m.shape[:-2], 4, 4))  # 4 q qᵀ, whose longest row is the best conditioned
    outer[..., 0, 0] = 1 + trace
    outer[..., 0, 1:] = outer[..., 1:, 0] = (m - transposed)[..., [2, 0, 1], [1, 2, 0]]
    outer[..., 1:, 1:] = m + transposed + np.asarray(1 - trace)[..., None, None] * np.eye(3)
    longest = np.asarray(np.argmax(np.diagonal(outer, axis1=-2, axis2=-1), axis=-1))
    q = unit(np.take_along_axis(outer, longest[..., None, None], axis=-2)[..., 0, :])
    return np.where(q[..., :1] < 0, -q, q)


def from_euler(roll_pitch_yaw: ArrayLike) -> Floats:
    """The quaternion of (roll, pitch, yaw)."""
    half = _parts(roll_pitch_yaw) / 2
    (cr, cp, cy), (sr, sp, sy) = np.cos(half), np.sin(half)
    return np.stack(
        [
            cr * cp * cy + sr * sp * sy,
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
        ],
        axis=-1,
    )


def to_euler(q: ArrayLike) -> Floats:
    """(roll, pitch, yaw). At a pitch of ±90°, roll and yaw have meaning only together."""
    w, x, y, z = _parts(q)
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    pitch = 2 * np.arctan2(np.hypot(w + y, z - x), np.hypot(w - y, z + x)) - np.pi / 2
    return np.stack(
        [wrap(half_sum - half_difference), pitch, wrap(half_sum + half_difference)], axis=-1
    )


def error_vector(estimate: ArrayLike, truth: ArrayLike) -> Floats:
    """The attitude error about the world axes, which published covariances describe."""
    return to_rotation_vector(multiply(estimate, conjugate(truth)))


def error_angles(estimate: ArrayLike, truth: ArrayLike) -> Floats:
    """(total, heading, inclination) error, as the BROAD benchmark splits it."""
    w, x, y, z = np.abs(_parts(multiply(estimate, conjugate(truth))))
    tilt = np.hypot(x, y)
    halves = np.arctan2([np.hypot(tilt, z), z, tilt], [w, w, np.hypot(w, z)])
    return 2 * np.moveaxis(halves, 0, -1)
