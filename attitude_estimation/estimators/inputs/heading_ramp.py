"""Spreads the steps of the estimated yaw over time, for consumers that cannot take a jump."""

from __future__ import annotations

import math

import numpy as np

from attitude_estimation.core.samples import Attitude, Floats
from attitude_estimation.estimators.base import Steps
from attitude_estimation.geometry import rotations

_LEAST_STEP = math.radians(1)  # in a block, anything smaller is an ordinary correction


class HeadingRamp:
    """The published yaw lags the filter's by what is left of its steps; the variance covers it."""

    def __init__(self) -> None:
        self.left = 0.0  # rad
        self._jumps = 0.0
        self._previous: Attitude | None = None

    def spread(self, attitude: Attitude, steps: Steps, jumps: float, rate: float) -> Attitude:
        """`jumps` is the method's running sum of steps after these rows; `rate` is in rad/s."""
        jump, self._jumps = jumps - self._jumps, jumps
        previous, self._previous = self._previous, attitude
        if not (rate and (jump or self.left)):
            self.left = 0.0
            return attitude
        news = _place(jump, attitude, previous, steps) if jump else [0.0] * len(steps.dt)
        lags = []
        for new, dt in zip(news, steps.dt.tolist(), strict=True):
            left = math.remainder(self.left + new, math.tau)
            self.left = math.copysign(max(abs(left) - rate * dt, 0.0), left)
            lags.append(self.left)
        return _turned_back(attitude, np.array(lags))


def _place(jump: float, attitude: Attitude, previous: Attitude | None, steps: Steps) -> list[float]:
    """The step at each row, found where yaw moves and the gyro does not; they add up to `jump`."""
    q = attitude.q_world_body
    if len(q) == 1:
        return [0.0 if previous is None else jump]  # nothing was published to jump from
    before = np.vstack([q[:1] if previous is None else previous.q_world_body[-1:], q[:-1]])
    w, _, _, z = rotations.multiply(q, rotations.conjugate(before)).T
    turned = rotations.rotate(q, steps.gyro)[:, 2] * steps.dt
    unexplained = rotations.wrap(2 * np.arctan2(z, w) - turned)
    news = np.zeros(len(q))
    for row in np.argsort(-np.abs(unexplained)):
        if abs(unexplained[row]) < _LEAST_STEP or abs(jump - news.sum()) < _LEAST_STEP:
            break
        news[row] = unexplained[row]
    if previous is not None:
        news[np.argmax(np.abs(unexplained))] += rotations.wrap(jump - news.sum())
    return news.tolist()


def _turned_back(attitude: Attitude, lags: Floats) -> Attitude:
    zeros = np.zeros_like(lags)
    turn = np.column_stack([np.cos(lags / 2), zeros, zeros, -np.sin(lags / 2)])
    axes = rotations.to_matrix(turn)
    covariance = axes @ attitude.covariance @ axes.transpose(0, 2, 1)
    covariance[:, 2, 2] += lags**2
    q = rotations.multiply(turn, attitude.q_world_body)
    return Attitude(attitude.stamp_ns, q, covariance, attitude.gyro_bias)
