"""Roll and pitch from each accelerometer sample, and yaw from the tilt-compensated compass."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.classic.single_frame import FIELD, UP, Pairs, SingleFrame
from attitude_estimation.geometry.alignment import triad_with_covariance
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.inertial.levelling import compass_yaw, level


class Levelling(SingleFrame):
    """Right at rest; every acceleration reads as tilt. It is TRIAD in angles, and errs alike."""

    def _solve(self, pairs: Pairs) -> tuple[Floats, Floats]:
        roll, pitch = level(pairs.body[:, UP])
        declination = np.arctan2(pairs.world[:, FIELD, 0], pairs.world[:, FIELD, 1])
        yaw = compass_yaw(roll, pitch, pairs.body[:, FIELD], declination)
        _, covariance = triad_with_covariance(pairs.body, pairs.world, pairs.body_covariance)
        return from_euler(np.column_stack([roll, pitch, yaw])), covariance
