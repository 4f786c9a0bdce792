"""The filter's main loop: every row is integrated, and each window of rows makes a Kalman step."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import SECOND, Floats, Stamps
from attitude_estimation.estimators.fusion import horizon, lifecycle
from attitude_estimation.estimators.fusion.audit import audit_corrections
from attitude_estimation.estimators.fusion.compass import add_field, fuse_field
from attitude_estimation.estimators.fusion.kalman import open_journal
from attitude_estimation.estimators.fusion.loaded_start import check_levelling
from attitude_estimation.estimators.fusion.output import refresh_output, write_row
from attitude_estimation.estimators.fusion.process import propagate, window_acceleration
from attitude_estimation.estimators.fusion.rest import fuse_rest
from attitude_estimation.estimators.fusion.state import ATTITUDE, TIME, WINDOW, State
from attitude_estimation.estimators.fusion.strapdown import clear_window, integrate, note_losses
from attitude_estimation.geometry.quaternion import normalised
from attitude_estimation.geometry.triples import get_quaternion, put_quaternion


@kernel
def run(
    box: Sequence[State],
    first: int,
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
    """Work through the rows from `first`. Stop at a row that brings news and return it, else -1."""
    state = box[0]
    for row in range(first, len(dt)):
        force = (accel[row, 0], accel[row, 1], accel[row, 2])
        if state.rows == 0:
            state.origin_ns = stamp_ns[row]
            horizon.start(state, force)
        time = (stamp_ns[row] - state.origin_ns) / SECOND
        integrate(state, time, dt[row], (gyro[row, 0], gyro[row, 1], gyro[row, 2]), force)
        if clipped[row] or gap[row] > 0:
            note_losses(state, dt[row], gap[row], clipped[row])
        standing = state.compass.aid.state
        if not math.isnan(field[row, 0]):
            add_field(state, (field[row, 0], field[row, 1], field[row, 2]), field_age[row])
        if state.window.duration >= WINDOW - 1e-6 or state.rows == 1 or gap[row] > 0:
            step(state)
        write_row(state, row, q_out, covariance_out, bias_out)
        if state.news or state.compass.aid.state != standing:
            state.news = False
            return row
    return -1


@inner
def step(state: State) -> None:
    """Close the window."""
    if state.journal.kept:
        open_journal(state)
        state.news = True
    horizon.check_losses(state)
    if state.window.duration > 0 and state.aligning:
        horizon.align(state)
    elif state.window.duration > 0:
        state.ready = True
        acceleration = window_acceleration(state)
        horizon.watch_motion(state, acceleration)
        propagate(state, acceleration)
        if not state.motion.navigating:
            horizon.fuse_staying_put(state)
        fuse_rest(state, acceleration)
        horizon.check_tilt(state, acceleration)
        if not state.aligning:
            check_levelling(state)
        audit_corrections(state)
    if state.compass.count:
        fuse_field(state)
    lifecycle.check_silence(state.compass.aid, state.now[TIME])
    put_quaternion(state.now, ATTITUDE, normalised(get_quaternion(state.now, ATTITUDE)))
    clear_window(state)
    refresh_output(state)
