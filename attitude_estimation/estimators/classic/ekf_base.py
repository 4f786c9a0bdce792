"""What the two classic EKFs share: their start, their Kalman steps and their output.

They differ in what the covariance describes. Each supplies its transition matrix, and its
`sensitivity`: the 3 × n matrix that takes its state's error to a turn about the world's axes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import (
    UNKNOWN_ANGLE_VARIANCE,
    Attitude,
    Floats,
    Heading,
)
from attitude_estimation.estimators.base import AidRecord, Estimator, Observation, Steps
from attitude_estimation.estimators.classic import ekf_aids
from attitude_estimation.estimators.classic.ekf_aids import (
    COMPASS_AID,
    GRAVITY_AID,
    HEADING_AID,
    Tuning,
)
from attitude_estimation.geometry.quaternion import Triple, dot
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.inertial.levelling import level

_START_TILT_SIGMA = 0.3  # rad: the first sample may be taken in motion
_LEVEL_ENOUGH = 0.35  # rad of tilt sigma, beyond which the compass cannot be compensated
_GATE = 4.0  # sigmas
_CERTAIN = 1e6  # times its own variance is added for a measurement that is to be met outright
_LONGEST_SAY = 1.0  # s that one measurement counts for in a dispute, however long the silence
_SILENT = 5.0  # s without a measurement
# Errors of calibration, mounting and the local field do not average out, and the filters have no
# state for them. They are added to the published covariance.
_TILT_FLOOR = math.radians(0.4) ** 2
_YAW_FLOOR = math.radians(2.0) ** 2


class Workspace(NamedTuple):
    """The arrays that a filter of n states keeps between samples."""

    state: Floats  # starts with q_world_body, and ends with the gyro bias
    covariance: Floats  # (n, n)
    transition: Floats  # (n, n)
    sensitivity: Floats  # (3, n)
    correction: Floats  # (n,)
    scratch: Floats  # (n, n)
    window: Floats  # (2, w, 3): the latest accelerations and rates
    aids: Any  # (3,) of ekf_aids.AID
    memory: Any  # (1,) of ekf_aids.MEMORY


class Ekf(Estimator):
    """A subclass gives `_start`, and the kernel `_run` that filters rows into the output arrays."""

    _run: Callable[[Workspace, Steps, Tuning, float, Floats, Floats, Floats], None]

    def __init__(self, settings: Any, health: Health) -> None:
        super().__init__(settings, health)
        self._tuning = Tuning._make(getattr(settings.ekf, name) for name in Tuning._fields)
        self._work: Workspace | None = None

    def _start(self, q_world_body: Floats, turn_variance: float) -> tuple[Floats, Floats]:
        """The first state and its covariance."""
        raise NotImplementedError

    def advance(self, steps: Steps) -> Attitude:
        if self._work is None:
            self._work = self._align(steps.accel[0])
        count = len(steps.dt)
        q, covariance, bias = np.empty((count, 4)), np.empty((count, 3, 3)), np.empty((count, 3))
        self._run(self._work, steps, self._tuning, float(self.declination), q, covariance, bias)
        return Attitude(steps.stamp_ns, q, covariance, bias)

    def observe(self, name: str, observation: Observation) -> None:
        if not isinstance(observation, Heading) or self._work is None:
            return
        variance = observation.variance or self._tuning.yaw_sigma**2
        if math.isfinite(observation.yaw) and 0 < variance < UNKNOWN_ANGLE_VARIANCE:
            self._work.memory["heading"] = observation.yaw, variance
            self._work.memory["heading_ns"] = observation.stamp_ns

    def aids(self) -> dict[str, AidRecord]:
        if self._work is None:
            return {}
        records = {}
        for name, aid in zip(ekf_aids.AID_NAMES, self._work.aids, strict=True):
            if aid["count"]:
                ratio = float(aid["test_ratio"])
                state = "silent" if aid["age"] > _SILENT else "rejected" if ratio > 1 else "active"
                stamp_ns, turn = int(aid["stamp_ns"]), aid["turn"].copy()
                records[name] = AidRecord(stamp_ns, turn, ratio, ratio <= 1, state)
        return records

    def _align(self, accel: Floats) -> Workspace:
        q_world_body = from_euler([*level(accel), self.settings.initial_yaw])
        variance = _START_TILT_SIGMA**2 if accel.any() else UNKNOWN_ANGLE_VARIANCE
        state, covariance = self._start(q_world_body, variance)
        size = len(covariance)
        return Workspace(
            state,
            covariance,
            transition=np.zeros((size, size)),
            sensitivity=np.zeros((3, size)),
            correction=np.zeros(size),
            scratch=np.zeros((size, size)),
            window=np.zeros((2, self.settings.ekf.shoe_window, 3)),
            aids=np.zeros(len(ekf_aids.AID_NAMES), ekf_aids.AID),
            memory=np.zeros(1, ekf_aids.MEMORY),
        )


@kernel
def transform(matrix: Floats, covariance: Floats, scratch: Floats, result: Floats) -> None:
    """result = matrix · covariance · matrixᵀ, where result may be the covariance itself."""
    rows, size = matrix.shape
    for i in range(rows):
        for j in range(size):
            scratch[i, j] = 0.0
        for k in range(size):
            if matrix[i, k] != 0:
                for j in range(size):
                    scratch[i, j] += matrix[i, k] * covariance[k, j]
    for i in range(rows):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += scratch[i, k] * matrix[j, k]
            result[i, j] = result[j, i] = total


@kernel
def measure(
    work: Workspace, steps: Steps, row: int, rate: Triple, declination: float, tuning: Tuning
) -> bool:
    """Fuse whichever aids are due. If any was, `correction` holds the error to be removed."""
    q, aids, memory = work.state, work.aids, work.memory[0]
    accel = (steps.accel[row, 0], steps.accel[row, 1], steps.accel[row, 2])
    field = (steps.field[row, 0], steps.field[row, 1], steps.field[row, 2])
    dt, stamp_ns = steps.dt[row], steps.stamp_ns[row]
    for index in range(len(aids)):
        aids[index]["age"] += dt
    if steps.gap[row] > 0:
        ekf_aids.restart_sums(memory)
    due = (
        ekf_aids.measure_gravity(
            aids[GRAVITY_AID], memory, work.window, q, rate, accel, dt, tuning
        ),
        ekf_aids.measure_compass(
            aids[COMPASS_AID], memory, q, rate, field, steps.field_age[row], declination, tuning
        )
        and max(_project(work, 0), _project(work, 1)) < _LEVEL_ENOUGH**2,
        ekf_aids.measure_heading(aids[HEADING_AID], memory, q, rate, stamp_ns),
    )
    if not (due[0] or due[1] or due[2]):
        return False
    for index in range(len(work.correction)):
        work.correction[index] = 0.0
    for index in range(len(aids)):
        if due[index]:
            _fuse(work, index, stamp_ns, tuning)
    return True


@kernel
def write_output(work: Workspace, row: int, q: Floats, covariance: Floats, bias: Floats) -> None:
    """Copy out the attitude, its covariance about the world's axes, and the bias."""
    for i in range(4):
        q[row, i] = work.state[i]
    for i in range(3):
        bias[row, i] = work.state[len(work.state) - 3 + i]
    transform(work.sensitivity, work.covariance, work.scratch, covariance[row])
    covariance[row, 0, 0] += _TILT_FLOOR
    covariance[row, 1, 1] += _TILT_FLOOR
    covariance[row, 2, 2] += _YAW_FLOOR if _has_north(work.aids) else UNKNOWN_ANGLE_VARIANCE


@inner
def _has_north(aids: Any) -> bool:
    return aids[COMPASS_AID]["count"] + aids[HEADING_AID]["count"] > 0


@inner
def _fuse(work: Workspace, index: int, stamp_ns: int, tuning: Tuning) -> None:
    """Gate one aid's measurement, and fuse its axes one by one."""
    aid = work.aids[index]
    first, last = (0, 2) if index == GRAVITY_AID else (2, 3)
    spread = 0.0
    for axis in range(first, last):
        spread = max(spread, _project(work, axis) + aid["variance"])
    aid["test_ratio"] = dot(aid["turn"], aid["turn"]) / (_GATE**2 * spread)
    aid["disputed"] += min(aid["age"], _LONGEST_SAY)
    is_first_north = index != GRAVITY_AID and not _has_north(work.aids)
    is_lost = aid["test_ratio"] > 1 and aid["disputed"] > tuning.recovery_time
    doubt = _CERTAIN * aid["variance"] if is_first_north or is_lost else 0.0
    aid["age"], aid["stamp_ns"] = 0.0, stamp_ns
    aid["count"] += 1
    if doubt > 0 or aid["test_ratio"] <= 1:
        aid["disputed"], aid["test_ratio"] = 0.0, min(aid["test_ratio"], 1.0)
        for axis in range(first, last):
            _update(work, axis, aid["turn"][axis], aid["variance"], doubt)


@inner
def _project(work: Workspace, axis: int) -> float:
    """H P Hᵀ for one axis of the world; P Hᵀ is left in the first row of the scratch."""
    total = 0.0
    for i in range(len(work.correction)):
        shared = 0.0
        for j in range(len(work.correction)):
            shared += work.covariance[i, j] * work.sensitivity[axis, j]
        work.scratch[0, i] = shared
        total += work.sensitivity[axis, i] * shared
    return total


@inner
def _update(work: Workspace, axis: int, turn: float, variance: float, doubt: float) -> None:
    """One scalar Kalman update, after adding `doubt` to the variance about that axis."""
    covariance, sensitivity, size = work.covariance, work.sensitivity[axis], len(work.correction)
    length_square = 0.0
    for i in range(size):
        length_square += sensitivity[i] ** 2
        turn -= sensitivity[i] * work.correction[i]
    for i in range(size):
        for j in range(size):
            covariance[i, j] += doubt * sensitivity[i] * sensitivity[j] / length_square**2
    spread = _project(work, axis) + variance
    shared = work.scratch[0]
    for i in range(size):
        work.correction[i] += shared[i] / spread * turn
        for j in range(size):
            covariance[i, j] -= shared[i] * shared[j] / spread
