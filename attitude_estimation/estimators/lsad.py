"""Least-squares attitude determination: each epoch's GNSS baselines, and nothing else."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Attitude
from attitude_estimation.estimators.baseline_epochs import BaselineEstimator, Baselines, one_row
from attitude_estimation.gnss.attitude import least_squares, linearise
from attitude_estimation.gnss.noise import chi_square_limit

_GATE_SIGMAS = 5.0


class Lsad(BaselineEstimator):
    """With antennas in one line, the turn about that line is level and has a large variance."""

    def estimate(self, stamp_ns: int, baselines: Baselines) -> tuple[Attitude, float]:
        q, covariance, unseen_axis = least_squares(*baselines)
        residual, _, noise = linearise(q, *baselines)
        freedom = len(residual) - (3 if unseen_axis is None else 2)
        misfit = residual @ np.linalg.solve(noise, residual)
        test_ratio = float(misfit / chi_square_limit(_GATE_SIGMAS, freedom))
        return one_row(stamp_ns, q, covariance * max(test_ratio, 1.0)), test_ratio
