"""One rotation at a time, on tuples, for compiled loops: nothing here allocates an array.

Arguments may be tuples or arrays. `rotations` has the forms for whole arrays.
"""

from __future__ import annotations

import math
from typing import Any

from attitude_estimation.core.compiled import kernel

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@kernel
def dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Any, b: Any) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def multiply(a: Any, b: Any) -> Quaternion:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def conjugate(q: Any) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@kernel
def normalised(q: Any) -> Quaternion:
    scale = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] * scale, q[1] * scale, q[2] * scale, q[3] * scale


@kernel
def rotate(q_a_b: Any, vector_b: Any) -> Triple:
    """The vector in frame a."""
    axis = (q_a_b[1], q_a_b[2], q_a_b[3])
    once = cross(axis, vector_b)
    twice = cross(axis, once)
    return (
        vector_b[0] + 2 * (q_a_b[0] * once[0] + twice[0]),
        vector_b[1] + 2 * (q_a_b[0] * once[1] + twice[1]),
        vector_b[2] + 2 * (q_a_b[0] * once[2] + twice[2]),
    )


@kernel
def from_rotation_vector(vector: Any) -> Quaternion:
    """The turn about a vector by its length."""
    square = dot(vector, vector) / 4  # of half the angle
    if square < 1e-3:  # the series is exact to rounding here, and much cheaper than sin and cos
        scalar = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
        scale = 0.5 - square * (1 / 12 - square * (1 / 240 - square * (1 / 10080)))
    else:
        half = math.sqrt(square)
        scalar, scale = math.cos(half), math.sin(half) / (2 * half)
    return scalar, vector[0] * scale, vector[1] * scale, vector[2] * scale
