"""Method `fusion` as an `Estimator`."""

from __future__ import annotations

from typing import Any

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Attitude
from attitude_estimation.estimators.base import Estimator, Steps
from attitude_estimation.estimators.fusion import state as layout
from attitude_estimation.estimators.fusion.loop import run
from attitude_estimation.estimators.fusion.record import shared
from attitude_estimation.estimators.fusion.state import State
from attitude_estimation.estimators.fusion.tuning import Tuning


class Fusion(Estimator):
    """An error-state Kalman filter that takes any mix of aids."""

    def __init__(self, settings: Any, health: Health, tuning: Tuning | None = None) -> None:
        super().__init__(settings, health)
        self._state = shared(_initial_state(settings, tuning or Tuning()))
        self._declination = 0.0

    @property
    def at_rest(self) -> bool:
        """Whether the body is still."""
        return bool(self._state.motion.at_rest)

    def advance(self, steps: Steps) -> Attitude:
        if self.declination != self._declination:
            self._state.declination = self._declination = self.declination
        count = len(steps.dt)
        q, covariance, bias = np.empty((count, 4)), np.empty((count, 3, 3)), np.empty((count, 3))
        row = -1
        while (row := run(self._state, row + 1, *steps, q, covariance, bias)) >= 0:
            pass
        return Attitude(steps.stamp_ns, q, covariance, bias)


def _initial_state(settings: Any, tuning: Tuning) -> State:
    state = State(tuning=tuning, initial_yaw=settings.initial_yaw, **vars(settings.fusion))
    state.now[layout.ATTITUDE] = 1.0
    sigma = np.zeros(layout.SIZE)
    for start, values in {
        layout.ACCEL_BIAS: [tuning.accel_bias] * 3,
        layout.ACCEL_DELAY: [tuning.accel_delay],
        layout.GYRO_BIAS: [state.gyro_bias] * 3,
        layout.GYRO_MATRIX: np.where(np.eye(3), tuning.gyro_scale, tuning.gyro_skew).ravel(),
        layout.DISTURBANCE: [tuning.disturbance] * 3,
        layout.HARD_IRON: [tuning.hard_iron] * 3,
        layout.FIELD_DELAY: [tuning.field_delay],
    }.items():
        sigma[start : start + len(values)] = values
    state.covariance = np.diag(sigma**2)
    return state
