"""Uses the estimated attitude to choose among directions that the array cannot tell apart.

The prediction only ever chooses; it never moves a measurement or narrows its covariance. It chooses
only if one option agrees with it and its own uncertainty rules out all the others. So a wrong
attitude that agrees with no option gets no support.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from attitude_estimation.array.bearing import Bearing
from attitude_estimation.core.samples import SECOND, Attitude, Floats, Vector
from attitude_estimation.geometry.rotations import conjugate, rotate, unit

_AGREES = 4.0  # sigmas
_RULED_OUT = 6.0  # sigmas
_LEAST_SIGMA = 0.02  # rad: no estimator is believed beyond this
_TURN_RATE = 1.0  # rad/s that the body may turn at between a pose and a block
_SIGHT_RATE = 0.1  # rad/s, likewise for a line of sight
_POSE_SPACING_NS = SECOND // 100
_POSES = 200  # kept, for blocks that arrive late


class Prediction(NamedTuple):
    """Where a transmitter should be, in the body."""

    direction: Floats
    sigma: float  # rad, the worst of any axis: a wide error does not stay in a tangent plane


class Predictor:
    """Keeps the recent attitudes, and the latest line of sight to each transmitter."""

    def __init__(self) -> None:
        self._poses: deque[tuple[int, Floats, Floats]] = deque(maxlen=_POSES)
        self._sights: dict[str, Vector] = {}

    def add_pose(self, pose: Attitude) -> None:
        stamp_ns = int(pose.stamp_ns[-1])
        if self._poses and stamp_ns < self._poses[-1][0]:
            self._poses.clear()
        if not self._poses or stamp_ns - self._poses[-1][0] >= _POSE_SPACING_NS:
            self._poses.append((stamp_ns, pose.q_world_body[-1].copy(), pose.covariance[-1].copy()))

    def add_sight(self, topic: str, sight: Vector) -> None:
        self._sights[topic] = sight

    def predict(self, sight_topic: str, stamp_ns: int) -> Prediction | None:
        """None without a valid attitude and line of sight."""
        sight = self._sights.get(sight_topic)
        if sight is None or not self._poses:
            return None
        pose_ns, q_world_body, covariance = min(
            self._poses, key=lambda pose: abs(pose[0] - stamp_ns)
        )
        numbers = q_world_body.sum() + covariance.sum() + sight.value.sum() + sight.covariance.sum()
        if not (math.isfinite(numbers) and sight.value.any() and q_world_body.any()):
            return None
        variance = np.linalg.eigvalsh(covariance)[-1] + np.trace(sight.covariance)
        variance += (_TURN_RATE * (pose_ns - stamp_ns) / SECOND) ** 2
        variance += (_SIGHT_RATE * (sight.stamp_ns - stamp_ns) / SECOND) ** 2
        direction = rotate(conjugate(unit(q_world_body)), unit(sight.value))
        return Prediction(direction, math.sqrt(max(variance, _LEAST_SIGMA**2)))


def choose(bearings: Sequence[Bearing], prediction: Prediction) -> tuple[int, Bearing] | None:
    """The one bearing that can be the predicted transmitter: its index, and it without aliases."""
    options = []
    for index, bearing in enumerate(bearings):
        misses = (bearing.candidates - bearing.axes @ prediction.direction) ** 2
        distances = np.sqrt(misses @ (1 / (bearing.variances + prediction.sigma**2)))
        options += [(distance, index, alias) for alias, distance in enumerate(distances)]
    (distance, index, alias), *others = sorted(options)
    if distance > _AGREES or (others and others[0][0] < _RULED_OUT):
        return None
    return index, replace(bearings[index], candidates=bearings[index].candidates[alias : alias + 1])


def mirror_side(bearing: Bearing, prediction: Prediction) -> Floats | None:
    """The predicted direction, if it is clearly on one side of a flat array."""
    is_clear = abs(bearing.axes[2] @ prediction.direction) > _AGREES * prediction.sigma
    return prediction.direction if bearing.is_mirrored and is_clear else None
