"""From the filter's state to what it publishes. Nothing here feeds back into the estimate."""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import UNKNOWN_ANGLE_VARIANCE, Floats
from attitude_estimation.estimators.fusion.audit import sigma_scale
from attitude_estimation.estimators.fusion.kalman import begin, set_identity, weigh
from attitude_estimation.estimators.fusion.state import ANGLE, ATTITUDE, GYRO_BIAS, RATE, State
from attitude_estimation.geometry.quaternion import dot, from_rotation_vector, multiply, rotate
from attitude_estimation.geometry.triples import (
    get,
    get_quaternion,
    put,
    put_quaternion,
    scaled,
)

_TIMING = 0.003  # s: the uncertainty of the IMU's latency
_TILT_PER_AGITATION = 9e-4  # rad for each m/s², from errors of the accelerometer that have no state


@kernel
def weigh_calibration(state: State) -> float:
    """The probability that the gyro came calibrated; `measurement` is left saying that it did.

    A gyro's bias is either a few degrees a second or next to nothing. The filter runs on the wide
    prior, which is safe. The narrow one gives the same result as a measurement of zero bias would,
    and the odds between them are the posterior density at zero over the prior's.
    """
    bias, narrow = get(state.estimate, GYRO_BIAS), state.tuning.calibrated_bias**2
    begin(state.measurement, scaled(bias, -1.0), narrow)
    set_identity(state.measurement.jacobian, 0, GYRO_BIAS, 1.0)
    likelihood = math.exp(-weigh(state) / 2) / state.measurement.spread
    odds = likelihood * (narrow + state.gyro_bias**2) ** 1.5
    return odds / (1 + odds)


@inner
def refresh_output(state: State) -> None:
    """Work out the parts of the output that hold until the state next changes."""
    chance, scale = weigh_calibration(state), sigma_scale(state)
    links, whitened = state.measurement.links, get(state.measurement.whitened, 0)
    shift, covariance = state.output_shift, state.output_covariance
    for i in range(ANGLE, GYRO_BIAS + 3):
        shift[i] = dot((links[0, i], links[1, i], links[2, i]), whitened)
    for i in range(ANGLE, ANGLE + 3):
        for j in range(ANGLE, ANGLE + 3):
            gain = links[0, i] * links[0, j] + links[1, i] * links[1, j] + links[2, i] * links[2, j]
            between = (1 - chance) * shift[i] * shift[j]
            mixed = state.covariance[i, j] + chance * (between - gain)
            covariance[i - ANGLE, j - ANGLE] = mixed * scale[i - ANGLE] * scale[j - ANGLE]
    for i in range(ANGLE, GYRO_BIAS + 3):
        shift[i] *= chance
    turn = from_rotation_vector(get(shift, ANGLE))
    q = multiply(turn, get_quaternion(state.q_world_strapdown, 0))
    put_quaternion(state.q_output_strapdown, 0, q)
    put(state.output_scale, 0, scale)

    agitation = 0.0 if state.motion.navigating else state.motion.agitation
    state.output_tilt_floor = _TILT_PER_AGITATION**2 * agitation
    for i in range(3):
        covariance[i, i] += state.levelling.lean**2 / 2
    if not state.has_north:
        covariance[2, 2] += UNKNOWN_ANGLE_VARIANCE


@inner
def write_row(
    state: State, row: int, q_out: Floats, covariance_out: Floats, bias_out: Floats
) -> None:
    """The attitude at the row's stamp, which is ahead of the readings by their latency."""
    rate = get(state.now, RATE)
    q = multiply(get_quaternion(state.q_output_strapdown, 0), get_quaternion(state.now, ATTITUDE))
    q = multiply(q, from_rotation_vector(scaled(rate, state.latency)))
    blur = rotate(q, scaled(rate, _TIMING))
    q_out[row, 0], q_out[row, 1], q_out[row, 2], q_out[row, 3] = q
    for i in range(3):
        bias_out[row, i] = state.estimate[GYRO_BIAS + i] + state.output_shift[GYRO_BIAS + i]
        for j in range(3):
            covariance_out[row, i, j] = state.output_covariance[i, j] + blur[i] * blur[j]
    covariance_out[row, 0, 0] += state.output_tilt_floor
    covariance_out[row, 1, 1] += state.output_tilt_floor
