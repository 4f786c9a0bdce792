"""Finding the horizon, holding it while nothing measures velocity, and noticing its loss.

Once running, the filter never takes the accelerometer for gravity. It integrates it, and is told
that the velocity stays near its recent mean: a tilted estimate would make it run away.
"""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.estimators.fusion.kalman import (
    begin,
    forget,
    set_identity,
    update,
    weigh,
    widen,
)
from attitude_estimation.estimators.fusion.process import UP, unexplained_surge, window_acceleration
from attitude_estimation.estimators.fusion.state import (
    ACCEL_BIAS,
    ANGLE,
    FIELD,
    GAINED,
    GYRO_BIAS,
    HARD_IRON,
    SIZE,
    TIME,
    VELOCITY,
    YAW,
    State,
)
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import (
    Triple,
    dot,
    from_rotation_vector,
    multiply,
    normalised,
    rotate,
)
from attitude_estimation.geometry.triples import (
    ZERO,
    add,
    approach,
    get,
    get_quaternion,
    length,
    minus,
    plus,
    put,
    put_quaternion,
    scaled,
)

_FIRST_TILT = 0.3  # rad: the error of taking a moment's specific force for gravity
_FIRST_SPEED = 1.0  # m/s
_CALM_TILT, _CALM_SPEED = 0.12, 0.25  # rad, m/s: the errors after a calm alignment
_SWING_TIME = 0.2  # s: speed over acceleration in to-and-fro motion
_ALIGNED = 0.7  # m/s²: the error of the mean specific force at which the filter takes over
_LEAST_SWAY = 0.02  # m/s·√s
_LEAST_ALIGNMENT, _LONGEST_ALIGNMENT = 0.15, 4.0  # s
_LOST_TURN = 0.5  # rad of hidden motion, beyond which the linear filter is not to be trusted
LOST_YAW = 1.0  # rad: a heading this uncertain is none
_LONGEST_SURGE = 15.0  # s for which a vehicle may accelerate one way
_TELLING_SURGE = 4.0  # s over which its mean shows whether gravity's size has been added to
_NOTABLE_SURGE = 1.0  # m/s²
_SAME_WAY = math.cos(math.radians(40))
_WRONG_TILT_STEADY = math.radians(12)  # shown by steady readings that have gravity's size
_WRONG_TILT_LASTING = math.radians(15)  # by their mean; a car on a slope can feign a smaller one
_WRONG_TILT = math.radians(35)  # shown in any motion
CLEAR_LOAD = 1.1  # g: seldom the error of an accelerometer, or of a short mean
_PROVEN = 30.0  # s for which a horizon must hold before what was learnt under it is kept
_COAST_TIME = 30.0  # s for which inertial velocity bridges the loss of its aid


@inner
def start(state: State, accel: Triple) -> None:
    """Take the first attitude from one reading."""
    roll = math.atan2(accel[1], accel[2])
    pitch = math.atan2(-accel[0], math.hypot(accel[1], accel[2]))
    q = multiply(from_rotation_vector((0.0, pitch, 0.0)), from_rotation_vector((roll, 0.0, 0.0)))
    q = multiply(from_rotation_vector((0.0, 0.0, state.initial_yaw)), q)
    put_quaternion(state.q_world_strapdown, 0, q)
    give_up_tilt(state, 0.0)


@inner
def align(state: State) -> None:
    """Level by the mean specific force since the horizon was given up."""
    add(state.aligned_force, 0, minus(get(state.now, GAINED), get(state.anchor, GAINED)), 1.0)
    angle = level(state, get(state.aligned_force, 0))
    if state.ready and state.motion.elapsed == 0:
        state.tilt_reset, state.news = angle, True

    # The mean is off by the change of velocity over the time, so rough motion needs longer.
    _watch_agitation(state, window_acceleration(state))
    roughness, elapsed = math.sqrt(state.motion.agitation), state.motion.elapsed
    speed = _SWING_TIME * roughness
    forget(state, VELOCITY, 3, (_CALM_SPEED + speed) ** 2)
    forget(state, ANGLE, 2, min(_CALM_TILT + speed / (GRAVITY * elapsed), 1.0) ** 2)
    state.aligning = elapsed < min(_LEAST_ALIGNMENT + speed / _ALIGNED, _LONGEST_ALIGNMENT)
    load = length(get(state.aligned_force, 0)) / (GRAVITY * elapsed)
    state.levelling.lean = math.acos(1 / load) if load > CLEAR_LOAD else 0.0


@inner
def level(state: State, up_strapdown: Triple) -> float:
    """Tilt the estimate until this vector points up, and return by how much."""
    q = get_quaternion(state.q_world_strapdown, 0)
    x, y, z = rotate(q, up_strapdown)
    sideways = math.hypot(x, y)
    angle = math.atan2(sideways, z)
    turn = (y * angle / sideways, -x * angle / sideways, 0.0) if sideways > 0 else (angle, 0.0, 0.0)
    put_quaternion(state.q_world_strapdown, 0, normalised(multiply(from_rotation_vector(turn), q)))
    return angle


@inner
def _watch_agitation(state: State, acceleration: Triple) -> None:
    motion, duration = state.motion, state.window.duration
    motion.elapsed += duration
    share = duration / min(duration + state.tuning.agitation_time, motion.elapsed)
    motion.agitation += share * (dot(acceleration, acceleration) - motion.agitation)


@inner
def watch_motion(state: State, acceleration: Triple) -> None:
    """Keep the running means of the acceleration."""
    motion, duration = state.motion, state.window.duration
    _watch_agitation(state, acceleration)
    approach(motion.surge, 0, acceleration, duration / (duration + state.tuning.surge_time))
    surge = 0.0 if motion.navigating else unexplained_surge(state)
    if motion.accelerating != (surge > (0.0 if motion.accelerating else _NOTABLE_SURGE)):
        motion.accelerating, state.news = not motion.accelerating, True


@inner
def fuse_staying_put(state: State) -> None:
    """The velocity is near its mean: the less so, the more the body accelerates."""
    if state.levelling.banking:  # it is not, and the gyro's bias is too open to resist saying so
        _stop_navigating(state)
        return
    density = _LEAST_SWAY**2 + state.tuning.sway**2 * state.motion.agitation
    residual = scaled(get(state.estimate, VELOCITY), -1.0)
    begin(state.measurement, residual, density / state.window.duration)
    set_identity(state.measurement.jacobian, 0, VELOCITY, 1.0)
    weigh(state)
    update(state, 0)


@inner
def check_tilt(state: State, acceleration: Triple) -> None:
    """Notice an acceleration that is really a wrong horizon.

    A vehicle's acceleration adds to gravity's size, and ends. A wrong horizon's does neither.
    """
    motion = state.motion
    if motion.navigating and state.now[TIME] - motion.navigated_at > _COAST_TIME:
        _stop_navigating(state)
    surge = get(motion.surge, 0)
    steady = state.rest.duration > 1.0 and _is_turned_gravity(acceleration, _WRONG_TILT_STEADY)
    if steady or _is_turned_gravity(surge, _WRONG_TILT):
        doubt_lessons(state)
        give_up_tilt(state, LOST_YAW)
        return
    _follow_surge(state, acceleration)
    if motion.surge_duration < _TELLING_SURGE:
        return
    mean = scaled(get(motion.surge_gained, 0), 1 / motion.surge_duration)
    tilt = length(mean) / GRAVITY
    if motion.surge_duration > _LONGEST_SURGE:
        widen(state, GYRO_BIAS, 3, tilt / _LONGEST_SURGE)
    leaning = _is_turned_gravity(mean, _WRONG_TILT_LASTING)
    leaning = leaning and _is_turned_gravity(surge, _WRONG_TILT_LASTING)
    if leaning or motion.surge_duration > _LONGEST_SURGE:
        doubt_lessons(state)
        give_up_tilt(state, tilt)


@inner
def _follow_surge(state: State, acceleration: Triple) -> None:
    """Count for how long an unexplained acceleration has kept its direction."""
    motion = state.motion
    surge, direction = get(motion.surge, 0), get(motion.surge_direction, 0)
    motion.surge_duration += state.window.duration
    add(motion.surge_gained, 0, acceleration, state.window.duration)
    same_way = dot(surge, direction) > _SAME_WAY * length(surge) * length(direction)
    if motion.navigating or not same_way or unexplained_surge(state) == 0:
        put(motion.surge_direction, 0, surge)
        put(motion.surge_gained, 0, ZERO)
        motion.surge_duration = 0.0


@inner
def check_losses(state: State) -> None:
    """Give up the horizon if clipping or a gap has hidden too much."""
    motion, lost = state.motion, state.window.lost_turn
    if lost == 0:
        motion.lost_turn = 0.0
        return
    state.audit.tilt_ratio = max(state.audit.tilt_ratio, 1.0)
    state.audit.yaw_ratio = max(state.audit.yaw_ratio, 1.0)
    motion.lost_turn += lost
    if motion.lost_turn > _LOST_TURN:
        give_up_tilt(state, min(motion.lost_turn, LOST_YAW))


@inner
def _is_turned_gravity(acceleration: Triple, least: float) -> bool:
    """Whether the specific force leans by an angle, and its size is nearer gravity's than not."""
    force = plus(acceleration, UP, GRAVITY)
    size = length(force)
    if not size > GRAVITY / 2 or force[2] > size * math.cos(least):
        return False
    return abs(size - GRAVITY) < 0.3 * (size - force[2])


@inner
def give_up_tilt(state: State, yaw_doubt: float) -> None:
    """Level afresh over the next windows, keeping what was learnt of the sensors."""
    levelling = state.levelling
    if levelling.checked and state.motion.elapsed > _PROVEN:
        for i in range(SIZE):
            levelling.estimate[i] = state.estimate[i]
    levelling.checked = levelling.banking = False
    levelling.duration = levelling.lean = 0.0
    state.aligning = True
    put(state.aligned_force, 0, ZERO)
    put(state.motion.surge, 0, ZERO)
    state.motion.elapsed = state.motion.surge_duration = state.rest.duration = 0.0
    state.rest.at_rest = False
    state.audit.tilt_ratio = state.audit.yaw_ratio = 1.0
    _stop_navigating(state)
    forget(state, ANGLE, 2, _FIRST_TILT**2)
    forget(state, YAW, 1, min(state.covariance[YAW, YAW] + yaw_doubt**2, math.pi**2))
    if yaw_doubt >= LOST_YAW:
        state.compass.started = state.has_north = state.true_north = False
        state.vouched_at = -math.inf


@kernel
def doubt_lessons(state: State) -> None:
    """The attitude has proved wrong. If it is young, it may have been so since it was levelled."""
    if state.motion.elapsed <= _PROVEN:
        unlearn(state)


@inner
def unlearn(state: State) -> None:
    """Forget what was learnt of the sensors since a horizon last stood the test of time."""
    for i in range(SIZE):
        if ACCEL_BIAS <= i < VELOCITY or GYRO_BIAS <= i < FIELD or i >= HARD_IRON:
            state.estimate[i] = state.levelling.estimate[i]
            forget(state, i, 1, state.levelling.variances[i])


@inner
def _stop_navigating(state: State) -> None:
    state.motion.navigating = False
    put(state.estimate, VELOCITY, ZERO)
    forget(state, VELOCITY, 3, _FIRST_SPEED**2)
