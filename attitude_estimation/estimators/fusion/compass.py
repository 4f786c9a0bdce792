"""The magnetometer as an aid."""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner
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
from attitude_estimation.estimators.fusion.misfit import EARTH_FIELD, explain_misfit
from attitude_estimation.estimators.fusion.rest import SMOOTHING
from attitude_estimation.estimators.fusion.state import (
    DISTURBANCE,
    FIELD,
    FIELD_DELAY,
    HARD_IRON,
    HORIZON,
    RATE,
    TIME,
    WINDOW,
    YAW,
    State,
)
from attitude_estimation.estimators.fusion.strapdown import recall
from attitude_estimation.geometry.quaternion import Triple, cross, dot
from attitude_estimation.geometry.triples import (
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
    project,
    put,
    scaled,
)

_UNKNOWN_FIELD = 15.0  # µT
_FIELD_ASIDE = 0.16  # µT across the declination: half a degree, the error of the magnetic model
_UNKNOWN_YAW = 1.0  # rad
_LONGEST_SHARE = 1.0  # s: the most time that one window's samples may speak for
_GATE = 16.0  # of the squared, normalised innovation
_OUTLIER = 5.3  # µT: a residual that fails the gate even when the state is certain
_CALM_RESIDUAL = 1.2  # µT: a smaller one is no sign of a disturbance
_CALM_RATE = 0.02  # rad/s at which a repeated reading may still be right
_TRUE_NORTH_HOLDS = 60.0  # s for which a heading from another aid outranks a new field's


@inner
def add_field(state: State, reading: Triple, age: float) -> None:
    """Add a sample to the window, in the attitude of the time when it was taken."""
    compass, now = state.compass, state.now[TIME]
    if not 0 < dot(reading, reading) < math.inf:
        reading = (math.nan, math.nan, math.nan)
    steady = state.rest.duration > 0 or length(get(state.now, RATE)) < _CALM_RATE
    if not lifecycle.screen(compass.aid, now, age, reading, state.rest.at_rest, steady):
        return
    if compass.scale == 0:
        compass.scale = EARTH_FIELD / length(reading)
    field = minus(scaled(reading, compass.scale), get(state.estimate, HARD_IRON))
    q, _, rate = recall(state, now - age - state.estimate[FIELD_DELAY])
    body_axes = axes(q)
    compass.count += 1
    add(compass.field, 0, combine(body_axes, field), 1.0)
    add(compass.swing, 0, combine(body_axes, cross(rate, field)), 1.0)
    for i in range(3):
        add(compass.axes, 3 * i, body_axes[i], 1.0)


@inner
def fuse_field(state: State) -> None:
    """Fuse the mean of the window's samples, and empty the sums."""
    compass = state.compass
    if not state.ready or (_is_lost(state) and not state.aligning):
        _start(state)
    if not state.aligning:
        _correct(state)
    compass.count = 0
    put(compass.field, 0, ZERO)
    put(compass.swing, 0, ZERO)
    for i in range(9):
        compass.axes[i] = 0.0


@inner
def _is_lost(state: State) -> bool:
    """A reference that has shrunk through zero would hold the heading at the opposite one."""
    east, north, _ = get(state.estimate, FIELD)
    flipped = east * math.sin(state.declination) + north * math.cos(state.declination) < 0
    return not state.compass.started or (flipped and not state.true_north)


@inner
def _correct(state: State) -> None:
    compass, now = state.compass, state.now[TIME]
    share = max(min(now - compass.used_at, _LONGEST_SHARE), WINDOW / 10)
    compass.used_at = now
    field = _in_world(state, get(compass.field, 0))
    body_axes = (
        _in_world(state, get(compass.axes, 0)),
        _in_world(state, get(compass.axes, 3)),
        _in_world(state, get(compass.axes, 6)),
    )
    first = length(get(state.rest.field, 0)) == 0
    weight = 1.0 if first else share / (share + SMOOTHING)
    approach(state.rest.field, 0, project(body_axes, field), weight)
    if _judge(state, field, body_axes, share):
        update(state, HORIZON)
        compass.misfit.duration = 0.0
    else:
        explain_misfit(state, field, body_axes, share)


@inner
def _in_world(state: State, total: Triple) -> Triple:
    to_world = axes(get_quaternion(state.q_world_strapdown, 0))
    return scaled(combine(to_world, total), 1 / state.compass.count)


@inner
def _judge(state: State, field: Triple, body_axes: Axes, share: float) -> bool:
    """Describe the measurement and put it to the gate; leave it weighed if it passes.

    The field's errors last for seconds. One sample is tested against their size, but is weighted by
    their density, which grows while the residual has lately been large.
    """
    compass, tuning, measurement = state.compass, state.tuning, state.measurement
    residual = minus(field, get(state.estimate, FIELD))
    innovation = minus(residual, get(state.estimate, DISTURBANCE))
    faded = compass.unrest * math.exp(-share / tuning.unrest_time)
    compass.unrest = max(faded, length(residual) - _CALM_RESIDUAL)
    density = tuning.field_noise**2 + (tuning.unrest_noise * compass.unrest) ** 2
    begin(measurement, innovation, _OUTLIER**2 / _GATE)
    jacobian = measurement.jacobian
    set_turning(jacobian, 0, scaled(get(state.estimate, FIELD), -1.0))
    set_identity(jacobian, 0, FIELD, 1.0)
    set_identity(jacobian, 0, DISTURBANCE, 1.0)
    set_column(jacobian, 0, FIELD_DELAY, _in_world(state, get(compass.swing, 0)))
    for i in range(3):
        set_column(jacobian, 0, HARD_IRON + i, body_axes[i])
    ratio = weigh(state) / _GATE
    if not lifecycle.admit(compass.aid, state.now[TIME], innovation, ratio, True):
        return False
    set_identity(measurement.noise, 0, 0, density / share)
    weigh(state)
    return True


@inner
def _rescale(state: State) -> None:
    """Choose the unit in which the window's field has the Earth's nominal strength."""
    compass = state.compass
    factor = EARTH_FIELD * compass.count / max(length(get(compass.field, 0)), 1e-3)
    compass.scale *= factor
    put(compass.field, 0, scaled(get(compass.field, 0), factor))
    put(compass.swing, 0, scaled(get(compass.swing, 0), factor))
    put(state.estimate, HARD_IRON, scaled(get(state.estimate, HARD_IRON), factor))


@inner
def _start(state: State) -> None:
    """Take the present field for the Earth's, and north from it unless a better aid gives that."""
    compass, now = state.compass, state.now[TIME]
    _rescale(state)
    east, north, _ = _in_world(state, get(compass.field, 0))
    forget(state, FIELD, 3, _UNKNOWN_FIELD**2)
    if now - state.vouched_at > _TRUE_NORTH_HOLDS:
        turn = (math.atan2(east, north) - state.declination + math.pi) % math.tau - math.pi
        turn_world(state, turn, not state.has_north)
        forget(state, FIELD, 1, _FIELD_ASIDE**2)
        forget(state, YAW, 1, _UNKNOWN_YAW**2)
        if state.ready:
            state.yaw_reset, state.news = turn, True
        state.has_north, state.true_north = True, False
    put(state.estimate, FIELD, _in_world(state, get(compass.field, 0)))
    put(state.estimate, DISTURBANCE, ZERO)
    lifecycle.restart(compass.aid)
    compass.started, compass.started_at = True, now
    compass.unrest = compass.misfit.duration = 0.0
    compass.used_at = now - WINDOW
