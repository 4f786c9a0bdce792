"""The kernels through which an observation reaches a hypothesis, however late it comes.

The state is never wound back. Over a fraction of a second the strapdown solution is nearly exact,
so the state at the observation's time is the present one less what the IMU has added since, and its
error is the present error carried back through the transition matrix.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.aids import lifecycle
from attitude_estimation.estimators.fusion.context import Context, Hypothesis, North
from attitude_estimation.estimators.fusion.eskf import update
from attitude_estimation.estimators.fusion.eskf.algebra import isotropic, rotation, skew
from attitude_estimation.estimators.fusion.eskf.compiling import add_block, algebra
from attitude_estimation.estimators.fusion.eskf.process import DOWN, own_share, transition
from attitude_estimation.estimators.fusion.eskf.state import (
    ANGLE,
    AXIS,
    AZIMUTH,
    GNSS_DELAY,
    GYRO_BIAS,
    NAVIGATION,
    SIZE,
    VELOCITY,
    YAW,
    Eskf,
)
from attitude_estimation.estimators.fusion.eskf.strapdown import DELTA_V, TIME, recall
from attitude_estimation.geometry.quaternion import (
    conjugate,
    dot,
    from_rotation_vector,
    multiply,
    rotate,
)
from attitude_estimation.geometry.triples import get, minus, plus, put, scaled

MATRIX, SPEED, RATE, WORLD_RATE, ACCELERATION, ROWS = 0, 3, 4, 5, 6, 7  # of a look back
_TREND_SPAN = 0.1  # s, chosen: either side of an observation, over which vibration averages out
_CONFIRMATION = 1.3  # chosen: so that one aid for the leader outweighs one against it
_LEAST_INTERVAL = 1e-3  # s


@kernel
def look_back(
    box: Sequence[Context], bank: Sequence[Hypothesis], index: int, time: float, past: Floats
) -> None:
    """Add one hypothesis's motion at that time to `past`, which is zeros."""
    strapdown, eskf = box[0].strapdown, bank[index].eskf
    window, time = strapdown.window, time + box[0].sensors.latency
    ahead = time - strapdown.anchor[TIME]
    own = own_share(eskf, window, np.asarray(strapdown.calibration))
    turn = from_rotation_vector(scaled(get(own, ANGLE), ahead * window.per_second))
    q_world_strapdown = multiply(eskf.q_world_strapdown, turn)

    q, delta_v, rate = recall(strapdown, time)
    add_block(past, MATRIX, 0, rotation(multiply(q_world_strapdown, q)))
    since = rotate(q_world_strapdown, minus(delta_v, get(strapdown.anchor, DELTA_V)))
    put(past[SPEED], 0, plus(plus(get(eskf.x, VELOCITY), since, 1.0), DOWN, ahead))
    put(past[RATE], 0, rate)

    end = min(time + _TREND_SPAN, strapdown.now[TIME])
    q_before, before, _ = recall(strapdown, end - 2 * _TREND_SPAN)
    q_after, after, _ = recall(strapdown, end)
    _, x, y, z = multiply(q_after, conjugate(q_before))  # they hold half the turn
    put(past[WORLD_RATE], 0, rotate(q_world_strapdown, scaled((x, y, z), 1 / _TREND_SPAN)))
    force = rotate(q_world_strapdown, scaled(minus(after, before), 0.5 / _TREND_SPAN))
    put(past[ACCELERATION], 0, plus(force, DOWN, 1.0))


@kernel
def offer(
    box: Sequence[Context],
    bank: Sequence[Hypothesis],
    index: int,
    aid: Sequence[lifecycle.Aid],
    time: float,
    past: Floats,
    value: Floats,
    by_angle: Floats,
    noise: Floats,
    is_velocity: bool,
    wheel_speed: float,
    reach: float,
    memory: float,
    from_gnss: bool,
    evidence: float,
    blindness: float,
) -> tuple[float, float, tuple[float, float, float]]:
    """Weigh a hypothesis by an innovation, and fuse it. Returns the NIS and the diagonal of S.

    `evidence` is the share of a whole, independent sample that this one counts for. `wheel_speed`
    is NaN for all but a velocity in the body.
    """
    context, hypothesis, standing = box[0], bank[index], aid[0]
    strapdown, eskf = context.strapdown, hypothesis.eskf

    then = np.zeros((3, NAVIGATION))  # H at the observation's time; δv = ν − v × φ
    add_block(then, 0, ANGLE, by_angle)
    if is_velocity:
        add_block(then, 0, ANGLE, -skew(past[SPEED]))
        add_block(then, 0, VELOCITY, isotropic(1.0))
    elif not math.isnan(wheel_speed):
        add_block(then, 0, VELOCITY, past[MATRIX : MATRIX + 3].T)
    steps = (time + context.sensors.latency - strapdown.anchor[TIME]) * strapdown.window.per_second
    H = _carried(then, steps, transition(eskf, strapdown.window))
    if not math.isnan(wheel_speed):
        add_block(H, 0, AXIS, isotropic(-wheel_speed))
    if from_gnss:
        for i in range(3):
            change = dot(by_angle[i], past[WORLD_RATE])
            H[i, GNSS_DELAY] = -change - (past[ACCELERATION, i] if is_velocity else 0.0)

    residual = update.compare(eskf, H, value)
    doubt = eskf.P[0, 0] + eskf.P[1, 1] + eskf.P[2, 2]
    R = noise + isotropic((reach * doubt) ** 2)  # what linearising leaves out
    nis = update.weigh(residual, R).nis
    fused = nis <= update.GATE
    if index == 0:
        fused = lifecycle.admit(standing, strapdown.now[TIME], get(value, 0), nis / update.GATE)
    S = residual.HPH + R

    # An error that lasts is seen again in every sample, so together they count as fewer.
    repeats = max(0.0, min(standing.streak - 1.0, memory / max(standing.interval, _LEAST_INTERVAL)))
    R = R + repeats * noise
    cost = evidence * update.student_cost(nis)
    if nis <= update.GATE:
        cost += update.weigh(residual, R).occam
    elif index > 0 and standing.fused:
        cost *= _CONFIRMATION
    if fused:
        R = R + (1 / update.student_weight(nis) - 1) * (1 + repeats) * noise
        held, along = _unseen(eskf, past)
        correction = update.update(
            eskf, residual, update.weigh(residual, R), blindness * held, along
        )
        if is_velocity:
            update.carry_covariance(eskf, correction)
        if context.north == North.SEARCHING:
            hypothesis.turned += correction[YAW]
    return cost, nis, (S[0, 0], S[1, 1], S[2, 2])


@algebra
def _carried(then: Floats, steps: float, G: Floats) -> Floats:
    """H (I + steps G): the Jacobian by the errors at the end of the last window."""
    H = (steps * then) @ G
    add_block(H, 0, 0, then)
    return H


@inner
def _unseen(eskf: Eskf, past: Floats) -> tuple[Floats, Floats]:
    """What a steady velocity cannot show: north, the bias about the vertical, and the delay."""
    held = np.zeros((4, SIZE))
    held[0, YAW] = held[2, AZIMUTH] = held[3, GNSS_DELAY] = 1.0
    put(held[1], GYRO_BIAS, get(past[MATRIX + 2], 0))
    along = held.copy()
    put(along[0], VELOCITY, (eskf.x[VELOCITY + 1], -eskf.x[VELOCITY], 0.0))  # so that v stays
    return held, along
