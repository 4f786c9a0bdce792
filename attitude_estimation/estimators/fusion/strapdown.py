"""The work done on every row: integrate the IMU, and keep the recent past for late measurements."""

from __future__ import annotations

from attitude_estimation.core.compiled import inner
from attitude_estimation.core.samples import ACCEL_CLIPPED, GYRO_CLIPPED
from attitude_estimation.estimators.fusion.state import (
    ACCEL_BIAS,
    ATTITUDE,
    GAINED,
    GYRO_BIAS,
    GYRO_MATRIX,
    HISTORY,
    HISTORY_STEP,
    MOMENT_SIZE,
    RATE,
    TIME,
    State,
)
from attitude_estimation.geometry.quaternion import (
    Quaternion,
    Triple,
    cross,
    dot,
    from_rotation_vector,
    multiply,
)
from attitude_estimation.geometry.triples import (
    ZERO,
    add,
    axes,
    combine,
    get,
    get_quaternion,
    length,
    minus,
    plus,
    put,
    put_quaternion,
    scaled,
)

_GYRO, _ACCEL, _GYRO_CHANGE, _ACCEL_CHANGE = 0, 3, 6, 9  # in `State.readings`
_CLIPPED_SHARE = 0.5  # of a clipped reading: how much more there may have been
_UNSEEN_RATE = 0.3  # rad/s at which a body may turn during a gap, beyond its last rate
_UNSEEN_ACCELERATION = 2.0  # m/s², likewise


@inner
def integrate(state: State, time: float, dt: float, gyro: Triple, accel: Triple) -> None:
    """Move the strapdown solution on by one row, and add the row to the window."""
    estimate, now, window = state.estimate, state.now, state.window
    unbiased = minus(gyro, get(estimate, GYRO_BIAS))
    rate = (
        unbiased[0] + dot(get(estimate, GYRO_MATRIX), unbiased),
        unbiased[1] + dot(get(estimate, GYRO_MATRIX + 3), unbiased),
        unbiased[2] + dot(get(estimate, GYRO_MATRIX + 6), unbiased),
    )
    change, bend = _differences(state, _GYRO, _GYRO_CHANGE, gyro)
    _, accel_bend = _differences(state, _ACCEL, _ACCEL_CHANGE, accel)

    # The integral of a parabola through the last three rates, and the coning term.
    mean_rate = plus(plus(rate, change, -1 / 2), bend, -1 / 12)
    turn = scaled(plus(mean_rate, cross(rate, change), dt / 12), dt)
    q = multiply(get_quaternion(now, ATTITUDE), from_rotation_vector(turn))
    body_axes = axes(q)
    force = minus(accel, get(estimate, ACCEL_BIAS))
    now[TIME] = time
    put_quaternion(now, ATTITUDE, q)
    put(now, RATE, rate)
    add(now, GAINED, combine(body_axes, force), dt)

    window.duration += dt
    for i in range(3):
        add(window.axes, 3 * i, body_axes[i], dt)
        for j in range(3):
            add(window.turns, 9 * i + 3 * j, body_axes[i], unbiased[j] * dt)
    add(window.gyro, 0, gyro, dt)
    window.gyro_roughness += dot(bend, bend) * dt * dt
    window.accel_roughness += dot(accel_bend, accel_bend) * dt * dt

    if time - state.history[_slot(state.newest) + TIME] >= HISTORY_STEP or state.rows == 0:
        state.newest += 1
        for i in range(MOMENT_SIZE):
            state.history[_slot(state.newest) + i] = now[i]
    state.rows += 1


@inner
def note_losses(state: State, dt: float, gap: float, clipped: int) -> None:
    """Note what motion the last row's clipping, or the gap before it, may have hidden."""
    window = state.window
    rate = length(get(state.now, RATE))
    window.lost_turn += gap * (rate + _UNSEEN_RATE)
    window.lost_speed += gap * _UNSEEN_ACCELERATION
    if clipped & GYRO_CLIPPED:
        window.lost_turn += _CLIPPED_SHARE * rate * dt
    if clipped & ACCEL_CLIPPED:
        window.lost_speed += _CLIPPED_SHARE * length(get(state.readings, _ACCEL)) * dt


@inner
def clear_window(state: State) -> None:
    """Start the next window at the present moment."""
    window = state.window
    window.duration = window.gyro_roughness = window.accel_roughness = 0.0
    window.lost_turn = window.lost_speed = 0.0
    for i in range(9):
        window.axes[i] = 0.0
    for i in range(27):
        window.turns[i] = 0.0
    put(window.gyro, 0, ZERO)
    for i in range(MOMENT_SIZE):
        state.anchor[i] = state.now[i]


@inner
def recall(state: State, time: float) -> tuple[Quaternion, Triple, Triple]:
    """The strapdown attitude, the velocity gained and the body's rate at a recent time."""
    history, index = state.history, state.newest
    oldest = max(1, index - HISTORY + 1)
    while index > oldest and history[_slot(index - 1) + TIME] >= time:
        index -= 1
    later, earlier = _slot(index), _slot(max(index - 1, oldest))
    ahead = time - history[later + TIME]
    rate, gained = get(history, later + RATE), get(history, later + GAINED)
    turn = from_rotation_vector(scaled(rate, ahead))
    if index > oldest:
        step = history[later + TIME] - history[earlier + TIME]
        gained = plus(gained, minus(gained, get(history, earlier + GAINED)), ahead / step)
    return multiply(get_quaternion(history, later + ATTITUDE), turn), gained, rate


@inner
def _slot(index: int) -> int:
    return (index % HISTORY) * MOMENT_SIZE


@inner
def _differences(state: State, at: int, change_at: int, reading: Triple) -> tuple[Triple, Triple]:
    """The first and second difference of a sensor's readings."""
    change = minus(reading, get(state.readings, at)) if state.rows > 0 else ZERO
    bend = minus(change, get(state.readings, change_at)) if state.rows > 1 else ZERO
    put(state.readings, at, reading)
    put(state.readings, change_at, change)
    return change, bend
