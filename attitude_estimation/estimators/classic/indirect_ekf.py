"""The indirect (error-state) EKF: 6 states, the body-frame rotation error and the bias error.

The quaternion and the gyro bias lie outside the filter, and take up its errors after each update.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.base import Steps
from attitude_estimation.estimators.classic.ekf_aids import Tuning, turn_variance
from attitude_estimation.estimators.classic.ekf_base import (
    Ekf,
    Workspace,
    measure,
    transform,
    write_output,
)
from attitude_estimation.geometry import quaternion
from attitude_estimation.geometry.quaternion import Triple

_BIAS = 4  # where it starts in the state
_BIAS_ERROR = 3  # and in the covariance


@kernel
def _run(
    work: Workspace, steps: Steps, tuning: Tuning, declination: float, q: Floats,
    covariance: Floats, bias: Floats,
) -> None:  # fmt: skip
    state, error, gyro = work.state, work.correction, steps.gyro
    for row in range(len(gyro)):
        dt = steps.dt[row]
        rate = (
            gyro[row, 0] - state[_BIAS],
            gyro[row, 1] - state[_BIAS + 1],
            gyro[row, 2] - state[_BIAS + 2],
        )
        _propagate(work, (rate[0] * dt, rate[1] * dt, rate[2] * dt), dt, tuning)
        noise = turn_variance(rate, dt, steps.gap[row], steps.clipped[row], tuning)
        for axis in range(3):
            work.covariance[axis, axis] += noise
            work.covariance[_BIAS_ERROR + axis, _BIAS_ERROR + axis] += tuning.bias_walk**2 * dt
        if measure(work, steps, row, rate, declination, tuning):
            _propagate(work, (error[0], error[1], error[2]), 0.0, tuning)
            for axis in range(3):
                state[_BIAS + axis] += error[_BIAS_ERROR + axis]
        write_output(work, row, q, covariance, bias)


@inner
def _propagate(work: Workspace, turn: Triple, dt: float, tuning: Tuning) -> None:
    """Turn the body. The rotation error, which stays put in the world, turns the other way."""
    state, transition = work.state, work.transition
    step = quaternion.from_rotation_vector(turn)
    q = quaternion.normalised(quaternion.multiply(state, step))
    for index in range(4):
        state[index] = q[index]
    kept = 1 - tuning.bias_decay * dt
    _write_matrix(quaternion.conjugate(step), transition)
    for axis in range(3):
        state[_BIAS + axis] *= kept
        transition[axis, _BIAS_ERROR + axis] = -dt
        transition[_BIAS_ERROR + axis, _BIAS_ERROR + axis] = kept
    transform(transition, work.covariance, work.scratch, work.covariance)
    _write_matrix(q, work.sensitivity)


@inner
def _write_matrix(q: Any, matrix: Floats) -> None:
    """Put the rotation matrix of q into the top left corner."""
    for column in range(3):
        turned = quaternion.rotate(
            q, (1.0 * (column == 0), 1.0 * (column == 1), 1.0 * (column == 2))
        )
        for row in range(3):
            matrix[row, column] = turned[row]


class IndirectEkf(Ekf):
    """Gravity through a stillness gate and yaw from a compass, each at its own interval."""

    _run = staticmethod(_run)

    def _start(self, q_world_body: Floats, turn_variance: float) -> tuple[Floats, Floats]:
        variances = np.repeat([turn_variance, self.settings.ekf.bias_sigma**2], 3)
        return np.concatenate([q_world_body, np.zeros(3)]), np.diag(variances)
