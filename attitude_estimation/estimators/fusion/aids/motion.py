"""The velocity pseudo-measurement, which holds the horizon while no aid gives a velocity.

    v = R u + sway

The accelerometer is integrated, never taken for gravity. The velocity is told to stay near u, the
travel, which turns with the body and lies near its x axis. For a hand or a hovering multirotor u
is learnt to be small, and this is the zero-mean velocity measurement. For a car or an aircraft it
is the speed, which explains a turn's centripetal force. It sees the tilt, and not the heading.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from attitude_estimation.core.compiled import inner
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.eskf.algebra import isotropic, rotation
from attitude_estimation.estimators.fusion.eskf.compiling import add_block, algebra, inlined
from attitude_estimation.estimators.fusion.eskf.state import (
    AZIMUTH,
    GYRO_BIAS,
    SIZE,
    TRAVEL,
    VELOCITY,
    YAW,
    Eskf,
)
from attitude_estimation.estimators.fusion.eskf.strapdown import ATTITUDE, Strapdown, Window
from attitude_estimation.estimators.fusion.eskf.update import compare, update, weigh
from attitude_estimation.estimators.fusion.structures import zeros
from attitude_estimation.estimators.fusion.tuning import Tuning
from attitude_estimation.geometry.quaternion import Triple, conjugate, cross, dot, multiply, rotate
from attitude_estimation.geometry.triples import (
    add,
    approach,
    get,
    get_quaternion,
    length,
    minus,
    put,
)

# All are fitted.
SIDEWAYS = 0.04  # the travel across the x axis, as a share of that along it
FIRST_AGITATION = 3.0  # m/s² that are assumed at the start
_FIRST_WEIGHT = 0.4  # s of data that this assumption is worth
_USUAL_SPEED = 18.0  # m/s: the speed's standard deviation in the long run
_SPEED_WALK = 0.007  # of the speed, per √s
_HEAVE_SHARE = 0.12  # of the vertical acceleration's square, in the agitation
_PUSH_TIME, _SURGE_TIME, _JITTER_TIME = 0.15, 0.8, 5.0  # s
_LEAST_SURGE, _SURGE_PER_JITTER = 0.15, 0.4  # m/s², and a share: the usual lasting acceleration
_SURGE_RATE, _CLIMB_RATE = 0.07, 2.5  # per second: independent values of it, level and upward
_DENSITY_RATE = 1.8  # per second: likewise of the sway, for what its size costs in likelihood
LONG_SURGE = 2 * _SURGE_TIME  # s: the low pass has then settled on it
_PITCHING = 0.02  # rad/s of a body on its springs, which the travel takes for a climb
_RARE_SPEED = 100.0  # m/s
_CRAWL = 0.5  # m/s of travel


@dataclass
class Motion:
    """Running means of the acceleration that the travel does not explain."""

    age: float = 0.0  # s since the horizon was found
    surge: Floats = zeros(3)  # m/s², world: the lasting acceleration
    push: float = 0.0  # m/s²: that of the last moment, along the body's x axis
    agitation: float = 0.0  # m/s²: the mean size of the acceleration
    jitter: float = 0.0  # and of its swings about the surge


@algebra
def watch_motion(
    motion: Motion, eskf: Eskf, window: Window, acceleration: Triple, tuning: Tuning
) -> None:
    """Bring the means up to date."""
    dt, body = window.duration, rotation(eskf.q_world_strapdown) @ window.body
    rate = minus(get(window.gyro, 0), get(eskf.x, GYRO_BIAS))
    a = minus(acceleration, get(body @ np.array(cross(rate, get(eskf.x, TRAVEL))), 0))
    motion.age += dt
    approach(motion.surge, 0, a, dt / (dt + _SURGE_TIME))
    motion.push += dt / (dt + _PUSH_TIME) * (dot(a, get(body[:, 0], 0)) - motion.push)
    size = math.sqrt(a[0] ** 2 + a[1] ** 2 + _HEAVE_SHARE * a[2] ** 2)
    swing, known = length(minus(a, get(motion.surge, 0))), motion.age + _FIRST_WEIGHT
    motion.agitation += dt / min(tuning.agitation_time, known) * (size - motion.agitation)
    motion.jitter += dt / min(_JITTER_TIME, known) * (swing - motion.jitter)


@inner
def add_motion_noise(
    motion: Motion, eskf: Eskf, dt: float, tuning: Tuning, decay: Floats, noise: Floats
) -> None:
    """Let the current wander, and the speed change as much as the body pushes along its axis."""
    travel = get(eskf.x, TRAVEL)
    speed = (_SPEED_WALK**2 * dot(travel, travel) + (tuning.push_noise * motion.push) ** 2) * dt
    add(noise, TRAVEL, (1.0, SIDEWAYS**2, SIDEWAYS**2), speed)
    fade = math.exp(-speed / (2 * _USUAL_SPEED**2))
    put(decay, TRAVEL, (fade, fade, fade))
    drift = tuning.least_drift**2 + (tuning.drift * motion.agitation) ** 2
    add(noise, VELOCITY, (drift, drift, drift), dt)


@inlined
def fuse_motion(motion: Motion, eskf: Eskf, strapdown: Strapdown, tuning: Tuning) -> float:
    """Fuse the pseudo-measurement, and return its negative log-likelihood."""
    dt, travel = strapdown.window.duration, get(eskf.x, TRAVEL)
    q = multiply(eskf.q_world_strapdown, get_quaternion(strapdown.now, ATTITUDE))
    H = np.zeros((3, SIZE))
    add_block(H, 0, VELOCITY, isotropic(1.0))
    add_block(H, 0, TRAVEL, -rotation(q))
    residual = compare(eskf, H, np.array(minus(rotate(q, travel), get(eskf.x, VELOCITY))))
    square = dot(travel, travel)
    density = tuning.least_sway**2 + tuning.sway**2 * motion.agitation + tuning.slip**2 * square
    weight = weigh(residual, isotropic(density / dt))

    # With travel, a misfit passes for a vertical bias, and would turn the heading for all the past.
    north = np.zeros((2, SIZE))
    north[0, YAW] = north[1, AZIMUTH] = math.sqrt(square / (square + _CRAWL**2))
    update(eskf, residual, weight, north, north)
    return weight.nis / 2 + weight.occam + _DENSITY_RATE * dt * math.log(density)


@inner
def surge_cost(motion: Motion, eskf: Eskf) -> float:
    """Per second, the negative log-likelihood of the speed, and of the surge's heavy tails.

    A vehicle may accelerate for long, but hardly upward or downward, as a wrong horizon does.
    Challengers are judged by this alone: the Gaussian one would have every ramp be a wrong tilt.
    """
    x, y, z = get(motion.surge, 0)
    usual = usual_surge(motion) ** 2
    level = math.log(1 + (x * x + y * y) / usual)
    upward = math.log(1 + z * z / (usual + (_PITCHING * eskf.x[TRAVEL]) ** 2))
    return _SURGE_RATE * level + _CLIMB_RATE * upward + (eskf.x[TRAVEL] / _RARE_SPEED) ** 4


@inner
def usual_surge(motion: Motion) -> float:
    """How much of to-and-fro acceleration gets through the low pass."""
    return math.hypot(_LEAST_SURGE, _SURGE_PER_JITTER * motion.jitter)


@inner
def follow_ground_velocity(eskf: Eskf, strapdown: Strapdown) -> None:
    """While an aid gives the velocity, keep the speed ready for its loss."""
    q = multiply(eskf.q_world_strapdown, get_quaternion(strapdown.now, ATTITUDE))
    put(eskf.x, TRAVEL, (rotate(conjugate(q), get(eskf.x, VELOCITY))[0], 0.0, 0.0))
