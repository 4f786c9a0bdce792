"""The algebra of the error-state Kalman filter. Nothing here knows a sensor."""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner, vectorised
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.state import (
    ANGLE,
    DISTURBANCE,
    DRIVEN,
    DRIVEN_COUNT,
    FIELD,
    SIZE,
    VELOCITY,
    Measurement,
    State,
)
from attitude_estimation.geometry.quaternion import (
    Triple,
    from_rotation_vector,
    multiply,
    normalised,
)
from attitude_estimation.geometry.triples import get, get_quaternion, put_quaternion

_WORLD_VECTORS = (VELOCITY, ANGLE, FIELD, DISTURBANCE)
_TINY = 1e-30  # keeps a variance that rounding has eaten from becoming a division by zero


@inner
def open_journal(state: State) -> None:
    """Start the smoother's account of a step, as one in which nothing has yet happened."""
    journal = state.journal
    for matrix in (journal.before, journal.cross, journal.after):
        _copy(state.covariance, matrix)
    for i in range(SIZE):
        journal.correction[i] = 0.0
    journal.steps += 1


@vectorised
def predict(state: State, decay: float) -> None:
    """Carry the covariance through `transition`, fade the disturbance, add `process_noise`."""
    covariance, transition, product = state.covariance, state.transition, state.product
    _multiply_sparse(transition, covariance, product)
    for i in range(DRIVEN_COUNT):
        for j in range(SIZE):
            covariance[DRIVEN + i, j] += product[i, j]
    for i in range(DISTURBANCE, DISTURBANCE + 3):
        state.estimate[i] *= decay
        for j in range(SIZE):
            covariance[i, j] *= decay
    if state.journal.kept:
        _copy(covariance, state.journal.cross)

    # The same from the right. Symmetry gives all of it but the block where the changed rows meet.
    for i in range(DRIVEN_COUNT):
        for j in range(SIZE):
            product[i, j] = covariance[DRIVEN + i, j]
    for i in range(DRIVEN_COUNT):
        for j in range(SIZE):
            if transition[i, j] != 0:
                for k in range(i + 1):
                    covariance[DRIVEN + i, DRIVEN + k] += transition[i, j] * product[k, j]
        for k in range(i + 1):
            mixed = product[k, DRIVEN + i] - product[i, DRIVEN + k]
            covariance[DRIVEN + i, DRIVEN + k] += mixed
            covariance[DRIVEN + k, DRIVEN + i] = covariance[DRIVEN + i, DRIVEN + k]
    for i in range(SIZE):
        for j in range(DISTURBANCE, DISTURBANCE + 3):
            covariance[i, j] *= decay
    for i in range(DRIVEN, DRIVEN + DRIVEN_COUNT):
        for j in range(SIZE):
            covariance[j, i] = covariance[i, j]
    for i in range(SIZE):
        covariance[i, i] += state.process_noise[i]
    if state.journal.kept:
        _copy(covariance, state.journal.after)


@inner
def begin(measurement: Measurement, residual: Triple, variance: float) -> None:
    """Start to describe a measurement: an empty Jacobian, and the same noise on each axis."""
    for i in range(3):
        measurement.residual[i] = residual[i]
        for j in range(SIZE):
            measurement.jacobian[i, j] = 0.0
        for j in range(3):
            measurement.noise[i, j] = variance if i == j else 0.0


@inner
def set_identity(matrix: Floats, row: int, column: int, factor: float) -> None:
    for i in range(3):
        matrix[row + i, column + i] = factor


@inner
def set_column(matrix: Floats, row: int, column: int, vector: Triple) -> None:
    matrix[row, column], matrix[row + 1, column], matrix[row + 2, column] = vector


@inner
def set_turning(matrix: Floats, row: int, vector: Triple) -> None:
    """Enter how a world vector changes with the attitude's error: by error × vector."""
    x, y, z = vector
    set_column(matrix, row, ANGLE, (0.0, -z, y))
    set_column(matrix, row, ANGLE + 1, (z, 0.0, -x))
    set_column(matrix, row, ANGLE + 2, (-y, x, 0.0))


@vectorised
def weigh(state: State) -> float:
    """Whiten the measurement by Cholesky's method; return its squared, normalised innovation."""
    measurement = state.measurement
    jacobian, links, whitened = measurement.jacobian, measurement.links, measurement.whitened
    _multiply_sparse(jacobian, state.covariance, links)
    a, b, c = _residual_covariance(measurement, 0)
    _, d, e = _residual_covariance(measurement, 1)
    _, _, f = _residual_covariance(measurement, 2)
    first = 1 / math.sqrt(max(a, _TINY))
    b, c = b * first, c * first
    second = 1 / math.sqrt(max(d - b * b, _TINY))
    e = (e - b * c) * second
    third = 1 / math.sqrt(max(f - c * c - e * e, _TINY))
    for j in range(SIZE):
        links[0, j] *= first
        links[1, j] = (links[1, j] - b * links[0, j]) * second
        links[2, j] = (links[2, j] - c * links[0, j] - e * links[1, j]) * third
    whitened[0] = measurement.residual[0] * first
    whitened[1] = (measurement.residual[1] - b * whitened[0]) * second
    whitened[2] = (measurement.residual[2] - c * whitened[0] - e * whitened[1]) * third
    measurement.spread = 1 / (first * second * third)
    return whitened[0] ** 2 + whitened[1] ** 2 + whitened[2] ** 2


@vectorised
def update(state: State, protected: int) -> None:
    """Fuse the weighed measurement, leaving the first `protected` states as they are.

    This is Schmidt's form: the uncertainty of those states still counts, and the covariance stays
    that of the true error.
    """
    covariance, links = state.covariance, state.measurement.links
    whitened, free = get(state.measurement.whitened, 0), state.process_noise
    for j in range(SIZE):
        free[j] = 1.0 if j >= protected else 0.0
    for i in range(SIZE):
        a, b, c = links[0, i], links[1, i], links[2, i]
        if i < protected:
            for j in range(SIZE):
                covariance[i, j] -= free[j] * (a * links[0, j] + b * links[1, j] + c * links[2, j])
            continue
        for j in range(SIZE):
            covariance[i, j] -= a * links[0, j] + b * links[1, j] + c * links[2, j]
        change = a * whitened[0] + b * whitened[1] + c * whitened[2]
        state.estimate[i] += change
        state.journal.correction[i] += change
    turn = from_rotation_vector(get(state.estimate, ANGLE))
    q = multiply(turn, get_quaternion(state.q_world_strapdown, 0))
    put_quaternion(state.q_world_strapdown, 0, normalised(q))
    for i in range(max(ANGLE, protected), ANGLE + 3):
        state.audit.corrections[i - ANGLE] += state.estimate[i]
        state.audit.expected[i - ANGLE] += links[0, i] ** 2 + links[1, i] ** 2 + links[2, i] ** 2
        state.estimate[i] = 0.0


@inner
def forget(state: State, start: int, count: int, variance: float) -> None:
    """Give some states that variance, and no link to any other or to the past."""
    for i in range(start, start + count):
        for j in range(SIZE):
            state.covariance[i, j] = state.covariance[j, i] = 0.0
            if state.journal.kept:
                state.journal.after[i, j] = state.journal.after[j, i] = 0.0
                state.journal.cross[i, j] = 0.0
        state.covariance[i, i] = state.journal.after[i, i] = variance
        state.journal.correction[i] = 0.0


@inner
def widen(state: State, start: int, count: int, sigma: float) -> None:
    """Add to the uncertainty of some states, as process noise would have."""
    for i in range(start, start + count):
        state.covariance[i, i] += sigma * sigma
        state.journal.after[i, i] += sigma * sigma


@inner
def turn_world(state: State, angle: float, whole_past: bool) -> None:
    """Turn the estimate about the vertical, with all that is expressed in the world."""
    cos, sin = math.cos(angle), math.sin(angle)
    turn = from_rotation_vector((0.0, 0.0, angle))
    q = multiply(turn, get_quaternion(state.q_world_strapdown, 0))
    put_quaternion(state.q_world_strapdown, 0, q)
    journal = state.journal
    if whole_past:
        journal.turned += angle
    for i in _WORLD_VECTORS:
        _turn_pair(state.estimate, i, cos, sin)
        _turn_pair(journal.correction, i, cos, sin)
        for matrix in (state.covariance, journal.after, journal.cross):
            for j in range(SIZE):
                x, y = matrix[i, j], matrix[i + 1, j]
                matrix[i, j], matrix[i + 1, j] = cos * x - sin * y, sin * x + cos * y
        for j in range(SIZE):
            _turn_pair(state.covariance[j], i, cos, sin)
            _turn_pair(journal.after[j], i, cos, sin)


@inner
def _turn_pair(vector: Floats, start: int, cos: float, sin: float) -> None:
    x, y = vector[start], vector[start + 1]
    vector[start], vector[start + 1] = cos * x - sin * y, sin * x + cos * y


@vectorised
def _multiply_sparse(sparse: Floats, covariance: Floats, product: Floats) -> None:
    for i in range(len(sparse)):
        for k in range(SIZE):
            product[i, k] = 0.0
        for j in range(SIZE):
            factor = sparse[i, j]
            if factor != 0:
                for k in range(SIZE):
                    product[i, k] += factor * covariance[j, k]


@vectorised
def _residual_covariance(measurement: Measurement, row: int) -> Triple:
    jacobian, links = measurement.jacobian, measurement.links
    a, b, c = measurement.noise[row, 0], measurement.noise[row, 1], measurement.noise[row, 2]
    for j in range(SIZE):
        a += links[row, j] * jacobian[0, j]
        b += links[row, j] * jacobian[1, j]
        c += links[row, j] * jacobian[2, j]
    return a, b, c


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(SIZE):
        for j in range(SIZE):
            target[i, j] = source[i, j]
