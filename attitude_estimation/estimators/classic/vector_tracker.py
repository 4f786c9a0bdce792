"""Keeps the latest gravity and field at hand for every IMU row, each with its uncertainty.

Vectors are kept in the *gyro frame*: the body's frame at the start, as far as the gyro can tell.
So a slow or silent magnetometer still gives a heading, and its variance grows with its age.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import GYRO_CLIPPED, Floats
from attitude_estimation.estimators.base import Steps
from attitude_estimation.estimators.classic.ekf_aids import UNSEEN_RATE
from attitude_estimation.estimators.classic.vectors import VectorSettings
from attitude_estimation.geometry import quaternion
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import Triple, dot

NEVER_SEEN = 100.0  # rad²: the variance of a vector that is only a stand-in
_RECENT = 1.0  # s over which the unrest of a vector is averaged
_USUAL_FORCE = 3.0  # s over which accelerations cancel, while the gyro frame hardly drifts
_USUAL_FIELD = 30.0  # s over which the field's strength and dip are learnt
_SCALE_ERROR = 0.003  # of the gyro: drift per angle turned

_HELD = np.dtype(
    [
        ("direction", float, 3),  # in the gyro frame
        ("variance", float),  # rad² on each axis, when it was measured
        ("drift", float),  # the gyro frame's drift at that time
        ("age", float),  # s
        ("count", np.int64),
        ("unrest", float),  # recent mean square of its relative departure from the usual
    ]
)
_MEMORY = np.dtype(
    [
        ("q_gyro_body", float, 4),
        ("drift", float),  # rad: the sigma by which the gyro frame has turned, summed
        ("force", float, 3),  # m/s²: the usual specific force, in the gyro frame
        ("strength", float),  # T: the field's usual length
        ("rise", float),  # the usual sine of the field's angle above the horizon
    ]
)


class Tracked(NamedTuple):
    """A row for each step."""

    q_gyro_body: Floats  # (n, 4)
    drift: Floats  # (n,) rad; the difference between two rows is the sigma of the turn between
    body: Floats  # (n, 2, 3): the directions of up and of the field
    variance: Floats  # (n, 2) rad² on each axis
    field_age: Floats  # (n,) s; infinite before the first sample
    rise: Floats  # (n,) the sine of the field's angle above the horizon


class VectorTracker:
    """With `first_only` it keeps the first sample of each vector, and the gyro does the rest."""

    def __init__(self, settings: VectorSettings, north_body: Floats, first_only: bool) -> None:
        """`north_body` stands in for the field until there is one."""
        self._sigmas = (settings.gravity_sigma, settings.field_sigma, settings.gyro_drift)
        self._first_only = first_only
        self._memory, self._held = np.zeros(1, _MEMORY), np.zeros(2, _HELD)
        self._memory["q_gyro_body"] = (1.0, 0.0, 0.0, 0.0)
        self._held["direction"] = [(0.0, 0.0, 1.0), north_body]
        self._held["variance"], self._held["age"] = NEVER_SEEN, math.inf

    def advance(self, steps: Steps) -> Tracked:
        shapes = ((4,), (), (2, 3), (2,), (), ())
        tracked = Tracked._make(np.empty((len(steps.dt), *shape)) for shape in shapes)
        _track(self._memory, self._held, steps, self._sigmas, self._first_only, tracked)
        return tracked


@kernel
def _track(
    memories: Any, held: Any, steps: Steps, sigmas: Triple, first_only: bool, tracked: Tracked
) -> None:
    memory, up, field = memories[0], held[0], held[1]
    q = memory["q_gyro_body"]
    for row in range(len(steps.dt)):
        _integrate(memory, steps, row, sigmas[2])
        up["age"] += steps.dt[row] + steps.gap[row]
        field["age"] += steps.dt[row] + steps.gap[row]
        force = quaternion.rotate(q, steps.accel[row])
        if dot(force, force) > 0 and not (first_only and up["count"]):
            _take_force(memory, up, force, sigmas[0])
        if dot(steps.field[row], steps.field[row]) > 0 and not (first_only and field["count"]):
            since = _turn(steps.gyro[row], -steps.field_age[row])
            reading = quaternion.rotate(q, quaternion.rotate(since, steps.field[row]))
            _take_field(memory, field, reading, sigmas[1])
        for index in range(2):
            vector = held[index]
            body = quaternion.rotate(quaternion.conjugate(q), vector["direction"])
            for axis in range(3):
                tracked.body[row, index, axis] = body[axis]
            variance = vector["variance"] + (memory["drift"] - vector["drift"]) ** 2
            tracked.variance[row, index] = min(variance, NEVER_SEEN)
        for index in range(4):
            tracked.q_gyro_body[row, index] = q[index]
        tracked.drift[row], tracked.rise[row] = memory["drift"], memory["rise"]
        tracked.field_age[row] = field["age"]


@inner
def _turn(rate: Floats, dt: float) -> quaternion.Quaternion:
    return quaternion.from_rotation_vector((rate[0] * dt, rate[1] * dt, rate[2] * dt))


@inner
def _integrate(memory: Any, steps: Steps, row: int, gyro_drift: float) -> None:
    rate, dt = steps.gyro[row], steps.dt[row]
    q = quaternion.normalised(quaternion.multiply(memory["q_gyro_body"], _turn(rate, dt)))
    for index in range(4):
        memory["q_gyro_body"][index] = q[index]
    share = 1.0 if steps.clipped[row] & GYRO_CLIPPED else _SCALE_ERROR
    memory["drift"] += (gyro_drift + share * math.sqrt(dot(rate, rate))) * dt
    memory["drift"] += min(UNSEEN_RATE * steps.gap[row], math.pi)


@inner
def _take_force(memory: Any, up: Any, force: Triple, sigma: float) -> None:
    """Acceleration shows as a departure from the usual force, or, if steady, in its length."""
    weight, departure = _weight(up, _USUAL_FORCE), 0.0
    for axis in range(3):
        memory["force"][axis] += weight * (force[axis] - memory["force"][axis])
        departure += (force[axis] - memory["force"][axis]) ** 2
    steady = (math.sqrt(dot(memory["force"], memory["force"])) - GRAVITY) ** 2
    _hold(memory, up, force, sigma, (departure / 2 + steady) / GRAVITY**2)
    up["variance"] *= max(GRAVITY**2 / dot(force, force), 1.0)


@inner
def _take_field(memory: Any, field: Any, reading: Triple, sigma: float) -> None:
    """A disturbance shows as a departure from the usual strength."""
    weight, strength = _weight(field, _USUAL_FIELD), math.sqrt(dot(reading, reading))
    force = math.sqrt(dot(memory["force"], memory["force"]))
    memory["strength"] += weight * (strength - memory["strength"])
    if force > 0:
        rise = dot(reading, memory["force"]) / (strength * force)
        memory["rise"] += weight * (rise - memory["rise"])
    _hold(memory, field, reading, sigma, (strength / memory["strength"] - 1) ** 2)


@inner
def _weight(vector: Any, time: float) -> float:
    """For a running mean over that time, or over all samples while there are few."""
    return max(1 / (vector["count"] + 1), min(vector["age"] / time, 1.0))


@inner
def _hold(memory: Any, vector: Any, value: Triple, sigma: float, departure: float) -> None:
    vector["unrest"] += _weight(vector, _RECENT) * (departure - vector["unrest"])
    for axis in range(3):
        vector["direction"][axis] = value[axis] / math.sqrt(dot(value, value))
    vector["variance"] = sigma**2 + max(vector["unrest"], departure)
    vector["drift"], vector["age"] = memory["drift"], 0.0
    vector["count"] += 1
