"""Pitch and roll in closed form, from one radio direction and a known yaw."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.core.compiled import kernel
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND, UNKNOWN_ANGLE_VARIANCE, Floats, Heading
from attitude_estimation.core.settings import Settings, setting
from attitude_estimation.estimators.base import Observation, Steps
from attitude_estimation.estimators.classic.single_frame import UP, Pairs
from attitude_estimation.estimators.classic.triad import Triad, choose_pairs
from attitude_estimation.estimators.classic.vector_tracker import Tracked
from attitude_estimation.geometry import rotations
from attitude_estimation.inertial.euler_rates import euler_rates

_SINGULAR = 0.02  # the sine of the angle from an axis within which the turn about it is lost
_CARRY_ERROR = 0.3  # of the turn by which a heading is carried on at a steady rate

UNIQUE, AMBIGUOUS, UNSOLVED, SINGULAR, _UNHEARD = range(5)
_DIAGNOSES = {
    AMBIGUOUS: ("ambiguous rows", "two upright attitudes fit. The one nearer to TRIAD's is given."),
    UNSOLVED: (
        "rows without a solution",
        "no pitch fits the direction and the yaw, so the nearest is given. The radio is nearly "
        "level, where noise is amplified without bound, or the yaw is wrong.",
    ),
    SINGULAR: (
        "singular rows",
        "the radio is level and abeam, which hides pitch, or dead ahead or astern, which hides "
        "roll. That angle is TRIAD's, with a large variance.",
    ),
    _UNHEARD: (
        "rows without a direction",
        "there is no fresh, whole radio direction, so the attitude is from gravity and the field. "
        "Check transmitters and array_doa; a flat array needs source_side.",
    ),
}


@dataclass(frozen=True)
class ClosedFormSettings(Settings):
    """The known yaw is the topic `heading` (see `use_heading`), or else TRIAD's."""

    heading_sigma: float = setting(
        0.02, "Error of a heading that states none.", "rad", low=1e-6, high=1
    )


def solve(body: Floats, world: Floats, prior: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """For rows of unit vectors, the roll, pitch and yaw that turn `body` onto `world`, and how.

    `prior` has rows of roll, pitch and yaw. Its yaw is kept; its tilt settles what is left open.
    """
    angles, outcomes = np.array(prior, dtype=float, order="C"), np.empty(len(prior), np.int64)
    _solve_rows(np.ascontiguousarray(body), np.ascontiguousarray(world), angles, outcomes)
    return rotations.wrap(angles), outcomes


@kernel
def _solve_rows(body: Floats, world: Floats, angles: Floats, outcomes: NDArray[np.int64]) -> None:
    """With the yaw taken out, the world's vector is (ahead, left, up).

    Pitch alone sets the body's x = ahead cos(pitch) - up sin(pitch). Each of its two roots then has
    one roll. Upright attitudes are preferred, and of two the one nearer to the prior.
    """
    for row in range(len(body)):
        x, y, z = body[row, 0], body[row, 1], body[row, 2]
        prior_roll, prior_pitch, yaw = angles[row, 0], angles[row, 1], angles[row, 2]
        ahead = world[row, 0] * math.cos(yaw) + world[row, 1] * math.sin(yaw)
        left, up = world[row, 1] * math.cos(yaw) - world[row, 0] * math.sin(yaw), world[row, 2]
        reach = math.hypot(ahead, up)
        hides_pitch, hides_roll = reach < _SINGULAR, math.hypot(y, z) < _SINGULAR
        swing = math.acos(max(-1.0, min(x / max(reach, _SINGULAR), 1.0)))
        least, upright = math.inf, 0
        for root in (swing, -swing):
            pitch = prior_pitch if hides_pitch else root - math.atan2(up, ahead)
            over = ahead * math.sin(pitch) + up * math.cos(pitch)
            roll = (
                prior_roll if hides_roll else math.atan2(y * over - z * left, y * left + z * over)
            )
            # A pitch beyond the vertical would turn the yaw round, which is worse than inversion.
            faults = (2 if math.cos(pitch) < 0 else 0) + (1 if math.cos(roll) < 0 else 0)
            nearness = (math.cos(roll - prior_roll) + math.cos(pitch - prior_pitch)) / 5
            upright += 0 if faults else 1
            cost = faults - nearness
            if cost < least:
                least, angles[row, 0], angles[row, 1] = cost, roll, pitch
        if hides_pitch or hides_roll:
            outcomes[row] = SINGULAR
        else:
            outcomes[row] = UNSOLVED if abs(x) > reach else AMBIGUOUS if upright == 2 else UNIQUE


class ClosedForm(Triad):
    """TRIAD supplies the prior, the yaw if no heading is fresh, and all if no direction is."""

    def __init__(self, settings: Any, health: Health) -> None:
        super().__init__(settings, health)
        self._heading: Heading | None = None
        self._steps: Steps

    def observe(self, name: str, observation: Observation) -> None:
        if not isinstance(observation, Heading):
            super().observe(name, observation)
        elif math.isfinite(observation.yaw) and 0 <= observation.variance < UNKNOWN_ANGLE_VARIANCE:
            self._heading = observation

    def _pairs(self, steps: Steps, tracked: Tracked) -> Pairs:
        self._steps = steps
        return super()._pairs(steps, tracked)

    def _solve(self, pairs: Pairs) -> tuple[Floats, Floats]:
        q_prior, prior_covariance = super()._solve(pairs)
        first = choose_pairs(pairs)[:, 0]
        heard, radio = first != UP, (np.arange(len(first)), first)
        prior = rotations.to_euler(q_prior)
        prior[:, 2], yaw_variance = self._yaw(prior, prior_covariance)
        angles, outcomes = solve(pairs.body[radio], pairs.world[radio], prior)
        self._report(np.where(heard, outcomes, _UNHEARD))
        q = rotations.from_euler(angles)
        matrix = rotations.to_matrix(q)
        noise = matrix @ pairs.body_covariance[radio] @ np.swapaxes(matrix, 1, 2)
        noise += pairs.world_covariance[radio]
        covariance = _covariance(angles, pairs.world[radio], noise, yaw_variance)
        q[~heard], covariance[~heard] = q_prior[~heard], prior_covariance[~heard]
        return q, covariance

    def _yaw(self, prior: Floats, prior_covariance: Floats) -> tuple[Floats, Floats]:
        """The latest heading, carried to each row by the gyro, or TRIAD's; and its variance."""
        slope = _yaw_slope(prior)
        own_variance = np.einsum("ni,nij,nj->n", slope, prior_covariance, slope)
        if self._heading is None:
            return prior[:, 2], own_variance
        age = (self._steps.stamp_ns - self._heading.stamp_ns) / SECOND
        turn = age * euler_rates(prior, self._steps.gyro)[:, 2]
        variance = self._heading.variance or self.settings.closed_form.heading_sigma**2
        fresh = age <= self.settings.vectors.max_age
        return (
            np.where(fresh, self._heading.yaw + turn, prior[:, 2]),
            np.where(fresh, variance + (_CARRY_ERROR * turn) ** 2, own_variance),
        )

    def _report(self, outcomes: NDArray[np.int64]) -> None:
        if self.settings.transmitters and not self._carried:
            return  # still waiting for the first direction, whose silence the node reports
        counts = np.bincount(outcomes, minlength=_UNHEARD + 1)
        for outcome, (key, diagnosis) in _DIAGNOSES.items():
            if counts[outcome]:
                self.health.count(key, int(counts[outcome]))
                self.health.warn(key, f"closed_form: {diagnosis}")
            if outcomes[-1] != outcome:
                self.health.clear(key)


def _covariance(angles: Floats, world: Floats, noise: Floats, yaw_variance: Floats) -> Floats:
    """What the direction and the yaw together say about a turn round the world's axes."""
    along = world[:, :, None] * world[:, None]
    across, cross = np.eye(3) - along, rotations.skew(world)
    weight = np.linalg.inv(across @ noise @ across + along + 1e-14 * np.eye(3))
    slope = _yaw_slope(angles)
    information = cross @ weight @ np.swapaxes(cross, 1, 2) + np.eye(3) / UNKNOWN_ANGLE_VARIANCE
    information += slope[:, :, None] * slope[:, None] / yaw_variance[:, None, None]
    return np.linalg.inv(information).astype(float)


def _yaw_slope(roll_pitch_yaw: Floats) -> Floats:
    """The change of yaw per turn about each of the world's axes."""
    _, pitch, yaw = roll_pitch_yaw.T
    steepness = np.clip(np.tan(pitch), -1 / _SINGULAR, 1 / _SINGULAR)
    return np.column_stack([steepness * np.cos(yaw), steepness * np.sin(yaw), np.ones(len(yaw))])
