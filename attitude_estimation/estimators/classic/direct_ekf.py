"""The direct EKF: 10 states, the quaternion q, the body rate and the gyro bias themselves.

Ξ(q) is the 4 × 3 matrix for which a small turn δ of the body changes q by Ξ(q) δ / 2.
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
from attitude_estimation.geometry.quaternion import Quaternion, Triple

_RATE, _BIAS, _SIZE = 4, 7, 10  # where each starts in the state, and its length


@kernel
def _run(
    work: Workspace, steps: Steps, tuning: Tuning, declination: float, q: Floats,
    covariance: Floats, bias: Floats,
) -> None:  # fmt: skip
    state = work.state
    for row in range(len(steps.dt)):
        dt = steps.dt[row]
        for axis in range(3):
            state[_RATE + axis] = steps.gyro[row, axis] - state[_BIAS + axis]
        rate = (state[_RATE], state[_RATE + 1], state[_RATE + 2])
        _predict(work, rate, dt, tuning)
        noise = turn_variance(rate, dt, steps.gap[row], steps.clipped[row], tuning)
        _add_noise(work, noise, dt, tuning)
        if measure(work, steps, row, rate, declination, tuning):
            _correct(work)
        write_output(work, row, q, covariance, bias)


@inner
def _predict(work: Workspace, rate: Triple, dt: float, tuning: Tuning) -> None:
    """F = [[Θ, 0, -Ξ dt / 2], [0, 0, -I], [0, 0, (1 - decay dt) I]]."""
    state, transition = work.state, work.transition
    kept = 1 - tuning.bias_decay * dt
    for axis in range(3):
        state[_BIAS + axis] *= kept
        column = quaternion.multiply(state, _basis(axis + 1))  # of Ξ
        for index in range(4):
            transition[index, _BIAS + axis] = -column[index] * dt / 2
        transition[_RATE + axis, _RATE + axis] = 0.0
        transition[_RATE + axis, _BIAS + axis] = -1.0
        transition[_BIAS + axis, _BIAS + axis] = kept
    _turn(work, (rate[0] * dt, rate[1] * dt, rate[2] * dt))


@inner
def _add_noise(work: Workspace, turn_variance: float, dt: float, tuning: Tuning) -> None:
    """G Q Gᵀ: one gyro error enters both the quaternion and the rate."""
    state, covariance = work.state, work.covariance
    for i in range(4):
        for j in range(4):
            covariance[i, j] += ((i == j) - state[i] * state[j]) * turn_variance / 4  # Ξ Ξᵀ
    if dt == 0:
        return
    density = tuning.gyro_noise**2
    for axis in range(3):
        column = quaternion.multiply(state, _basis(axis + 1))
        for index in range(4):
            covariance[index, _RATE + axis] += column[index] * density / 2
            covariance[_RATE + axis, index] += column[index] * density / 2
        covariance[_RATE + axis, _RATE + axis] += density / dt
        covariance[_BIAS + axis, _BIAS + axis] += tuning.bias_walk**2 * dt


@inner
def _correct(work: Workspace) -> None:
    """Add the correction, moving q along the unit sphere and its covariance with it.

    Adding it along the tangent and normalising would fall short on a large correction, and would
    leak the variance of an unobserved yaw into the tilt.
    """
    state, transition = work.state, work.transition
    half_turn = quaternion.multiply(quaternion.conjugate(state), work.correction)
    for index in range(_RATE, _SIZE):
        state[index] += work.correction[index]
        for other in range(_SIZE):
            transition[index, other] = transition[other, index] = 0.0
        transition[index, index] = 1.0
    _turn(work, (2 * half_turn[1], 2 * half_turn[2], 2 * half_turn[3]))


@inner
def _turn(work: Workspace, turn: Any) -> None:
    """q ← Θ q and P ← F P Fᵀ, with the rest of F already filled in."""
    step = quaternion.from_rotation_vector(turn)
    q = quaternion.normalised(quaternion.multiply(work.state, step))
    for column in range(4):
        work.state[column] = q[column]
        stepped = quaternion.multiply(_basis(column), step)
        in_world = quaternion.multiply(_basis(column), quaternion.conjugate(q))
        for row in range(4):
            work.transition[row, column] = stepped[row]
        for axis in range(3):
            work.sensitivity[axis, column] = 2 * in_world[axis + 1]
    transform(work.transition, work.covariance, work.scratch, work.covariance)


@inner
def _basis(index: int) -> Quaternion:
    """1, i, j or k."""
    return 1.0 * (index == 0), 1.0 * (index == 1), 1.0 * (index == 2), 1.0 * (index == 3)


class DirectEkf(Ekf):
    """Gravity through a stillness gate and yaw from a compass, each at its own interval."""

    _run = staticmethod(_run)

    def _start(self, q_world_body: Floats, turn_variance: float) -> tuple[Floats, Floats]:
        covariance = np.zeros((_SIZE, _SIZE))
        covariance[:4, :4] = (np.eye(4) - np.outer(q_world_body, q_world_body)) * turn_variance / 4
        covariance[_BIAS:, _BIAS:] = np.eye(3) * self.settings.ekf.bias_sigma**2
        return np.concatenate([q_world_body, np.zeros(6)]), covariance
