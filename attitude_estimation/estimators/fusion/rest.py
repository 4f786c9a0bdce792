"""At rest, the gyro reads its own bias."""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner
from attitude_estimation.estimators.fusion.kalman import begin, set_identity, update, weigh, widen
from attitude_estimation.estimators.fusion.lifecycle import ACTIVE, REJECTED
from attitude_estimation.estimators.fusion.process import UP
from attitude_estimation.estimators.fusion.state import ANGLE, ATTITUDE, GYRO_BIAS, VELOCITY, State
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import Triple, conjugate, cross, dot, multiply, rotate
from attitude_estimation.geometry.triples import (
    approach,
    get,
    get_quaternion,
    length,
    minus,
    plus,
    put,
    scaled,
)

SMOOTHING = 0.25  # s: the time constant of the readings that are watched
_STEADY_RATE = math.radians(0.5)  # per second: how far they may stray at rest
_STEADY_ACCEL = 0.15  # m/s²
_STEADY_TIME = 1.2  # s for which they must not
_TURNED_FIELD = 0.7  # µT that the field must move, as the gyro says it should, to prove a turn
_MAX_BIAS = math.radians(10.8)  # per second on any axis: 10, and room for noise
_MAX_LOAD = 1.25  # g: more is a banked turn, however steady and however poor the sensor
_REST_SPEED = 0.3  # m/s, where an aid gives it
_GATE = 25.0
_RELEARN_TIME = 5.0  # s of steadiness after which a bias that the gate refuses is believed
_RELEARN_UNSEEN = math.radians(2)  # per second: the most, if no field could reveal a turn
_JITTER_PER_NOISE = 18  # a second difference has six times the variance, on each of three axes
_LEAST_VARIANCE = 1e-12  # (rad/s)², for a gyro that is declared perfect


@inner
def fuse_rest(state: State, acceleration: Triple) -> None:
    """Decide whether the body is still, and if so fuse the gyro's mean."""
    rest, window = state.rest, state.window
    gyro = scaled(get(window.gyro, 0), 1 / window.duration)
    _watch_readings(state, gyro, acceleration)
    _watch_field(state)
    rest.at_rest = False
    moving = state.motion.navigating and length(get(state.estimate, VELOCITY)) > _REST_SPEED
    too_fast = max(abs(gyro[0]), abs(gyro[1]), abs(gyro[2])) > _MAX_BIAS
    banked = state.levelling.banking or length(get(rest.accel, 0)) > _MAX_LOAD * GRAVITY
    if rest.duration < _STEADY_TIME or rest.turning or moving or too_fast or banked:
        return
    jitter = window.gyro_roughness / _JITTER_PER_NOISE / window.duration
    variance = (state.gyro_noise**2 + jitter) / window.duration + _LEAST_VARIANCE
    residual = minus(gyro, get(state.estimate, GYRO_BIAS))
    begin(state.measurement, residual, variance)
    set_identity(state.measurement.jacobian, 0, GYRO_BIAS, 1.0)
    if weigh(state) < _GATE:
        rest.at_rest, rest.refused = True, 0.0
        update(state, 0)
        put(state.levelling.estimate, GYRO_BIAS, get(state.estimate, GYRO_BIAS))  # beyond doubt
    elif not state.motion.navigating:
        _doubt_bias(state)


@inner
def _doubt_bias(state: State) -> None:
    """A steady rate that is not the known bias, and not a turn either, is a new bias."""
    rest, compass = state.rest, state.compass.aid.state
    rest.refused += state.window.duration
    offset = length(minus(get(rest.gyro, 0), get(state.estimate, GYRO_BIAS)))
    watched = compass in (ACTIVE, REJECTED)
    if rest.refused > _RELEARN_TIME and (watched or offset < _RELEARN_UNSEEN):
        widen(state, GYRO_BIAS, 3, offset)
        widen(state, ANGLE, 3, offset * _RELEARN_TIME)


@inner
def _watch_readings(state: State, gyro: Triple, acceleration: Triple) -> None:
    """Count for how long gyro and accelerometer have been steady."""
    rest, duration = state.rest, state.window.duration
    q = multiply(get_quaternion(state.q_world_strapdown, 0), get_quaternion(state.now, ATTITUDE))
    accel = rotate(conjugate(q), plus(acceleration, UP, GRAVITY))
    share = duration / (duration + SMOOTHING) if length(get(rest.accel, 0)) else 1.0
    approach(rest.gyro, 0, gyro, share)
    approach(rest.accel, 0, accel, share)
    gyro, accel = get(rest.gyro, 0), get(rest.accel, 0)
    rest.duration += duration
    if (
        length(minus(gyro, get(rest.first_gyro, 0))) > _STEADY_RATE
        or length(minus(accel, get(rest.first_accel, 0))) > _STEADY_ACCEL
    ):
        put(rest.first_gyro, 0, gyro)
        put(rest.first_accel, 0, accel)
        rest.duration, rest.refused, rest.turning = 0.0, 0.0, False


@inner
def _watch_field(state: State) -> None:
    """To gyro and accelerometer, a steady turn about the vertical is rest. The field knows."""
    rest = state.rest
    field, first = get(rest.field, 0), get(rest.first_field, 0)
    if rest.duration == 0 or length(first) == 0:
        put(rest.first_field, 0, field)
        return
    accel = get(rest.accel, 0)
    rate = scaled(accel, dot(get(rest.gyro, 0), accel) / max(dot(accel, accel), 1.0))
    expected = scaled(cross(plus(field, first, 1.0), rate), rest.duration / 2)
    # A real turn shows as soon as it can. A later match is a magnet's, by chance.
    in_time = rest.duration < 2 * _STEADY_TIME or length(expected) < 2 * _TURNED_FIELD
    if rest.turning or length(expected) < _TURNED_FIELD or not in_time:
        return
    if length(minus(minus(field, first), expected)) < length(expected) / 2:
        rest.turning = True
        if rest.at_rest:  # the turn has been taken for bias
            widen(state, GYRO_BIAS, 3, length(rate))
            widen(state, ANGLE + 2, 1, length(rate) * rest.duration)
