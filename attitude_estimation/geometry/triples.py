"""Three-vectors as tuples, for kernels: nothing here allocates."""

from __future__ import annotations

import math
from typing import Any

from attitude_estimation.core.compiled import inner
from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.quaternion import Quaternion, Triple, dot

Axes = tuple[Triple, Triple, Triple]
ZERO = (0.0, 0.0, 0.0)


@inner
def get(array: Floats, start: int) -> Triple:
    return array[start], array[start + 1], array[start + 2]


@inner
def put(array: Floats, start: int, vector: Triple) -> None:
    array[start], array[start + 1], array[start + 2] = vector


@inner
def get_quaternion(array: Floats, start: int) -> Quaternion:
    return array[start], array[start + 1], array[start + 2], array[start + 3]


@inner
def put_quaternion(array: Floats, start: int, q: Quaternion) -> None:
    array[start], array[start + 1], array[start + 2], array[start + 3] = q


@inner
def scaled(vector: Triple, factor: float) -> Triple:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


@inner
def plus(a: Triple, b: Triple, factor: float) -> Triple:
    """a + factor × b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def add(array: Floats, start: int, vector: Triple, factor: float) -> None:
    """Add factor × vector to three entries."""
    array[start] += factor * vector[0]
    array[start + 1] += factor * vector[1]
    array[start + 2] += factor * vector[2]


@inner
def approach(array: Floats, start: int, target: Triple, share: float) -> None:
    """One step of a low-pass filter on three entries."""
    add(array, start, minus(target, get(array, start)), share)


@inner
def length(vector: Triple) -> float:
    return math.sqrt(dot(vector, vector))


@inner
def axes(q_a_b: Quaternion) -> Axes:
    """The axes of frame b in frame a: the columns of the rotation matrix."""
    w, x, y, z = q_a_b
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


@inner
def combine(columns: Any, weights: Triple) -> Triple:
    """The product of a matrix, given by its columns, and a vector."""
    first = scaled(columns[0], weights[0])
    return plus(plus(first, columns[1], weights[1]), columns[2], weights[2])


@inner
def project(columns: Axes, vector: Triple) -> Triple:
    """The product of the transpose of that matrix and a vector."""
    return dot(columns[0], vector), dot(columns[1], vector), dot(columns[2], vector)
