"""Changes to a filter that are no Kalman step: resets, inflation, and turns of the world."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.eskf.state import (
    ANGLE,
    AZIMUTH,
    DISTURBANCE,
    SIZE,
    TRAVEL,
    VELOCITY,
    YAW,
    Eskf,
)
from attitude_estimation.geometry.quaternion import Triple, from_rotation_vector, multiply, rotate

_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_IDENTITY = np.eye(SIZE)
_NORTH = _IDENTITY[YAW] - _IDENTITY[AZIMUTH]  # the error that a turn of the whole world makes


def matrix_of(q: Any) -> Floats:
    """The matrix of one quaternion, in a tenth of the time that `rotations` takes."""
    return np.array([rotate(tuple(q), axis) for axis in _AXES]).T


class Draft:
    """Edits a filter in place. Each edit is e' = T e + noise, and the smoother gets the product."""

    def __init__(self, eskf: Eskf) -> None:
        self.q, self.x, self.P = eskf.q_world_strapdown, eskf.x, eskf.P
        self.transition = _IDENTITY
        self.turn = 0.0  # rad by which the world has been turned
        self.sets_north = False  # whether the heading has been given a new uncertainty
        self.refines = False  # whether it was wrong all along, by as much as it is changed now
        eskf.correction[:] = eskf.explained[:] = 0.0

    @property
    def matrix(self) -> Floats:
        """From the strapdown frame to the world."""
        return matrix_of(self.q)

    def inflate(self, start: int, sigma: Any) -> None:
        """Add uncertainty to the states from `start` on, one for each sigma."""
        for index, each in enumerate(sigma, start):
            self.P[index, index] += each * each

    def reset(self, start: int, value: Any, sigma: Any) -> None:
        """Give those states a new estimate, with no link to any other or to the past."""
        span = slice(start, start + len(sigma))
        self.x[span] = value
        self.P[span] = self.P[:, span] = 0.0
        self.transition = self.transition.copy()
        self.transition[span] = 0.0
        self.inflate(start, sigma)

    def rescale(self, start: int, count: int, factor: float) -> None:
        """Change the unit of some states."""
        scales = np.ones(SIZE)
        scales[start : start + count] = factor
        self.x *= scales
        self._apply(np.diag(scales))

    def level(self, up_strapdown: Floats, sigma: float) -> float:
        """Tilt the estimate until this vector points up, and return by how much."""
        x, y, z = self.matrix @ up_strapdown
        sideways = math.hypot(x, y)
        angle = math.atan2(sideways, z)
        self._turn(
            (y * angle / sideways, -x * angle / sideways, 0.0) if sideways else (angle, 0.0, 0.0)
        )
        self.reset(ANGLE, 0.0, [sigma, sigma])
        return angle

    def turn_world(self, angle: float) -> None:
        """Turn the estimate about the vertical, with all that is expressed in the world."""
        cos, sin = math.cos(angle), math.sin(angle)
        T = _IDENTITY.copy()
        for i in (ANGLE, VELOCITY, DISTURBANCE):
            T[i : i + 2, i : i + 2] = (cos, -sin), (sin, cos)
        self._turn((0.0, 0.0, float(angle)))
        self.x[:] = T @ self.x
        self.x[AZIMUTH] -= angle
        self.turn += angle
        self._apply(T)

    def doubt_north(self, sigma: float) -> None:
        """Make that the heading's uncertainty. What is known of it against the field is kept."""
        self.sets_north = True
        self._apply(_IDENTITY - np.outer(_NORTH, _IDENTITY[YAW]))
        self.P += sigma**2 * np.outer(_NORTH, _NORTH)

    def set_ground_velocity(self, velocity: Floats, sigma: float) -> None:
        """Take a velocity whose error owes nothing to the attitude's: ν = δv + v × φ."""
        self._set_velocity(velocity, sigma, ANGLE, np.cross(np.eye(3), velocity))

    def set_travel(self, matrix_world_body: Floats, speed: float, sigmas: Any, sway: float) -> None:
        """Take the body to move along its x axis, and its velocity to be that but for `sway`."""
        self.reset(TRAVEL, [speed, 0.0, 0.0], sigmas)
        self._set_velocity(matrix_world_body[:, 0] * speed, sway, TRAVEL, matrix_world_body)

    def _set_velocity(self, velocity: Floats, sigma: float, source: int, link: Floats) -> None:
        self.reset(VELOCITY, velocity, [sigma] * 3)
        T = _IDENTITY.copy()
        T[VELOCITY : VELOCITY + 3, source : source + 3] = link
        self._apply(T)

    def _turn(self, vector: Triple) -> None:
        self.q[:] = multiply(from_rotation_vector(vector), tuple(self.q))

    def _apply(self, T: Floats) -> None:
        self.P[:] = T @ self.P @ T.T
        self.transition = T @ self.transition
