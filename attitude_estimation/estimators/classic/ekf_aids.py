"""When the two classic EKFs take a measurement, and what it says.

Each measurement is put as the turn about the world's axes that would make it agree with the
attitude. For small errors that is the usual residual; for large ones it still points the right way.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import GYRO_CLIPPED, UNKNOWN_ANGLE_VARIANCE, Floats
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.quaternion import Triple, dot, from_rotation_vector, rotate
from attitude_estimation.inertial.stillness import shoe_statistic

GRAVITY_AID, COMPASS_AID, HEADING_AID = range(3)
AID_NAMES = ("gravity", "magnetometer", "heading")

AID = np.dtype(
    [
        ("turn", float, 3),  # rad about the world's axes
        ("variance", float),  # rad², on each axis that the aid sees
        ("stamp_ns", np.int64),
        ("count", np.int64),  # of measurements so far
        ("age", float),  # s since the latest one
        ("test_ratio", float),
        ("disputed", float),  # s for which its measurements have failed the innovation gate
    ]
)
MEMORY = np.dtype(
    [
        ("rows", np.int64),
        ("impulse", float, 3),  # m/s: specific force in the world, summed since the gravity update
        ("shaking", float),  # m²/s³: its horizontal part, squared and summed likewise
        ("span", float),  # s that those sums cover
        ("strength", float),  # T, the field's usual length
        ("unrest", float),  # the recent mean square of its relative change
        ("heading", float, 2),  # another device's yaw and its variance; zero variance if none waits
        ("heading_ns", np.int64),
    ]
)

UNSEEN_RATE = 1.0  # rad/s that a body is taken to turn at during a gap, or beyond the gyro's range
_STRENGTH_TIME = 30.0  # s over which the field's usual length is learnt
_UNREST_TIME = 5.0  # s for which a disturbance casts doubt on samples that look right
_STRENGTH_TO_YAW = 5.0  # rad per relative change of length: dip of 65°, and the error persists
_SWAY_TIME = 0.3  # s for which an acceleration keeps its direction, as a hand or a drone moves
_STEEP = 0.99  # sine of the pitch beyond which yaw has no meaning


class Tuning(NamedTuple):
    """`EkfSettings` in a form that compiled code takes."""

    gyro_noise: float
    gyro_rate_noise: float
    bias_walk: float
    bias_decay: float
    gravity_interval: float
    gravity_sigma: float
    gravity_timeout: float
    shoe_accel: float
    shoe_rate: float
    shoe_threshold: float
    yaw_interval: float
    yaw_sigma: float
    recovery_time: float


@kernel
def turn_variance(rate: Triple, dt: float, gap: float, clipped: int, tuning: Tuning) -> float:
    """What one step adds to the variance of each axis of the attitude."""
    variance = (tuning.gyro_noise**2 + tuning.gyro_rate_noise**2 * dot(rate, rate)) * dt
    if clipped & GYRO_CLIPPED:
        variance += UNSEEN_RATE**2 * dt
    return variance + min((UNSEEN_RATE * gap) ** 2, UNKNOWN_ANGLE_VARIANCE)


@kernel
def measure_gravity(
    aid: Any, memory: Any, window: Floats, q: Any, rate: Triple, accel: Triple, dt: float,
    tuning: Tuning,
) -> bool:  # fmt: skip
    """Take one sample, and say whether `aid` now holds a measurement.

    The SHOE gate never opens on a vibrating or restless vehicle. The mean specific force in the
    world then stands in: it is gravity, plus a change of velocity divided by a long time.
    """
    force = rotate(q, accel)
    for axis in range(3):
        window[0, memory["rows"] % window.shape[1], axis] = accel[axis]
        window[1, memory["rows"] % window.shape[1], axis] = rate[axis]
        memory["impulse"][axis] += force[axis] * dt
    memory["shaking"] += (force[0] ** 2 + force[1] ** 2) * dt
    memory["span"] += dt
    memory["rows"] += 1
    if aid["age"] < tuning.gravity_interval and aid["count"] > 0:
        return False
    filled = min(memory["rows"], window.shape[1])
    shoe = shoe_statistic(
        window[0, :filled], window[1, :filled], tuning.shoe_accel, tuning.shoe_rate
    )
    variance = tuning.gravity_sigma**2
    if not shoe < tuning.shoe_threshold:
        span = memory["span"]
        if span < tuning.gravity_timeout:
            return False
        impulse = memory["impulse"]
        force = (impulse[0] / span, impulse[1] / span, impulse[2] / span)
        variance += memory["shaking"] / span * (_SWAY_TIME / span) ** 2
    restart_sums(memory)
    if dot(force, force) < (GRAVITY / 2) ** 2:  # falling, or a dead sensor
        return False
    sideways = math.hypot(force[0], force[1])
    tilt = math.atan2(sideways, force[2])
    aid["turn"][0] = tilt * force[1] / sideways if sideways > 0 else tilt
    aid["turn"][1] = -tilt * force[0] / sideways if sideways > 0 else 0.0
    aid["variance"] = variance / GRAVITY**2
    return True


@kernel
def restart_sums(memory: Any) -> None:
    for axis in range(3):
        memory["impulse"][axis] = 0.0
    memory["shaking"] = memory["span"] = 0.0


@kernel
def measure_compass(
    aid: Any, memory: Any, q: Any, rate: Triple, field: Triple, age: float, declination: float,
    tuning: Tuning,
) -> bool:  # fmt: skip
    """The tilt-compensated heading less the filter's, trusted less while the strength is off."""
    strength = math.sqrt(dot(field, field))
    if not strength > 0 or (aid["age"] < tuning.yaw_interval and aid["count"] > 0):
        return False
    since = from_rotation_vector((-rate[0] * age, -rate[1] * age, -rate[2] * age))
    east, north, _ = rotate(q, rotate(since, field))
    if math.hypot(east, north) < 1e-3 * strength:
        return False
    weight = max(1 / (aid["count"] + 1), min(aid["age"] / _STRENGTH_TIME, 1.0))
    memory["strength"] += weight * (strength - memory["strength"])
    change = (strength / memory["strength"] - 1) ** 2
    memory["unrest"] += min(aid["age"] / _UNREST_TIME, 1.0) * (change - memory["unrest"])
    aid["turn"][2] = _wrap(math.atan2(east, north) - declination)
    aid["variance"] = tuning.yaw_sigma**2 + _STRENGTH_TO_YAW**2 * max(change, memory["unrest"])
    return True


@kernel
def measure_heading(aid: Any, memory: Any, q: Any, rate: Triple, stamp_ns: int) -> bool:
    """Another device's yaw less the filter's, if one is waiting."""
    yaw, variance = memory["heading"][0], memory["heading"][1]
    if variance == 0:
        return False
    memory["heading"][1] = 0.0
    east, north, up = rotate(q, (1.0, 0.0, 0.0))
    if abs(up) > _STEEP:
        return False
    yaw += rotate(q, rate)[2] * (stamp_ns - memory["heading_ns"]) * 1e-9
    aid["turn"][2] = _wrap(yaw - math.atan2(north, east))
    aid["variance"] = variance
    return True


@inner
def _wrap(angle: float) -> float:
    return (angle + math.pi) % (2 * math.pi) - math.pi
