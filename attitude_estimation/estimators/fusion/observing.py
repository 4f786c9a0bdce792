"""The kernels through which an observation reaches the state, however late it comes.

The state is never wound back. Over a fraction of a second the strapdown solution is nearly exact,
so the state at the observation's time is the present one less what the IMU has added since, and its
error is the present error carried back through the transition matrix.
"""

from __future__ import annotations

from collections.abc import Sequence

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion import lifecycle
from attitude_estimation.estimators.fusion.kalman import (
    begin,
    forget,
    set_identity,
    turn_world,
    update,
    weigh,
    widen,
)
from attitude_estimation.estimators.fusion.output import refresh_output
from attitude_estimation.estimators.fusion.process import UP
from attitude_estimation.estimators.fusion.state import (
    ANGLE,
    DRIVEN,
    DRIVEN_COUNT,
    FIELD,
    GAINED,
    GNSS_DELAY,
    SIZE,
    TIME,
    VELOCITY,
    YAW,
    State,
)
from attitude_estimation.estimators.fusion.strapdown import recall
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import Triple, conjugate, dot, multiply, rotate
from attitude_estimation.geometry.triples import (
    add,
    axes,
    get,
    get_quaternion,
    minus,
    plus,
    scaled,
)

GATE = 25.0  # of the squared, normalised innovation: good samples fail 15 times in a million
_UNKNOWN_FIELD = 15.0  # µT
_LEAST_INTERVAL = 1e-3  # s
_UNKNOWN_SPEED = 10.0  # m/s
_TREND_SPAN = 0.1  # s either side of an observation, over which vibration averages out


@kernel
def look_back(
    box: Sequence[State], time: float, matrix_world_body: Floats
) -> tuple[Triple, Triple, Triple]:
    """Fill in the attitude at that time; return velocity, rate and the strapdown velocity."""
    state = box[0]
    q_world_strapdown = get_quaternion(state.q_world_strapdown, 0)
    q, gained, rate = recall(state, time + state.latency)
    body_axes = axes(multiply(q_world_strapdown, q))
    for i in range(3):
        matrix_world_body[0, i], matrix_world_body[1, i], matrix_world_body[2, i] = body_axes[i]
    since = rotate(q_world_strapdown, minus(gained, get(state.anchor, GAINED)))
    fallen = GRAVITY * (time + state.latency - state.anchor[TIME])
    return plus(plus(get(state.estimate, VELOCITY), since, 1.0), UP, -fallen), rate, gained


@kernel
def offer(
    box: Sequence[State],
    aid: lifecycle.Aid,
    time: float,
    residual: Floats,
    by_angle: Floats,
    noise: Floats,
    is_velocity: bool,
    reach: float,
    memory: float,
    evidence: bool,
    from_gnss: bool,
) -> bool:
    """Put an innovation to the gate, and fuse it if the aid's standing allows."""
    state = box[0]
    measurement, covariance = state.measurement, state.covariance
    jacobian = measurement.jacobian
    doubt = covariance[ANGLE, ANGLE] + covariance[ANGLE + 1, ANGLE + 1] + covariance[YAW, YAW]
    begin(measurement, get(residual, 0), (reach * doubt) ** 2)  # what linearising leaves out
    if is_velocity:
        set_identity(jacobian, 0, VELOCITY, 1.0)
    steps = (time + state.latency - state.anchor[TIME]) / state.step_duration
    for i in range(3):
        for j in range(3):
            jacobian[i, ANGLE + j] = by_angle[i, j]
            measurement.noise[i, j] += noise[i, j]
        # Angles first, before velocity's rows add to them.
        for k in range(DRIVEN_COUNT - 1, -1, -1):
            factor = steps * jacobian[i, DRIVEN + k]
            for j in range(SIZE):
                jacobian[i, j] += factor * state.transition[k, j]
    if from_gnss and state.has_north:
        rate, acceleration = _trends(state, time + state.latency)
        for i in range(3):
            change = dot(by_angle[i], rate) + (acceleration[i] if is_velocity else 0.0)
            jacobian[i, GNSS_DELAY] = -change
    ratio = weigh(state) / GATE
    if not lifecycle.admit(aid, state.now[TIME], get(residual, 0), ratio, evidence):
        return False
    # An error that lasts is seen again in every sample, so together they count as fewer.
    repeats = min(aid.streak - 1.0, memory / max(aid.interval, _LEAST_INTERVAL))
    for i in range(3):
        for j in range(3):
            measurement.noise[i, j] += repeats * noise[i, j]
    weigh(state)
    update(state, 0)
    refresh_output(state)
    return True


@inner
def _trends(state: State, time: float) -> tuple[Triple, Triple]:
    """The rate of turn and the acceleration around that time, in the world."""
    end = min(time + _TREND_SPAN, state.now[TIME])
    q_before, gained_before, _ = recall(state, end - 2 * _TREND_SPAN)
    q_after, gained_after, _ = recall(state, end)
    _, x, y, z = multiply(q_after, conjugate(q_before))
    q_world_strapdown = get_quaternion(state.q_world_strapdown, 0)
    rate = rotate(q_world_strapdown, scaled((x, y, z), 1 / _TREND_SPAN))  # they hold half the turn
    force = rotate(q_world_strapdown, scaled(minus(gained_after, gained_before), 0.5 / _TREND_SPAN))
    return rate, plus(force, UP, -GRAVITY)


@kernel
def set_velocity(state: State, residual: Floats, tilt_doubt: float) -> None:
    """Take the velocity over the ground from an aid."""
    add(state.estimate, VELOCITY, get(residual, 0), 1.0)
    forget(state, VELOCITY, 3, _UNKNOWN_SPEED**2)
    widen(state, ANGLE, 2, tilt_doubt)
    state.motion.navigating, state.motion.navigated_at = True, state.now[TIME]


@kernel
def set_north(state: State, turn: float, sigma: float, tilt_doubt: float, whole_past: bool) -> None:
    """Turn the heading. With a positive `sigma`, forget all that was known of it and the field."""
    turn_world(state, turn, whole_past)
    if sigma > 0:
        forget(state, YAW, 1, sigma * sigma)
        forget(state, FIELD, 2, _UNKNOWN_FIELD**2)
        widen(state, ANGLE, 2, tilt_doubt)
    refresh_output(state)
