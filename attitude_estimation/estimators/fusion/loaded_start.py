"""Mends a horizon that was levelled in a turn, as when the node is restarted in flight.

There the specific force leans, and a linear filter settles on a false gyro bias instead of finding
the horizon. The force's size gives that away, and in a level turn the gyro's axis is the vertical.
"""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner
from attitude_estimation.estimators.fusion.horizon import LOST_YAW, give_up_tilt, level
from attitude_estimation.estimators.fusion.kalman import forget
from attitude_estimation.estimators.fusion.process import UP
from attitude_estimation.estimators.fusion.rest import MAX_LOAD
from attitude_estimation.estimators.fusion.state import (
    ACCEL_BIAS,
    ANGLE,
    ATTITUDE,
    FIELD,
    GYRO_BIAS,
    HARD_IRON,
    SIZE,
    VELOCITY,
    State,
)
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import Triple, dot, multiply, rotate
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

_MEMORY = 2.0  # s that the means span, and after which they are judged
_LOADED = 1.03 * GRAVITY  # a lean of 14°; less may be an error of scale, and the filter copes
_UNLOADED = 1.015 * GRAVITY
_LEAST_RATE = 0.04  # rad/s
_RATE_ERROR = 0.03  # rad/s of bias and buffeting in the mean rate
_WOBBLE_TIME = _MEMORY / 8  # s: half the least by which the means trail a moving vector
_LONGEST_DOUBT = 15.0  # s


@inner
def check_levelling(state: State) -> None:
    """Call at the end of each window."""
    levelling = state.levelling
    if levelling.checked and not levelling.banking:
        return
    _follow_readings(state)
    # A mean force is too small in a frame that it moves in: the world's in a turn, else the body's.
    in_world, in_body = plus(get(state.motion.surge, 0), UP, GRAVITY), get(levelling.accel, 0)
    was_loaded = levelling.lean > 0
    load = max(length(in_body), length(in_world) if was_loaded else 0.0)
    if levelling.checked:
        turning = length(get(levelling.rate, 0)) > _LEAST_RATE / 2
        levelling.banking = turning and length(in_world) > _UNLOADED
    elif levelling.duration < _MEMORY and not state.rest.at_rest:
        return
    elif was_loaded and load < _UNLOADED:
        _start_afresh(state)
    elif state.rest.at_rest or not _is_loaded(load, was_loaded, levelling.duration):
        levelling.checked, levelling.lean = True, 0.0
    elif was_loaded and abs(state.motion.surge[2]) < (load - GRAVITY) / 4:  # the aids have found it
        levelling.checked, levelling.banking, levelling.lean = True, True, 0.0
    else:
        levelling.lean = math.acos(GRAVITY / load)
        _level_in_turn(state, levelling.lean)


@inner
def _follow_readings(state: State) -> None:
    levelling, duration = state.levelling, state.window.duration
    levelling.duration += duration
    share = duration / max(min(levelling.duration, _MEMORY), duration)
    rate = minus(get(state.rest.gyro, 0), get(levelling.estimate, GYRO_BIAS))
    approach(levelling.rate, 0, rate, share)
    approach(levelling.accel, 0, get(state.rest.accel, 0), share)
    wobble = length(minus(get(state.rest.accel, 0), get(levelling.accel, 0)))
    levelling.wobble += share * (wobble - levelling.wobble)


@inner
def _is_loaded(load: float, was_loaded: bool, duration: float) -> bool:
    """A slight load that lasts, and is no steady turn, is the accelerometer's error of scale."""
    if duration > _LONGEST_DOUBT:
        return load > MAX_LOAD * GRAVITY
    return was_loaded or load > _LOADED


@inner
def _level_in_turn(state: State, lean: float) -> None:
    """If the gyro's axis leans from the force as the load says that the vertical does, take it."""
    force, rate = get(state.levelling.accel, 0), get(state.levelling.rate, 0)
    along = scaled(force, 1 / length(force))
    rate = scaled(rate, math.copysign(1.0, dot(rate, along)))
    across = plus(rate, along, -dot(rate, along))
    # Gravity would move in a body that turns across it; a turn's specific force stays put.
    stays = state.levelling.wobble < _WOBBLE_TIME * length(across) * length(force)
    mismatch = math.atan2(length(across), dot(rate, along)) - lean
    if stays and length(rate) > _LEAST_RATE and abs(mismatch) < lean / 2:
        up = plus(scaled(along, math.cos(lean)), across, math.sin(lean) / length(across))
        _start_afresh(state)
        _take_horizon(state, up, force, min(_RATE_ERROR / length(rate), lean / 2))


@inner
def _take_horizon(state: State, up_body: Triple, force_body: Triple, sigma: float) -> None:
    q_strapdown_body, motion = get_quaternion(state.now, ATTITUDE), state.motion
    state.tilt_reset, state.news = level(state, rotate(q_strapdown_body, up_body)), True
    forget(state, ANGLE, 2, sigma * sigma)
    q_world_body = multiply(get_quaternion(state.q_world_strapdown, 0), q_strapdown_body)
    acceleration = plus(rotate(q_world_body, force_body), UP, -GRAVITY)
    put(motion.surge, 0, acceleration)
    motion.agitation, motion.elapsed = dot(acceleration, acceleration), _MEMORY
    state.aligning = False
    state.levelling.checked = state.levelling.banking = True
    state.levelling.duration = _MEMORY


@inner
def _start_afresh(state: State) -> None:
    """Give up the attitude, and all that was learnt of the sensors under the false horizon."""
    levelling = state.levelling
    for i in range(SIZE):
        if ACCEL_BIAS <= i < VELOCITY or GYRO_BIAS <= i < FIELD or i >= HARD_IRON:
            state.estimate[i] = levelling.estimate[i]
            forget(state, i, 1, levelling.variances[i])
    give_up_tilt(state, LOST_YAW)
