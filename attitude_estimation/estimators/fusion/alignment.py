"""Finding the horizon from nothing: at the start, and whenever it has been lost."""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import kernel
from attitude_estimation.estimators.fusion.kalman import forget
from attitude_estimation.estimators.fusion.state import (
    ANGLE,
    GAINED,
    POSITION,
    VELOCITY,
    YAW,
    State,
)
from attitude_estimation.estimators.fusion.triples import (
    ZERO,
    add,
    get,
    get_quaternion,
    minus,
    put,
    put_quaternion,
)
from attitude_estimation.geometry.quaternion import (
    Triple,
    from_rotation_vector,
    multiply,
    normalised,
    rotate,
)

_FIRST_TILT = 0.3  # rad: the error of taking one reading for gravity
_LOST_TURN = 0.4  # rad of hidden motion, beyond which the linear filter is not to be trusted


@kernel
def start(state: State, accel: Triple) -> None:
    """Take the first attitude from one reading."""
    roll = math.atan2(accel[1], accel[2])
    pitch = math.atan2(-accel[0], math.hypot(accel[1], accel[2]))
    q = multiply(from_rotation_vector((0.0, pitch, 0.0)), from_rotation_vector((roll, 0.0, 0.0)))
    q = multiply(from_rotation_vector((0.0, 0.0, state.initial_yaw)), q)
    put_quaternion(state.q_world_strapdown, 0, q)
    begin_alignment(state)


@kernel
def begin_alignment(state: State) -> None:
    """Give up the horizon, keeping what was learnt of the sensors."""
    state.aligning = state.tuning.align_time
    put(state.aligned_force, 0, ZERO)
    put(state.motion.surge, 0, ZERO)
    state.motion.navigating = state.motion.at_rest = False
    state.motion.still_duration = state.motion.surge_duration = 0.0
    for i in range(POSITION, VELOCITY + 3):
        state.mean[i] = 0.0
    forget(state, POSITION, 3, (state.tuning.x4) ** 2)
    forget(state, VELOCITY, 3, (state.tuning.x3) ** 2)
    forget(state, ANGLE, 2, (state.tuning.x2 * _FIRST_TILT) ** 2)


@kernel
def align(state: State) -> None:
    """Level by the mean specific force since the alignment began."""
    add(state.aligned_force, 0, minus(get(state.now, GAINED), get(state.anchor, GAINED)), 1.0)
    q = get_quaternion(state.q_world_strapdown, 0)
    x, y, z = rotate(q, get(state.aligned_force, 0))
    sideways = math.hypot(x, y)
    angle = math.atan2(sideways, z)
    turn = (y * angle / sideways, -x * angle / sideways, 0.0) if sideways > 0 else (angle, 0.0, 0.0)
    put_quaternion(state.q_world_strapdown, 0, normalised(multiply(from_rotation_vector(turn), q)))
    state.aligning -= state.window.duration


@kernel
def check_losses(state: State) -> None:
    """Align afresh if clipping or a gap has hidden too much."""
    motion, lost = state.motion, state.window.lost_turn
    if motion.lost_turn + lost > _LOST_TURN:
        begin_alignment(state)
        forget(state, YAW, 1, min(state.covariance[YAW, YAW] + (motion.lost_turn + lost) ** 2, 4.0))
