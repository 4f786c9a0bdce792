"""The arithmetic of `redcov`. The true attitude is q ⊗ exp(δ), for the rotation error δ."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import GYRO_CLIPPED, UNKNOWN_ANGLE_VARIANCE, Floats
from attitude_estimation.estimators.base import Steps
from attitude_estimation.estimators.classic.ekf_aids import UNSEEN_RATE
from attitude_estimation.geometry import quaternion
from attitude_estimation.geometry.quaternion import Quaternion, Triple, dot
from attitude_estimation.geometry.triples import get, put_quaternion

BIAS = 4  # where it starts in the state
LOST = 2.0  # rad²: with this trace of the attitude's covariance, linear updates are a last resort

MEMORY = np.dtype(
    [
        ("field_body", float, 3),  # the latest sample, of length one
        ("field_age", float),  # s
        ("field_world", float, 3),  # of length one
        ("field_sigma", float),
        ("is_given", np.bool_),  # the field in the world is a setting; otherwise its dip is learnt
        ("rise", float),  # the mean sine of the field's angle above the accelerometer's horizon
        ("count", np.int64),  # of the samples in that mean
    ]
)

_DIP_SAMPLES = 3000  # the longest memory of that mean
_DIP_SIGMA = 0.03  # rad that a learnt dip adds to the field's error
_LEAST_VARIANCE = 1e-18


class Tuning(NamedTuple):
    """The settings in a form that compiled code takes."""

    gyro_noise: float
    bias_walk: float
    field_sigma: float
    turn_covariance: bool


@kernel
def run(
    state: Floats, covariance: Floats, memories: Any, steps: Steps, tuning: Tuning,
    declination: float, states: Floats, covariances: Floats,
) -> None:  # fmt: skip
    """Filter rows of gyro and field, and write each row's state and covariance in the world."""
    memory, noise, in_world = memories[0], np.zeros((3, 3)), np.empty((6, 6))
    for row in range(len(steps.dt)):
        dt, gyro = steps.dt[row], steps.gyro[row]
        unseen = min((UNSEEN_RATE * steps.gap[row]) ** 2, UNKNOWN_ANGLE_VARIANCE)
        unseen += UNSEEN_RATE**2 * dt if steps.clipped[row] & GYRO_CLIPPED else 0.0
        predict(state, covariance, gyro, dt, tuning.gyro_noise**2 * dt + unseen, tuning.bias_walk)
        memory["field_age"] += dt + steps.gap[row]
        if dot(steps.field[row], steps.field[row]) > 0:
            _take_field(memory, steps, row, declination, tuning.field_sigma)
            if covariance[0, 0] + covariance[1, 1] + covariance[2, 2] < LOST:
                for axis in range(3):
                    noise[axis, axis] = memory["field_sigma"] ** 2
                body, world = get(memory["field_body"], 0), get(memory["field_world"], 0)
                update(state, covariance, body, world, noise, tuning.turn_covariance)
        for index in range(7):
            states[row, index] = state[index]
        write_world_covariance(state, covariance, in_world, covariances[row])


@kernel
def predict(
    state: Floats, covariance: Floats, gyro: Floats, dt: float, variance: float, bias_walk: float
) -> None:
    """Integrate one gyro sample, whose turn has that variance on each axis."""
    turn = (
        (gyro[0] - state[BIAS]) * dt,
        (gyro[1] - state[BIAS + 1]) * dt,
        (gyro[2] - state[BIAS + 2]) * dt,
    )
    _transform(covariance, quaternion.conjugate(_turn(state, turn)), dt)
    for axis in range(3):
        covariance[axis, axis] += variance
        covariance[3 + axis, 3 + axis] += bias_walk**2 * dt


@kernel
def update(
    state: Floats, covariance: Floats, body: Triple, world: Triple, noise: Floats,
    turn_covariance: bool,
) -> float:  # fmt: skip
    """Fuse body = Rᵀ world, with the noise's covariance in the body. Returns the innovation's χ².

    A vector says nothing of the turn about itself. Unless the covariance is turned with the
    correction, that axis shifts under it, and the next update seems to measure what none did.
    """
    expected = quaternion.rotate(quaternion.conjugate(state), world)
    innovation = body[0] - expected[0], body[1] - expected[1], body[2] - expected[2]
    work, chi_square = np.zeros((2, 6)), 0.0
    correction, shared = work[0], work[1]
    for axis, variance in _independent_axes(noise):
        sensitivity = quaternion.cross(axis, expected)
        for i in range(6):
            shared[i] = dot(covariance[i], sensitivity)
        spread = max(dot(shared, sensitivity) + variance, _LEAST_VARIANCE)
        residual = dot(axis, innovation) - dot(sensitivity, correction)
        chi_square += residual**2 / spread
        for i in range(6):
            correction[i] += shared[i] * residual / spread
            for j in range(6):
                covariance[i, j] -= shared[i] * shared[j] / spread
    step = _turn(state, get(correction, 0))
    if turn_covariance:
        _transform(covariance, quaternion.conjugate(step), 0.0)
    for index in range(3):
        state[BIAS + index] += correction[3 + index]
    return chi_square


@kernel
def write_world_covariance(state: Floats, covariance: Floats, work: Floats, result: Floats) -> None:
    """The attitude's covariance about the world's axes. `work` is any 6 × 6 array."""
    for i in range(6):
        for j in range(6):
            work[i, j] = covariance[i, j]
    _transform(work, (state[0], state[1], state[2], state[3]), 0.0)
    for i in range(3):
        for j in range(3):
            result[i, j] = work[i, j]


@inner
def _turn(state: Floats, turn: Triple) -> Quaternion:
    step = quaternion.from_rotation_vector(turn)
    put_quaternion(state, 0, quaternion.normalised(quaternion.multiply(state, step)))
    return step


@inner
def _transform(covariance: Floats, q: Quaternion, dt: float) -> None:
    """P ← F P Fᵀ for F = [[R(q), -dt I], [0, I]]: twice, F is applied and the result transposed."""
    for _ in range(2):
        for row in range(6):
            turned = quaternion.rotate(q, get(covariance[row], 0))
            for axis in range(3):
                covariance[row, axis] = turned[axis] - dt * covariance[row, 3 + axis]
        for i in range(6):
            for j in range(i):
                covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]


@inner
def _independent_axes(noise: Floats) -> tuple[tuple[Triple, float], ...]:
    """Three combinations of a vector's parts whose noises are independent (L D Lᵀ)."""
    first = max(noise[0, 0], _LEAST_VARIANCE)
    y_on_x, z_on_x = noise[1, 0] / first, noise[2, 0] / first
    second = max(noise[1, 1] - y_on_x * noise[1, 0], _LEAST_VARIANCE)
    z_on_y = (noise[2, 1] - z_on_x * noise[1, 0]) / second
    third = max(noise[2, 2] - z_on_x * noise[2, 0] - z_on_y**2 * second, _LEAST_VARIANCE)
    return (
        ((1.0, 0.0, 0.0), first),
        ((-y_on_x, 1.0, 0.0), second),
        ((z_on_y * y_on_x - z_on_x, -z_on_y, 1.0), third),
    )


@inner
def _take_field(memory: Any, steps: Steps, row: int, declination: float, sigma: float) -> None:
    """Keep the row's field, and learn its dip unless that is given."""
    rate, age, accel = steps.gyro[row], steps.field_age[row], steps.accel[row]
    since = quaternion.from_rotation_vector((-rate[0] * age, -rate[1] * age, -rate[2] * age))
    field = quaternion.rotate(since, get(steps.field[row], 0))
    for axis in range(3):
        memory["field_body"][axis] = field[axis] / math.sqrt(dot(field, field))
    memory["field_age"], memory["field_sigma"] = 0.0, sigma
    if memory["is_given"]:
        return
    if dot(accel, accel) > 0:
        rise = dot(memory["field_body"], accel) / math.sqrt(dot(accel, accel))
        memory["count"] = min(memory["count"] + 1, _DIP_SAMPLES)
        memory["rise"] += (rise - memory["rise"]) / memory["count"]
    level = math.sqrt(max(1 - memory["rise"] ** 2, 0.0))
    memory["field_world"][0] = level * math.sin(declination)
    memory["field_world"][1] = level * math.cos(declination)
    memory["field_world"][2] = memory["rise"]
    memory["field_sigma"] = math.hypot(sigma, _DIP_SIGMA)
