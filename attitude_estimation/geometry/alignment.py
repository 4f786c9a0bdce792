"""The attitude that turns vectors measured in the body onto the same vectors in the world.

Vectors are rows, (..., n, 3), of any length: only their directions count. Their covariances,
(..., n, 3, 3), are in their own units. The attitude's covariance is about the world axes, and
stays finite about an axis that the vectors do not fix. Everything broadcasts over leading axes.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import UNKNOWN_ANGLE_VARIANCE, Floats
from attitude_estimation.geometry import quaternion
from attitude_estimation.geometry.quaternion import Quaternion, Triple, cross, dot, rotate
from attitude_estimation.geometry.triples import get, plus

_LEAST_VARIANCE = 1e-12  # rad²; keeps an exact vector from wiping out the covariance
_PARALLEL = 1e-9  # the sine below which two vectors span no plane
_CONVERGED = 1e-8  # rad
_MOST_STEPS = 20  # vectors that agree to a few degrees need three


class _Problem(NamedTuple):
    """One problem per row, with unit vectors."""

    body: Floats  # (rows, n, 3)
    world: Floats
    body_covariance: Floats  # (rows, n, 3, 3)
    world_covariance: Floats


def triad(body: ArrayLike, world: ArrayLike) -> Floats:
    """q_world_body from two pairs. The first is met exactly; the second sets the turn about it."""
    return triad_with_covariance(body, world, 0.0)[0]


def triad_with_covariance(
    body: ArrayLike, world: ArrayLike, body_covariance: ArrayLike, world_covariance: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """`triad` and its covariance, to which the angle between the two vectors adds nothing."""
    return _solve(True, body, world, body_covariance, world_covariance)


def wahba(
    body: ArrayLike, world: ArrayLike, body_covariance: ArrayLike, world_covariance: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """The q_world_body that best fits two or more pairs, and its covariance.

    Each pair is weighted by its full covariance, so one that is known in one direction only
    still helps. Gauss-Newton steps find it, from the `triad` of the best two.
    """
    return _solve(False, body, world, body_covariance, world_covariance)


def _solve(
    is_triad: bool,
    body: ArrayLike,
    world: ArrayLike,
    body_covariance: ArrayLike,
    world_covariance: ArrayLike,
) -> tuple[Floats, Floats]:
    shape = np.broadcast_shapes(np.shape(body), np.shape(world))
    if len(shape) < 2 or shape[-1] != 3 or shape[-2] < 2 or (is_triad and shape[-2] > 2):
        count = "two" if is_triad else "two or more"
        raise InputError(
            f"{count} vectors are needed, as rows of x, y, z; these have shape {shape}"
        )
    body, body_covariance = _directions(body, body_covariance, shape)
    world, world_covariance = _directions(world, world_covariance, shape)
    q, covariance = np.empty((len(body), 4)), np.empty((len(body), 3, 3))
    _solve_rows(_Problem(body, world, body_covariance, world_covariance), is_triad, q, covariance)
    return q.reshape(*shape[:-2], 4), covariance.reshape(*shape[:-2], 3, 3)


def _directions(
    vectors: ArrayLike, covariance: ArrayLike, shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Rows of unit vectors, with the covariance scaled to suit."""
    square = np.square(vectors).sum(axis=-1, keepdims=True)
    if not square.all():
        raise InputError("a vector of length zero has no direction, so it gives no attitude")
    units, scaled = np.empty(shape), np.empty((*shape, 3))
    units[:], scaled[:] = vectors / np.sqrt(square), covariance / square[..., None]
    return units.reshape(-1, *shape[-2:]), scaled.reshape(-1, *shape[-2:], 3)


@kernel
def _solve_rows(problem: _Problem, is_triad: bool, q_rows: Floats, covariances: Floats) -> None:
    turn = np.empty(3)
    for row in range(len(q_rows)):
        body, world = problem.body[row], problem.world[row]
        first, second = (0, 1) if is_triad else _best_two(problem, row)
        q = _triad(body[first], body[second], world[first], world[second])
        for _ in range(_MOST_STEPS):
            _fit(problem, row, q, is_triad, turn, covariances[row])
            if is_triad or not dot(turn, turn) > _CONVERGED**2:
                break
            q = quaternion.multiply(quaternion.from_rotation_vector(turn), q)
        for index in range(4):
            q_rows[row, index] = q[index] if q[0] >= 0 else -q[index]


@inner
def _best_two(problem: _Problem, row: int) -> tuple[int, int]:
    """The surest pair, and the one that best sets the turn about it."""
    world, first, second, best = problem.world[row], 0, 0, -1.0
    for pair in range(len(world)):
        if _spread(problem, row, pair) < _spread(problem, row, first):
            first = pair
    for pair in range(len(world)):
        merit = abs(1 - dot(world[pair], world[first]) ** 2) / _spread(problem, row, pair)
        if pair != first and merit > best:
            second, best = pair, merit
    return first, second


@inner
def _spread(problem: _Problem, row: int, pair: int) -> float:
    total = _LEAST_VARIANCE
    for i in range(3):
        total += (
            problem.body_covariance[row, pair, i, i] + problem.world_covariance[row, pair, i, i]
        )
    return total


@inner
def _triad(body: Floats, body_second: Floats, world: Floats, world_second: Floats) -> Quaternion:
    """Turn the first vector into place, then about it until the two planes' normals meet."""
    q = _turn_about(_normal(body, world), get(body, 0), get(world, 0))
    normal = rotate(q, _normal(body, body_second))
    return quaternion.multiply(_turn_about(get(world, 0), normal, _normal(world, world_second)), q)


@inner
def _turn_about(axis: Triple, start: Triple, end: Triple) -> Quaternion:
    """The turn that takes one unit vector to another, about a unit axis normal to both."""
    half = math.atan2(dot(axis, cross(start, end)), dot(start, end)) / 2
    sine = math.sin(half)
    return math.cos(half), axis[0] * sine, axis[1] * sine, axis[2] * sine


@inner
def _normal(a: Any, b: Any) -> Triple:
    """The unit normal to two unit vectors; if they are parallel, any normal to the first."""
    normal = cross(a, b)
    if dot(normal, normal) < _PARALLEL**2:
        normal = cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.7 else (0.0, 1.0, 0.0))
    length = math.sqrt(dot(normal, normal))
    return normal[0] / length, normal[1] / length, normal[2] / length


@inner
def _fit(
    problem: _Problem, row: int, q: Quaternion, is_triad: bool, turn: Floats, covariance: Floats
) -> None:
    """The small turn that best removes the mismatches, by a Kalman update for each part."""
    for i in range(3):
        turn[i] = 0.0
        for j in range(3):
            covariance[i, j] = UNKNOWN_ANGLE_VARIANCE * (i == j)
    for pair in range(problem.body.shape[1]):
        seen, world = rotate(q, problem.body[row, pair]), problem.world[row, pair]
        across = _normal(seen, problem.world[row, 0 if pair else 1])
        variance = _noise(problem, row, pair, q, across, across) + _LEAST_VARIANCE
        _update(turn, covariance, cross(seen, across), dot(across, world), variance)
        if not (is_triad and pair):
            along = cross(seen, across)
            along = plus(along, across, -_noise(problem, row, pair, q, along, across) / variance)
            variance = _noise(problem, row, pair, q, along, along) + _LEAST_VARIANCE
            _update(turn, covariance, cross(seen, along), dot(along, world), variance)


@kernel
def _noise(problem: _Problem, row: int, pair: int, q: Quaternion, a: Triple, b: Triple) -> float:
    """The covariance of a pair's mismatch along two vectors of the world."""
    to_body, world = quaternion.conjugate(q), get(problem.world[row, pair], 0)
    a_body, b_body = rotate(to_body, a), rotate(to_body, b)
    a_world, b_world = plus(a, world, -dot(a, world)), plus(b, world, -dot(b, world))
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += a_body[i] * problem.body_covariance[row, pair, i, j] * b_body[j]
            total += a_world[i] * problem.world_covariance[row, pair, i, j] * b_world[j]
    return total


@inner
def _update(
    turn: Floats, covariance: Floats, lever: Triple, mismatch: float, variance: float
) -> None:
    shared = (dot(covariance[0], lever), dot(covariance[1], lever), dot(covariance[2], lever))
    spread = max(dot(lever, shared), 0.0) + max(variance, _LEAST_VARIANCE)
    innovation = mismatch - dot(turn, lever)
    for i in range(3):
        turn[i] += shared[i] * innovation / spread
        for j in range(3):
            covariance[i, j] -= shared[i] * shared[j] / spread
