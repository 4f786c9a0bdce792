"""Mends a horizon that was levelled in a turn, as when the node is restarted in flight.

There the specific force leans, and a linear filter settles on a false gyro bias instead of finding
the horizon. The force's size gives that away, and in a level turn the gyro's axis is the vertical.
"""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner
from attitude_estimation.estimators.fusion.horizon import (
    CLEAR_LOAD,
    LOST_YAW,
    give_up_tilt,
    level,
    unlearn,
)
from attitude_estimation.estimators.fusion.kalman import forget
from attitude_estimation.estimators.fusion.process import UP
from attitude_estimation.estimators.fusion.state import (
    ACCEL_BIAS,
    ANGLE,
    ATTITUDE,
    GYRO_BIAS,
    Levelling,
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

MEMORY = 2.0  # s that the means span, and after which they are judged
_LOADED = 1.03 * GRAVITY  # a lean of 14°; less may be an error of scale, and the filter copes
_UNLOADED = 1.015 * GRAVITY
_LEAST_RATE = 0.04  # rad/s
_RATE_ERROR = 0.03  # rad/s of bias and buffeting in the mean rate
_WOBBLE_TIME = MEMORY / 8  # s: half the least by which the means trail a moving vector
_LONGEST_DOUBT = 15.0  # s
_TINY = 1e-9


@inner
def check_levelling(state: State) -> None:
    """Call at the end of each window."""
    levelling = state.levelling
    if levelling.checked and not levelling.banking:
        return
    load = _follow_readings(state)
    if levelling.checked:
        loaded = length(plus(get(state.motion.surge, 0), UP, GRAVITY)) > _UNLOADED
        turning = length(get(levelling.rate, 0)) > _LEAST_RATE / 2
        levelling.banking = loaded and turning
    elif levelling.duration < MEMORY and not state.rest.at_rest:
        return
    elif levelling.lean > 0 and load < _UNLOADED and not levelling.retried:
        _start_afresh(state)
        levelling.retried = True
    elif state.rest.at_rest or levelling.load < _least_load(levelling):
        _accept(levelling, False)
    else:
        levelling.lean = math.acos(GRAVITY / levelling.load)
        # Under the right horizon a turn's load is no climb; the aids may have found that one.
        is_level = abs(state.motion.surge[2]) < (levelling.load - GRAVITY) / 4
        if _level_in_turn(state) or (state.true_north and is_level):
            _accept(levelling, True)


@inner
def _follow_readings(state: State) -> float:
    """Keep means of the readings, free of the biases that are in doubt. Returns the load now."""
    levelling, duration = state.levelling, state.window.duration
    levelling.duration += duration
    share = duration / max(min(levelling.duration, MEMORY), duration)
    rate = minus(get(state.rest.gyro, 0), get(levelling.estimate, GYRO_BIAS))
    doubtful = minus(get(state.estimate, ACCEL_BIAS), get(levelling.estimate, ACCEL_BIAS))
    force = plus(get(state.rest.accel, 0), doubtful, 1.0)
    approach(levelling.rate, 0, rate, share)
    approach(levelling.force, 0, force, share)
    levelling.load += share * (length(force) - levelling.load)
    levelling.wobble += share * (length(minus(force, get(levelling.force, 0))) - levelling.wobble)
    return length(force)


@inner
def _least_load(levelling: Levelling) -> float:
    """The load that casts doubt. One that lasts is the sensor's error, unless in a clear turn."""
    if levelling.duration > _LONGEST_DOUBT:
        return CLEAR_LOAD * GRAVITY if length(get(levelling.rate, 0)) > _LEAST_RATE else math.inf
    return _UNLOADED if levelling.lean > 0 else _LOADED


@inner
def _accept(levelling: Levelling, banking: bool) -> None:
    levelling.checked, levelling.banking = True, banking
    levelling.retried, levelling.lean = False, 0.0
    levelling.duration = MEMORY


@inner
def _level_in_turn(state: State) -> bool:
    """If the gyro's axis leans from the force as the load says that the vertical does, take it."""
    levelling = state.levelling
    force, rate, lean = get(levelling.force, 0), get(levelling.rate, 0), levelling.lean
    along = scaled(force, 1 / max(length(force), _TINY))
    rate = scaled(rate, math.copysign(1.0, dot(rate, along)))
    across = plus(rate, along, -dot(rate, along))
    # Gravity would move in a body that turns across it; a turn's specific force stays put.
    stays = levelling.wobble < _WOBBLE_TIME * length(across) * length(force)
    mismatch = math.atan2(length(across), dot(rate, along)) - lean
    if not (stays and length(rate) > _LEAST_RATE and abs(mismatch) < lean / 2):
        return False
    up = plus(scaled(along, math.cos(lean)), across, math.sin(lean) / length(across))
    _start_afresh(state)
    _take_horizon(state, up, force, min(_RATE_ERROR / length(rate), lean / 2))
    return True


@inner
def _take_horizon(state: State, up_body: Triple, force_body: Triple, sigma: float) -> None:
    q_strapdown_body, motion = get_quaternion(state.now, ATTITUDE), state.motion
    state.tilt_reset, state.news = level(state, rotate(q_strapdown_body, up_body)), True
    forget(state, ANGLE, 2, sigma * sigma)
    q_world_body = multiply(get_quaternion(state.q_world_strapdown, 0), q_strapdown_body)
    acceleration = plus(rotate(q_world_body, force_body), UP, -GRAVITY)
    put(motion.surge, 0, acceleration)
    motion.agitation, motion.elapsed = dot(acceleration, acceleration), MEMORY
    state.aligning = False


@inner
def _start_afresh(state: State) -> None:
    """Give up the attitude, and all that was learnt of the sensors under the false horizon."""
    unlearn(state)
    give_up_tilt(state, LOST_YAW)
