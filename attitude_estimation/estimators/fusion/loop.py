"""The order of work: every row is integrated, and each window steps every hypothesis."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import SECOND, Floats, Stamps
from attitude_estimation.estimators.fusion.aids import field_change, lifecycle, magnetometer, motion
from attitude_estimation.estimators.fusion.aids.zaru import (
    LONG_REFUSAL,
    REST_SPEED,
    WHEELS_HOLD,
    fuse_zaru,
    is_steady,
    note_field,
)
from attitude_estimation.estimators.fusion.context import (
    COAST,
    LEAD,
    LINEAR_TILT,
    LINEAR_YAW,
    Cause,
    Context,
    Horizon,
    Hypothesis,
    North,
)
from attitude_estimation.estimators.fusion.eskf import process
from attitude_estimation.estimators.fusion.eskf.audit import audit_corrections
from attitude_estimation.estimators.fusion.eskf.compiling import add_block, inlined
from attitude_estimation.estimators.fusion.eskf.state import (
    FIELD,
    FIELD_DELAY,
    SIZE,
    VELOCITY,
    YAW,
)
from attitude_estimation.estimators.fusion.eskf.strapdown import (
    TIME,
    WINDOW,
    close_window,
    integrate,
    note_losses,
)
from attitude_estimation.estimators.fusion.hypotheses import judge
from attitude_estimation.estimators.fusion.output import follow_leader, mix, write_row
from attitude_estimation.estimators.fusion.vehicles.constraint import (
    Vehicle,
    fuse_constraint,
    learn_fit,
)
from attitude_estimation.geometry.quaternion import Triple
from attitude_estimation.geometry.triples import add, get, length, minus, project

_NOTABLE_SURGE = 1.0  # m/s², chosen: beyond the usual, from which it is worth a warning


@kernel
def run(
    box: Sequence[Context],
    bank: Sequence[Hypothesis],
    predictions: Floats,
    done: int,
    stamp_ns: Stamps,
    dt: Floats,
    gap: Floats,
    gyro: Floats,
    accel: Floats,
    clipped: NDArray[np.uint8],
    field: Floats,
    field_age: Floats,
    q_out: Floats,
    covariance_out: Floats,
    bias_out: Floats,
) -> int:
    """Write row `done`, if there is one, and work through those after it.

    Returns a row after which `Search` must look at the bank, without writing it; or -1 at the end.
    `predictions` is empty, or zeros that take F − I and the predicted P of each hypothesis.
    """
    context = box[0]
    strapdown, sensor, rest = context.strapdown, context.magnetometer, context.rest
    if done >= 0:
        write_row(context, done, q_out, covariance_out, bias_out)
    for row in range(done + 1, len(dt)):
        if strapdown.rows == 0:
            context.origin_ns = int(stamp_ns[row])
        time = (int(stamp_ns[row]) - context.origin_ns) / SECOND
        integrate(strapdown, time, float(dt[row]), _row(gyro, row), _row(accel, row))
        if clipped[row] or gap[row] > 0:
            note_losses(strapdown, dt[row], gap[row], clipped[row])
        standing = sensor.aid.state
        if not math.isnan(field[row, 0]):
            calm = rest.at_rest, rest.duration > 0
            magnetometer.add_sample(
                sensor, strapdown, _row(field, row), float(field_age[row]), calm
            )
        due = strapdown.sums.duration >= WINDOW - 1e-6 or strapdown.rows == 1 or gap[row] > 0
        if due and (step(context, bank, predictions) or sensor.aid.state != standing):
            return row
        write_row(context, row, q_out, covariance_out, bias_out)
    return -1


@inlined
def step(context: Context, bank: Sequence[Hypothesis], predictions: Floats) -> bool:
    """Close the window, and say whether `Search` must look."""
    strapdown, now = context.strapdown, context.strapdown.now[TIME]
    close_window(strapdown)
    window = strapdown.window
    tracking = context.horizon != Horizon.ALIGNING and window.duration > 0
    steady = tracking and is_steady(context.rest, window, now)
    has_field = magnetometer.close_samples(context.magnetometer, now)
    for index in range(len(bank)):
        _predict(context, bank[index], predictions, index)
    if tracking and context.horizon == Horizon.MOTION_MODEL:
        _hold_horizon(context, bank)
    if tracking and is_constrained(context):
        _constrain(context, bank)
    if tracking:
        for index in range(len(bank)):
            _correct(context, bank[index], steady, has_field, index == 0)
    lifecycle.check_silence(context.magnetometer.aid, now)
    follow_leader(context, bank[0])
    mix(context, bank)
    return _has_news(context, bank, has_field) or len(predictions) > 0


@inlined
def _predict(context: Context, hypothesis: Hypothesis, predictions: Floats, index: int) -> None:
    eskf, window, tuning = hypothesis.eskf, context.strapdown.window, context.tuning
    dt, aid = window.duration, context.magnetometer.aid
    aided_at = max(aid.heard_at + aid.interval if aid.fused else -math.inf, context.north_seen_at)
    coasting = context.strapdown.now[TIME] > aided_at + 3 * WINDOW
    audit_corrections(hypothesis.audit, eskf, dt, hypothesis.motion.age, coasting)
    if window.lost_turn > 0:
        hypothesis.audit.tilt_ratio = max(hypothesis.audit.tilt_ratio, 1.0)
        hypothesis.audit.yaw_ratio = max(hypothesis.audit.yaw_ratio, 1.0)

    acceleration = process.advance(eskf, window)
    decay = np.ones(SIZE)
    noise = process.imu_noise(eskf, window, acceleration, context.sensors, tuning)
    magnetometer.add_field_noise(dt, tuning, decay, noise)
    if context.horizon == Horizon.VELOCITY_AID:
        motion.follow_ground_velocity(eskf, context.strapdown)
    motion.watch_motion(hypothesis.motion, eskf, window, acceleration, tuning)
    if context.horizon == Horizon.VELOCITY_AID:
        add(noise, VELOCITY, (1.0, 1.0, 1.0), context.velocity_walk**2 * dt)
    else:
        motion.add_motion_noise(hypothesis.motion, eskf, dt, tuning, decay, noise)
    G = process.transition(eskf, window)
    process.predict(eskf, G, decay, noise)
    if len(predictions):
        add_block(predictions[index, 0], 0, 0, G)
        add_block(predictions[index, 1], 0, 0, eskf.P)
        for i in range(SIZE):
            predictions[index, 0, i, i] += decay[i] - 1


@inlined
def _hold_horizon(context: Context, bank: Sequence[Hypothesis]) -> None:
    """Fuse the motion model. Peers are weighed by its likelihood, challengers by their surge."""
    dt, leader, leaders_cost = context.strapdown.window.duration, bank[0], 0.0
    for index in range(len(bank)):
        each = bank[index]
        cost = motion.fuse_motion(each.motion, each.eskf, context.strapdown, context.tuning)
        if index == 0:
            leaders_cost = cost
        elif each.cause != Cause.NONE:
            more = motion.surge_cost(each.motion, each.eskf) - motion.surge_cost(
                leader.motion, leader.eskf
            )
            cost = leaders_cost + more * dt
        each.log_weight -= cost


@inner
def is_constrained(context: Context) -> bool:
    """Whether the vehicle's model applies. Wheels that speak for themselves replace a car's."""
    vehicle = context.constraint.vehicle
    if vehicle == Vehicle.CAR:
        return context.strapdown.now[TIME] > context.rest.wheels_at + WHEELS_HOLD
    return vehicle != Vehicle.GENERIC and context.horizon == Horizon.MOTION_MODEL


@inlined
def _constrain(context: Context, bank: Sequence[Hypothesis]) -> None:
    """Fuse the vehicle's model. It may be the wrong one, so it speaks only among peers."""
    least, leaders_cost = math.inf, 0.0
    navigating = context.horizon == Horizon.VELOCITY_AID
    share = context.real_speed**4 if navigating else 1.0
    for index in range(len(bank)):
        each = bank[index]
        nis, cost = fuse_constraint(context.constraint, each.eskf, context.strapdown, navigating)
        if index == 0:
            least, leaders_cost = nis, cost
        elif each.cause != Cause.NONE:
            cost = leaders_cost
        elif context.north == North.SEARCHING:
            least = min(least, nis)
        each.log_weight -= leaders_cost + share * (cost - leaders_cost)
    learn_fit(context.constraint, least, context.strapdown.window.duration)


@inlined
def _correct(
    context: Context, hypothesis: Hypothesis, steady: bool, has_field: bool, leads: bool
) -> None:
    """Fuse the ZARU and the magnetometer."""
    eskf, strapdown, rest = hypothesis.eskf, context.strapdown, context.rest
    if context.horizon == Horizon.VELOCITY_AID and length(get(eskf.x, VELOCITY)) > REST_SPEED:
        steady = False
    at_rest = False
    if steady:
        at_rest, cost = fuse_zaru(eskf, strapdown.window, context.sensors.gyro_noise, rest.updates)
        hypothesis.log_weight -= cost
    if leads:
        rest.at_rest = at_rest
        rest.refused = rest.refused + strapdown.window.duration if steady and not at_rest else 0.0
    if has_field and context.field_started_at < math.inf:
        sensor, memory = context.magnetometer, hypothesis.field
        delay = strapdown.window.calibration[FIELD_DELAY]
        field = magnetometer.measured_field(sensor, delay, eskf, memory.scale)
        fused, cost = magnetometer.fuse_field(sensor, field, eskf, memory, context.tuning, leads)
        hypothesis.log_weight -= cost
        if leads:
            _watch_field(context, hypothesis, field, fused)


@inner
def _watch_field(context: Context, leader: Hypothesis, field: Triple, fused: bool) -> None:
    sensor, change = context.magnetometer, context.field_change
    body = magnetometer.body_in_world(sensor, leader.eskf)
    body_axes = get(body[:, 0], 0), get(body[:, 1], 0), get(body[:, 2], 0)
    note_field(context.rest, project(body_axes, field), sensor.share)
    if fused:
        change.duration = 0.0
        return
    earth, since = magnetometer.earth_field(leader.eskf.x), sensor.aid.failing_since
    field_change.add_rejected(change, minus(field, earth), body_axes, sensor.share)
    failing_for, trusted_for = sensor.closed_at - since, since - context.field_started_at
    field_change.explain(change, earth, context.rest.at_rest, failing_for, trusted_for)


@inner
def _has_news(context: Context, bank: Sequence[Hypothesis], has_field: bool) -> bool:
    leader, change, now = bank[0], context.field_change, context.strapdown.now[TIME]
    surge = _unusual_surge(context, leader)
    context.surging_for = context.surging_for + WINDOW if surge > 0 else 0.0
    context.needs_field = has_field and _needs_field(context, leader)
    if context.accelerating != (surge > (0.0 if context.accelerating else _NOTABLE_SURGE)):
        context.accelerating = not context.accelerating
        return True
    news, surging_for, refused = False, context.surging_for, context.rest.refused
    for index in range(1, len(bank)):
        rival = bank[index]
        judge(leader, rival, now, context.north != North.RELATIVE)
        news = news or rival.dropped or rival.log_weight > leader.log_weight + LEAD
        surging_for = 0.0 if rival.cause == Cause.MOTION else surging_for
        refused = 0.0 if rival.cause == Cause.REST else refused
    return (
        news
        or surging_for > motion.LONG_SURGE
        or refused > LONG_REFUSAL
        or context.horizon == Horizon.ALIGNING
        or (context.horizon == Horizon.VELOCITY_AID and now > context.velocity_at + COAST)
        or context.strapdown.window.lost_turn > LINEAR_TILT
        or context.needs_field
        or change.iron_sigma > 0
        or change.new_field
    )


@inner
def _unusual_surge(context: Context, leader: Hypothesis) -> float:
    """m/s² by which the lasting acceleration is more than to-and-fro motion would leave."""
    if context.horizon != Horizon.MOTION_MODEL:
        return 0.0
    return length(get(leader.motion.surge, 0)) - 3 * motion.usual_surge(leader.motion)


@inner
def _needs_field(context: Context, leader: Hypothesis) -> bool:
    """Whether there is no Earth's field to go by. One that has shrunk through zero is none."""
    lost = leader.eskf.P[YAW, YAW] > LINEAR_YAW**2 or leader.eskf.x[FIELD] < 0
    return lost or context.field_started_at == math.inf


@inner
def _row(table: Floats, row: int) -> Triple:
    return float(table[row, 0]), float(table[row, 1]), float(table[row, 2])
