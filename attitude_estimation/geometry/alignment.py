"""The attitude that turns vectors measured in the body onto the same vectors in the world.

Vectors are rows, (..., n, 3), of any length: only their directions count. Their covariances,
(..., n, 3, 3), are in their own units. The attitude's covariance is about the world axes, and
stays finite about an axis that the vectors do not fix. Everything broadcasts over leading axes.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import UNKNOWN_ANGLE_VARIANCE, Floats
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.rotations import unit

_LEAST_VARIANCE = 1e-14  # rad²; keeps an exact vector invertible
_PARALLEL = 1e-9  # the sine below which two vectors span no plane
_NO_KNOWLEDGE = np.eye(3) / UNKNOWN_ANGLE_VARIANCE
_REFINEMENTS = 2  # each starts within the noise of the answer


def triad(body: ArrayLike, world: ArrayLike) -> Floats:
    """q_world_body from two pairs. The first is met exactly; the second sets the turn about it."""
    axes_body, axes_world = _triad_axes(_directions(body)), _triad_axes(_directions(world))
    return rotations.from_matrix(_transposed(axes_world) @ axes_body)


def triad_covariance(
    q_world_body: ArrayLike,
    body: ArrayLike,
    world: ArrayLike,
    body_covariance: ArrayLike,
    world_covariance: ArrayLike = 0.0,
) -> Floats:
    """The covariance of `triad`, which ignores the angle between the two vectors."""
    seen, noise = _in_world(q_world_body, body, world, body_covariance, world_covariance)
    normal = _triad_axes(seen)[..., 1, :]
    first = _information(seen[..., 0, :], _weight(seen[..., 0, :], noise[..., 0, :, :]))
    variance = np.einsum("...i,...ij,...j", normal, noise[..., 1, :, :], normal) + _LEAST_VARIANCE
    second = _information(seen[..., 1, :], _outer(normal) / np.asarray(variance)[..., None, None])
    return np.linalg.inv(first + second + _NO_KNOWLEDGE)


def wahba(body: ArrayLike, world: ArrayLike, weights: ArrayLike = 1.0) -> Floats:
    """The q_world_body that minimises the weighted sum of squared distances (Markley's SVD)."""
    weighted = _directions(world) * np.asarray(weights, dtype=float)[..., None]
    left, _, right = np.linalg.svd(_transposed(weighted) @ _directions(body))
    left[..., 2] *= np.asarray(np.linalg.det(left @ right))[..., None]
    return rotations.from_matrix(left @ right)


def solve_pairs(
    body: ArrayLike, world: ArrayLike, body_covariance: ArrayLike, world_covariance: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """Wahba's problem with each pair weighted by its full covariance: q_world_body, covariance."""
    pairs = (body, world, body_covariance, world_covariance)
    spread = _noise(body, body_covariance) + _noise(world, world_covariance)
    q = wahba(body, world, 1 / (np.trace(spread, axis1=-2, axis2=-1) + _LEAST_VARIANCE))
    for _ in range(_REFINEMENTS):
        seen, noise = _in_world(q, *pairs)
        weight = _weight(seen, noise)
        covariance = np.linalg.inv(_information(seen, weight).sum(axis=-3) + _NO_KNOWLEDGE)
        pull = rotations.skew(seen) @ weight @ (unit(world) - seen)[..., None]
        turn = (covariance @ pull.sum(axis=-3))[..., 0]
        q = rotations.multiply(rotations.from_rotation_vector(turn), q)
    return q, covariance


def _directions(vectors: ArrayLike) -> Floats:
    if not np.any(vectors, axis=-1).all():
        raise InputError("a vector of length zero has no direction, so it gives no attitude")
    return unit(vectors)


def _triad_axes(directions: Floats) -> Floats:
    """Rows: the first direction, the normal to both, and the third of a right-handed set."""
    first = directions[..., 0, :]
    normal = np.cross(first, directions[..., 1, :])
    parallel = np.linalg.norm(normal, axis=-1, keepdims=True) < _PARALLEL
    if parallel.any():
        furthest_axis = np.eye(3)[np.argmin(np.abs(first), axis=-1)]
        normal = np.where(parallel, np.cross(first, furthest_axis), normal)
    normal = unit(normal)
    return np.stack([first, normal, np.cross(first, normal)], axis=-2)


def _noise(vectors: ArrayLike, covariance: ArrayLike) -> Floats:
    """The covariance of the vectors' directions."""
    across = np.eye(3) - _outer(unit(vectors))
    square = np.sum(np.square(vectors), axis=-1)[..., None, None]
    return across @ (np.asarray(covariance, dtype=float) + np.zeros((3, 3))) @ across / square


def _in_world(
    q_world_body: ArrayLike,
    body: ArrayLike,
    world: ArrayLike,
    body_covariance: ArrayLike,
    world_covariance: ArrayLike,
) -> tuple[Floats, Floats]:
    """The body's directions seen in the world, and the noise of their mismatch there."""
    matrix = rotations.to_matrix(q_world_body)[..., None, :, :]
    turned = matrix @ _noise(body, body_covariance) @ _transposed(matrix)
    return (matrix @ unit(body)[..., None])[..., 0], turned + _noise(world, world_covariance)


def _weight(direction: Floats, noise: Floats) -> Floats:
    """The inverse of the noise within the plane normal to the direction."""
    along = _outer(direction)
    across = np.eye(3) - along
    flat = across @ noise @ across + _LEAST_VARIANCE * across
    size = np.trace(flat, axis1=-2, axis2=-1)[..., None, None]
    return across @ np.linalg.inv(flat + size * along) @ across


def _information(direction: Floats, weight: Floats) -> Floats:
    cross = rotations.skew(direction)
    return cross @ weight @ _transposed(cross)


def _outer(vector: Floats) -> Floats:
    return vector[..., :, None] * vector[..., None, :]


def _transposed(matrix: Floats) -> Floats:
    return np.swapaxes(matrix, -1, -2)
