"""The process model: how a window of IMU rows moves the state, and how uncertain that is."""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner
from attitude_estimation.estimators.fusion.kalman import (
    predict,
    set_column,
    set_turning,
)
from attitude_estimation.estimators.fusion.state import (
    ACCEL_BIAS,
    ANGLE,
    DISTURBANCE,
    DRIVEN,
    FIELD,
    GAINED,
    GNSS_DELAY,
    GYRO_BIAS,
    GYRO_MATRIX,
    HARD_IRON,
    SIZE,
    VELOCITY,
    State,
)
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import Triple, dot, rotate
from attitude_estimation.geometry.triples import (
    add,
    axes,
    combine,
    get,
    get_quaternion,
    minus,
    plus,
    put,
    scaled,
)

UP = (0.0, 0.0, 1.0)
_ALIASED = 0.02  # the share of the readings' jitter, from vibration, that does not average out
_ACCEL_BIAS_WALK = 1e-3  # m/s²/√s
_DISTURBANCE_TIME = 1.0  # s
_SWAY_IN_SURGE = 0.1  # the share of to-and-fro acceleration that gets through its low pass
_FIELD_WALK = 0.01  # µT/√s
_DELAY_WALK = 1e-3  # of its first uncertainty, per √s: two clocks wander apart


@inner
def window_acceleration(state: State) -> Triple:
    """The mean acceleration in the world since the last step."""
    gained = minus(get(state.now, GAINED), get(state.anchor, GAINED))
    gained_world = rotate(get_quaternion(state.q_world_strapdown, 0), gained)
    return plus(scaled(gained_world, 1 / state.window.duration), UP, -GRAVITY)


@inner
def unexplained_surge(state: State) -> float:
    """The lasting horizontal acceleration that the tilt's uncertainty does not account for."""
    tilt = math.sqrt(state.covariance[ANGLE, ANGLE] + state.covariance[ANGLE + 1, ANGLE + 1])
    surge = math.hypot(state.motion.surge[0], state.motion.surge[1])
    sway = _SWAY_IN_SURGE * math.sqrt(state.motion.agitation)
    return max(0.0, surge - state.tuning.surge_floor - sway - GRAVITY * tilt)


@inner
def propagate(state: State, acceleration: Triple) -> None:
    """Take the mean and the covariance to the end of the window."""
    duration = state.window.duration
    add(state.estimate, VELOCITY, acceleration, duration)
    decay = math.exp(-duration / _DISTURBANCE_TIME)
    state.step_duration = duration
    _fill_transition(state, acceleration)
    _fill_noise(state, acceleration, decay)
    predict(state, decay)


@inner
def _fill_transition(state: State, acceleration: Triple) -> None:
    window, transition = state.window, state.transition
    to_world = axes(get_quaternion(state.q_world_strapdown, 0))
    velocity, angle = VELOCITY - DRIVEN, ANGLE - DRIVEN

    # A velocity that is only assumed to be small says nothing of the heading, so the vehicle's own
    # acceleration counts only where an aid gives the velocity and the heading is roughly known.
    linked = state.motion.navigating and state.has_north
    force = plus(scaled(UP, GRAVITY), acceleration, 1.0 if linked else 0.0)
    set_turning(transition, velocity, scaled(force, window.duration))
    for i in range(3):
        against_axis = scaled(combine(to_world, get(window.axes, 3 * i)), -1.0)
        set_column(transition, velocity, ACCEL_BIAS + i, against_axis)
        set_column(transition, angle, GYRO_BIAS + i, against_axis)
    for i in range(9):
        set_column(transition, angle, GYRO_MATRIX + i, combine(to_world, get(window.turns, 3 * i)))


@inner
def _fill_noise(state: State, acceleration: Triple, decay: float) -> None:
    window, tuning, motion, noise = state.window, state.tuning, state.motion, state.process_noise
    duration = window.duration
    rate = plus(scaled(get(window.gyro, 0), 1 / duration), get(state.estimate, GYRO_BIAS), -1.0)
    angle = (state.gyro_noise**2 + tuning.turn_noise**2 * dot(rate, rate)) * duration
    angle += (
        tuning.spin_noise * dot(rate, rate)
    ) ** 2 * duration + _ALIASED**2 * window.gyro_roughness
    # While clipping lasts, its errors add up as they are and not as independent ones.
    angle += window.lost_turn * (2 * motion.lost_turn - window.lost_turn)
    speed = state.accel_noise**2 + tuning.force_noise**2 * dot(acceleration, acceleration)
    speed = speed * duration + _ALIASED**2 * window.accel_roughness + window.lost_speed**2
    if not motion.navigating:
        surge = unexplained_surge(state)
        speed += (tuning.drift**2 + (tuning.surge_noise * surge) ** 2) * duration
    elif not state.has_north:
        speed += (acceleration[0] ** 2 + acceleration[1] ** 2) * duration

    for i in range(SIZE):
        noise[i] = 0.0
    for start, variance in (
        (ANGLE, angle),
        (VELOCITY, speed),
        (GYRO_BIAS, state.gyro_bias_walk**2 * duration),
        (ACCEL_BIAS, _ACCEL_BIAS_WALK**2 * duration),
        (HARD_IRON, tuning.hard_iron_walk**2 * duration),
        (DISTURBANCE, tuning.disturbance**2 * (1 - decay * decay)),
    ):
        put(noise, start, (variance, variance, variance))
    noise[FIELD + 1] = noise[FIELD + 2] = _FIELD_WALK**2 * duration
    noise[GNSS_DELAY] = (_DELAY_WALK * state.gnss_delay_sigma) ** 2 * duration
