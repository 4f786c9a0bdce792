"""Finding the heading from nothing, where a linear filter cannot."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.models import Innovation, Prediction
from attitude_estimation.estimators.fusion.observing import GATE
from attitude_estimation.geometry import rotations

_STEP = math.radians(15)
_TURNS = np.arange(-math.pi, math.pi - _STEP / 2, _STEP)
_TURN_MATRICES = rotations.to_matrix(rotations.from_rotation_vector(np.outer(_TURNS, (0, 0, 1))))
_RIVAL = 9.0  # a heading whose cost is within this of the best one's is not ruled out
_SAME_HEADING = math.radians(50)

_SMOOTHING = 2.0  # s: velocities are compared after taking away their means over this time
_MEMORY = 5.0  # s
_LEAST_CHANGE = 0.6  # m/s, RMS over that memory
_LEAST_SIGNAL = 3.0  # the same, in standard deviations of the aid's noise
_AGREEMENT = 0.85


def search_turn(
    model: Callable[[Prediction], Innovation], predicted: Prediction, tilt_variance: float
) -> float | None:
    """The turn about the vertical that makes an observation fit, if just one does."""
    doubt = np.array([tilt_variance, tilt_variance, (_STEP / 2) ** 2])
    costs, turns = [], []
    for turn, matrix in zip(_TURNS, _TURN_MATRICES, strict=True):
        trial = model(predicted._replace(matrix_world_body=matrix @ predicted.matrix_world_body))
        spread = trial.noise + trial.by_angle * doubt @ trial.by_angle.T
        spread += (trial.reach * doubt.sum()) ** 2 * np.eye(3)
        weighted = np.linalg.solve(spread, trial.residual)
        costs.append(trial.residual @ weighted)
        turns.append(turn + doubt[2] * trial.by_angle[:, 2] @ weighted)
    best = int(np.argmin(costs))
    rivals = _TURNS[np.array(costs) < costs[best] + _RIVAL]
    if not 0 <= costs[best] < GATE:
        return None
    if np.abs(rotations.wrap(rivals - turns[best])).max() > _SAME_HEADING:
        return None
    return float(rotations.wrap(turns[best]))


class CourseMatcher:
    """Heading from motion alone: the turn that lays the IMU's changes of velocity on the aid's."""

    def __init__(self) -> None:
        self._time = -math.inf
        self._restart(np.zeros(3), 0j)

    def _restart(self, gained: Floats, measured: complex) -> None:
        self._mean_gained, self._mean_measured = gained, measured
        self._product, self._inertial_power, self._measured_power = 0j, 0.0, 0.0
        self.change = 0.0  # m/s by which the measured velocity now differs from its mean

    def add(
        self, time: float, gained: Floats, q_world_strapdown: Floats, sample: Innovation
    ) -> float | None:
        """Take the strapdown and the measured velocity at one time; return the turn once clear."""
        measured, dt = complex(*sample.value[:2]), time - self._time
        if dt <= 0:
            return None
        self._time = time
        if dt > _SMOOTHING:
            self._restart(gained, measured)
            return None
        share = dt / (dt + _SMOOTHING)
        self._mean_gained = self._mean_gained + share * (gained - self._mean_gained)
        self._mean_measured += share * (measured - self._mean_measured)
        inertial = complex(*rotations.rotate(q_world_strapdown, gained - self._mean_gained)[:2])
        measured -= self._mean_measured
        self.change = abs(measured)

        share = dt / (dt + _MEMORY)
        self._product += share * (measured * inertial.conjugate() - self._product)
        self._inertial_power += share * (abs(inertial) ** 2 - self._inertial_power)
        self._measured_power += share * (abs(measured) ** 2 - self._measured_power)
        least = max(_LEAST_CHANGE**2, _LEAST_SIGNAL**2 * sample.noise[0, 0])
        agreed = abs(self._product) > _AGREEMENT * (self._inertial_power + self._measured_power) / 2
        return cmath.phase(self._product) if agreed and self._measured_power > least else None
