"""Wahba's problem: the attitude that best fits every vector, each weighted by its covariance."""

from __future__ import annotations

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.classic.single_frame import Pairs, SingleFrame
from attitude_estimation.geometry.alignment import wahba


class Wahba(SingleFrame):
    """Takes gravity, the field, and each fresh radio direction and GNSS baseline."""

    takes_pairs = True

    def _solve(self, pairs: Pairs) -> tuple[Floats, Floats]:
        return wahba(pairs.body, pairs.world, pairs.body_covariance, pairs.world_covariance)
