"""What holds the horizon when nothing measures velocity, and what a body at rest tells.

The accelerometer is never taken for gravity. It is integrated, and the filter is told that velocity
and position stay small: a tilted estimate would make them run away.
"""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import kernel
from attitude_estimation.estimators.fusion.kalman import begin, set_identity, update, weigh
from attitude_estimation.estimators.fusion.process import UP
from attitude_estimation.estimators.fusion.state import (
    ATTITUDE,
    GYRO_BIAS,
    POSITION,
    VELOCITY,
    State,
)
from attitude_estimation.estimators.fusion.triples import (
    approach,
    get,
    get_quaternion,
    length,
    minus,
    plus,
    put,
    scaled,
)
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import Triple, conjugate, dot, multiply, rotate

_STILL_SMOOTHING = 0.25  # s
_STILL_RATE = math.radians(0.5)  # per second: how far the smoothed readings may stray at rest
_STILL_ACCEL = 0.15  # m/s²
_STILL_TIME = 1.0  # s for which they must not
_MAX_BIAS = math.radians(18)  # per second: 10 on each axis
_REST_SPEED = 0.3  # m/s, where an aid gives it
_REST_GATE = 25.0


@kernel
def watch_motion(state: State, acceleration: Triple) -> None:
    """Keep the running means of the acceleration."""
    motion, duration = state.motion, state.window.duration
    share = duration / (duration + state.tuning.agitation_time)
    motion.agitation += share * (dot(acceleration, acceleration) - motion.agitation)
    horizontal = (acceleration[0], acceleration[1], 0.0)
    approach(motion.surge, 0, horizontal, duration / (duration + state.tuning.surge_time))


@kernel
def fuse_staying_put(state: State) -> None:
    """Velocity and position are near zero: the less so, the more the body accelerates."""
    tuning, agitation, duration = state.tuning, state.motion.agitation, state.window.duration
    speed = tuning.speed**2 + tuning.speed_per_accel**2 * agitation
    place = tuning.place**2 + tuning.place_per_accel**2 * agitation
    for start, density in ((VELOCITY, speed), (POSITION, place)):
        begin(state.measurement, scaled(get(state.mean, start), -1.0), density / duration)
        set_identity(state.measurement.jacobian, 0, start, 1.0)
        weigh(state)
        update(state, 0)


@kernel
def fuse_rest(state: State, acceleration: Triple) -> None:
    """At rest, the gyro reads its own bias."""
    motion, window = state.motion, state.window
    gyro = scaled(get(window.gyro, 0), 1 / window.duration)
    motion.at_rest = False
    if not _is_steady(state, gyro, acceleration) or length(gyro) > _MAX_BIAS:
        return
    if motion.navigating and length(get(state.mean, VELOCITY)) > _REST_SPEED:
        return
    noise = (
        state.tuning.x1 * state.gyro_noise
    ) ** 2 / window.duration + window.gyro_roughness / 18 / window.duration**2
    begin(state.measurement, minus(gyro, get(state.mean, GYRO_BIAS)), noise + 1e-12)
    set_identity(state.measurement.jacobian, 0, GYRO_BIAS, 1.0)
    if weigh(state) < _REST_GATE:
        motion.at_rest = True
        update(state, 0)


@kernel
def _is_steady(state: State, gyro: Triple, acceleration: Triple) -> bool:
    motion, duration = state.motion, state.window.duration
    q = multiply(get_quaternion(state.q_world_strapdown, 0), get_quaternion(state.now, ATTITUDE))
    accel = rotate(conjugate(q), plus(acceleration, UP, GRAVITY))
    share = duration / (duration + _STILL_SMOOTHING) if length(get(motion.accel, 0)) else 1.0
    approach(motion.gyro, 0, gyro, share)
    approach(motion.accel, 0, accel, share)
    gyro, accel = get(motion.gyro, 0), get(motion.accel, 0)
    motion.still_duration += duration
    if (
        length(minus(gyro, get(motion.still_gyro, 0))) > _STILL_RATE
        or length(minus(accel, get(motion.still_accel, 0))) > _STILL_ACCEL
    ):
        put(motion.still_gyro, 0, gyro)
        put(motion.still_accel, 0, accel)
        motion.still_duration = 0.0
    return motion.still_duration > _STILL_TIME
