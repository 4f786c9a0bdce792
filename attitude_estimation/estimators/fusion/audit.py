"""Compares the attitude's corrections with what the noise models lead the filter to expect.

The models are set for a middling case. The ratio says how much calmer or rougher the present one
is, and scales the published covariance, as a surveyor's variance of unit weight does.
"""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner
from attitude_estimation.estimators.fusion.state import ANGLE, TIME, WINDOW, YAW, State
from attitude_estimation.geometry.quaternion import Triple
from attitude_estimation.geometry.triples import get, put, scaled

_SPAN = 3.0  # s over which corrections are summed, so that those which cancel do not count
_MEMORY = 15.0  # s over which the ratio is averaged
_NO_EVIDENCE = 1e-3  # where less than this share of the variance is corrected, the ratio nears one
_LARGEST_RATIO = 100.0
_TINY = 1e-30

# From the ratio to the factor on the variance; fitted to the real and simulated errors.
_USUAL_TILT_RATIO = 0.53  # the tilt's sigma goes with its ratio over this
_YAW_GAIN = 0.8
_LARGEST_TILT_FACTOR = 10.0
_LEAST_TILT_FACTOR, _LEAST_YAW_FACTOR = 0.005, 0.01
_LEAST_AIDED_FACTOR = 0.2  # the slow errors of radio and GNSS hardly show in the corrections


@inner
def audit_corrections(state: State) -> None:
    """Bring the mean ratios up to date at the end of a window."""
    audit, duration = state.audit, state.window.duration
    (x, y, z), expected = get(audit.corrections, 0), get(audit.expected, 0)
    share = duration / (duration + min(_MEMORY, state.motion.elapsed + 1))
    tilt = _ratio(x * x + y * y, expected[0] + expected[1], state.covariance[ANGLE, ANGLE])
    yaw = _ratio(z * z, expected[2], state.covariance[YAW, YAW])
    compass = state.compass.aid
    heading_due = max(compass.vouched_at + compass.interval, state.vouched_at + 2 * WINDOW)
    if state.now[TIME] > heading_due + WINDOW:  # a heading that coasts must not seem to improve
        yaw = max(audit.yaw_ratio, 1.0)
    audit.tilt_ratio += share * (tilt - audit.tilt_ratio)
    audit.yaw_ratio += share * (yaw - audit.yaw_ratio)
    fade = math.exp(-duration / _SPAN)
    put(audit.corrections, 0, scaled((x, y, z), fade))
    put(audit.expected, 0, scaled(expected, fade * fade))


@inner
def sigma_scale(state: State) -> Triple:
    """The factor on the filter's own sigma about each world axis."""
    aided = _LEAST_AIDED_FACTOR if state.true_north or state.motion.navigating else 0.0
    tilt = (state.audit.tilt_ratio / _USUAL_TILT_RATIO) ** 2 + _LEAST_TILT_FACTOR + aided
    tilt = math.sqrt(min(tilt, _LARGEST_TILT_FACTOR))
    return tilt, tilt, math.sqrt(_YAW_GAIN * state.audit.yaw_ratio + _LEAST_YAW_FACTOR + aided)


@inner
def _ratio(square: float, expected: float, variance: float) -> float:
    least = _NO_EVIDENCE * variance + _TINY
    return min((square + least) / (expected + least), _LARGEST_RATIO)
