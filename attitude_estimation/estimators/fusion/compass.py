"""The magnetometer as an aid."""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import kernel
from attitude_estimation.estimators.fusion import lifecycle
from attitude_estimation.estimators.fusion.kalman import (
    begin,
    forget,
    set_column,
    set_identity,
    set_turning,
    turn_world,
    update,
    weigh,
)
from attitude_estimation.estimators.fusion.state import (
    DISTURBANCE,
    FIELD,
    FIELD_DELAY,
    HARD_IRON,
    HORIZON,
    TIME,
    YAW,
    State,
)
from attitude_estimation.estimators.fusion.strapdown import recall
from attitude_estimation.estimators.fusion.triples import (
    ZERO,
    Axes,
    add,
    approach,
    axes,
    combine,
    get,
    get_quaternion,
    length,
    minus,
    put,
    scaled,
)
from attitude_estimation.geometry.quaternion import Triple, cross, dot

EARTH_FIELD = 45.0  # µT: the first reading is scaled to this, so the sensor's unit does not matter
_UNKNOWN_FIELD = 15.0  # µT
_UNKNOWN_YAW = 1.0  # rad
_LONGEST_SHARE = 0.5  # s: the most time that one window's samples may speak for
_GATE = 16.0


@kernel
def add_field(state: State, reading: Triple, age: float) -> None:
    """Add a sample to the window, in the attitude of the time when it was taken."""
    compass, now = state.compass, state.now[TIME]
    if not 0 < dot(reading, reading) < math.inf:
        reading = (math.nan, math.nan, math.nan)
    if not lifecycle.screen(compass.aid, now, age, reading, state.motion.at_rest):
        return
    if compass.scale == 0:
        compass.scale = EARTH_FIELD / length(reading)
    field = minus(scaled(reading, compass.scale), get(state.mean, HARD_IRON))
    q, _, rate = recall(state, now - age - state.mean[FIELD_DELAY])
    body_axes = axes(q)
    compass.count += 1
    add(compass.field, 0, combine(body_axes, field), 1.0)
    add(compass.swing, 0, combine(body_axes, cross(rate, field)), 1.0)
    for i in range(3):
        add(compass.axes, 3 * i, body_axes[i], 1.0)


@kernel
def fuse_field(state: State) -> None:
    """Fuse the mean of the window's samples, and empty the sums."""
    compass, now = state.compass, state.now[TIME]
    if not compass.started or not state.ready or state.covariance[YAW, YAW] > 2 * _UNKNOWN_YAW**2:
        _start(state)
    if state.aligning <= 0:
        share = min(now - compass.used_at, _LONGEST_SHARE)
        compass.used_at = now
        residual = minus(_in_world(state, get(compass.field, 0)), get(state.mean, FIELD))
        if _judge(state, residual, share):
            update(state, HORIZON)
            compass.fit_duration = 0.0
        else:
            _explain(state, residual, share)
    compass.count = 0
    put(compass.field, 0, ZERO)
    put(compass.swing, 0, ZERO)
    for i in range(9):
        compass.axes[i] = 0.0


@kernel
def _in_world(state: State, total: Triple) -> Triple:
    to_world = axes(get_quaternion(state.q_world_strapdown, 0))
    return scaled(combine(to_world, total), 1 / state.compass.count)


@kernel
def _judge(state: State, residual: Triple, share: float) -> bool:
    compass, tuning, measurement = state.compass, state.tuning, state.measurement
    innovation = minus(residual, get(state.mean, DISTURBANCE))
    size = length(residual)
    compass.unrest = max(
        compass.unrest * math.exp(-share / tuning.unrest_time), size - tuning.unrest_floor
    )
    density = tuning.field_noise**2 + (tuning.unrest_gain * compass.unrest) ** 2
    begin(measurement, innovation, tuning.field_gate**2 / _GATE)
    jacobian = measurement.jacobian
    set_turning(jacobian, 0, scaled(get(state.mean, FIELD), -1.0))
    set_identity(jacobian, 0, FIELD, 1.0)
    set_identity(jacobian, 0, DISTURBANCE, 1.0)
    set_column(jacobian, 0, FIELD_DELAY, _in_world(state, get(compass.swing, 0)))
    for i in range(3):
        set_column(jacobian, 0, HARD_IRON + i, _in_world(state, get(compass.axes, 3 * i)))
    ratio = weigh(state) / _GATE
    if not lifecycle.admit(compass.aid, state.now[TIME], innovation, ratio, False):
        return False
    set_identity(measurement.noise, 0, 0, density / max(share, 1e-3))
    weigh(state)
    return True


@kernel
def _start(state: State) -> None:
    """Take the present field for the Earth's, and north from it."""
    compass = state.compass
    east, north, up = _in_world(state, get(compass.field, 0))
    turn = math.atan2(east, north) - state.declination
    turn_world(state, turn)
    put(state.mean, FIELD, _in_world(state, get(compass.field, 0)))
    put(state.mean, DISTURBANCE, ZERO)
    forget(state, FIELD, 1, state.tuning.north**2)
    forget(state, FIELD + 1, 2, _UNKNOWN_FIELD**2)
    forget(state, YAW, 1, _UNKNOWN_YAW**2)
    lifecycle.restart(compass.aid)
    compass.started = state.has_north = True
    compass.unrest = compass.fit_duration = 0.0
    compass.used_at = state.now[TIME] - state.tuning.window


@kernel
def _explain(state: State, residual: Triple, share: float) -> None:
    compass = state.compass
    compass.fit_duration += share
    weight = share / (min(compass.fit_duration, 2.0) + 1e-9)
    body_axes = (
        _in_world(state, get(compass.axes, 0)),
        _in_world(state, get(compass.axes, 3)),
        _in_world(state, get(compass.axes, 6)),
    )
    for i in range(3):
        approach(compass.fit_axes, 3 * i, body_axes[i], weight)
    approach(compass.fit_world, 0, residual, weight)
    approach(compass.fit_body, 0, _project(body_axes, residual), weight)
    compass.fit_square += weight * (dot(residual, residual) - compass.fit_square)
    if compass.fit_duration < 2.0:
        return
    mean_axes = (get(compass.fit_axes, 0), get(compass.fit_axes, 3), get(compass.fit_axes, 6))
    world = get(compass.fit_world, 0)
    scatter = compass.fit_square - dot(world, world)
    pull = minus(get(compass.fit_body, 0), _project(mean_axes, world))
    x, y, z = (
        _project(mean_axes, mean_axes[0]),
        _project(mean_axes, mean_axes[1]),
        _project(mean_axes, mean_axes[2]),
    )
    x, y, z = minus((1.01, 0.0, 0.0), x), minus((0.0, 1.01, 0.0), y), minus((0.0, 0.0, 1.01), z)
    iron = scaled(_project((cross(y, z), cross(z, x), cross(x, y)), pull), 1 / dot(x, cross(y, z)))
    unexplained = scatter - dot(iron, pull)
    if scatter > 4.0**2 and unexplained < 0.2 * scatter:
        add(state.mean, HARD_IRON, iron, 1.0)
        forget(state, HARD_IRON, 3, 2.0**2 + (0.2 * length(iron)) ** 2)
        compass.fit_duration = compass.unrest = 0.0
        compass.iron_step = length(iron)
    elif state.now[TIME] - compass.aid.failing_since > 20.0 and scatter < 3.0**2:
        compass.started = False


@kernel
def _project(columns: Axes, vector: Triple) -> Triple:
    return dot(columns[0], vector), dot(columns[1], vector), dot(columns[2], vector)
