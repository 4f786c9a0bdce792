"""Error models of an IMU and a magnetometer. The defaults are those of a calibrated MEMS part."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Field, Floats, Imu, Stamped
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.geometry.rotations import conjugate, multiply, rotate, to_rotation_vector
from attitude_estimation.simulation.motion import Motion, Site
from attitude_estimation.simulation.sensor import Sensor

Disturbance = Callable[[Motion], Floats]  # what is added to a sensor's input, (n, 3)

# The World Magnetic Model's field at the default site, in tesla: with y at true north, and with
# y at magnetic north, which is the world of an estimator that has no position.
FIELD_TRUE_NORTH = (1.307e-6, 21.521e-6, -43.262e-6)
FIELD_MAGNETIC_NORTH = (0.0, math.hypot(*FIELD_TRUE_NORTH[:2]), FIELD_TRUE_NORTH[2])


@dataclass(frozen=True)
class Errors:
    """The errors of three axes, in the unit of what they measure. Sigmas are drawn once a run."""

    noise_density: float = 0.0  # per √Hz
    bias: tuple[float, float, float] = (0.0, 0.0, 0.0)  # hard iron, for a magnetometer
    bias_sigma: float = 0.0
    bias_walk: float = 0.0  # per √s
    scale_sigma: float = 0.0  # of each scale factor and cross-coupling; soft iron
    range: float = math.inf  # readings clip here


GYRO = Errors(1.5e-4, bias_sigma=5e-3, bias_walk=2e-5, scale_sigma=5e-4, range=math.radians(2000))
ACCEL = Errors(1.5e-3, bias_sigma=0.015, bias_walk=1e-4, scale_sigma=5e-4, range=16 * GRAVITY)
MAG = Errors(4e-8, bias_sigma=1e-7, scale_sigma=1e-3, range=4.9e-3)


class Axes:
    """Three axes with their errors drawn, for one run."""

    def __init__(self, errors: Errors, rate: float, rng: np.random.Generator) -> None:
        self._errors, self._rate, self._rng = errors, rate, rng
        self.bias = np.array(errors.bias) + errors.bias_sigma * rng.standard_normal(3)
        self.matrix = np.eye(3) + errors.scale_sigma * rng.standard_normal((3, 3))

    def read(self, true: Floats) -> Floats:
        """The readings for the next rows."""
        errors, root_rate = self._errors, math.sqrt(self._rate)
        noise, walk = self._rng.standard_normal((2, *true.shape))
        bias = self.bias + np.cumsum(walk, axis=0) * errors.bias_walk / root_rate
        self.bias = bias[-1]
        reading = true @ self.matrix.T + bias + noise * errors.noise_density * root_rate
        return np.clip(reading, -errors.range, errors.range)


@dataclass(frozen=True)
class Vibration:
    """Shaking by rotors or an engine, too small in angle to count as a change of attitude."""

    frequencies: tuple[float, ...]  # Hz; those above half the IMU's rate alias, as real ones do
    accel_rms: tuple[float, float, float]  # m/s²
    gyro_rms: tuple[float, float, float]  # rad/s
    broadband: float = 0.02  # the share of the power that is white
    start: float = -math.inf  # s at which the motors start

    def shake(self, t: Floats, phases: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """What the gyro and the accelerometer feel, given a phase per frequency and axis."""
        wander = 0.01 * np.sin(0.7 * t)  # s; the speed of rotation is never quite steady
        angle = 2 * np.pi * np.outer(t + wander, self.frequencies)
        tones = np.sin(angle[:, :, None] + phases).sum(axis=1) * math.sqrt(2 / len(phases))
        white = rng.standard_normal(tones.shape)
        level = math.sqrt(1 - self.broadband) * tones + math.sqrt(self.broadband) * white
        level[t < self.start] = 0.0
        return level[:, :3] * self.gyro_rms, level[:, 3:] * self.accel_rms


class ImuSensor(Sensor):
    """An IMU at the body's origin. Like a real one, the gyro gives the mean rate over each step."""

    def __init__(
        self,
        rate: float = 200.0,
        gyro: Errors = GYRO,
        accel: Errors = ACCEL,
        vibration: Vibration | None = None,
    ) -> None:
        super().__init__(rate, {topics.IMU_RAW: Imu})
        self._gyro_errors, self._accel_errors, self._vibration = gyro, accel, vibration

    def start(self, site: Site, seed: int) -> None:
        super().start(site, seed)
        self.gyro = Axes(self._gyro_errors, self.rate, self.rng)
        self.accel = Axes(self._accel_errors, self.rate, self.rng)
        tones = len(self._vibration.frequencies) if self._vibration else 0
        self._phases = self.rng.uniform(0, 2 * np.pi, (tones, 6))
        self._previous: Floats | None = None

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        q_world_body = motion.q_world_body
        first = q_world_body[0] if self._previous is None else self._previous
        before = np.vstack([first, q_world_body[:-1]])
        rate = to_rotation_vector(multiply(conjugate(before), q_world_body)) * self.rate
        if self._previous is None:
            rate[0] = motion.rate_body[0]
        self._previous = q_world_body[-1]
        force = rotate(conjugate(q_world_body), motion.acceleration + np.array([0, 0, GRAVITY]))
        if self._vibration:
            shaken_rate, shaken_force = self._vibration.shake(motion.t, self._phases, self.rng)
            rate, force = rate + shaken_rate, force + shaken_force
        imu = Imu(motion.stamp_ns, self.gyro.read(rate), self.accel.read(force))
        return [(topics.IMU_RAW, imu)]


class MagnetometerSensor(Sensor):
    """A magnetometer in a uniform field, to which a disturbance adds a field in the world frame."""

    def __init__(
        self,
        rate: float = 50.0,
        errors: Errors = MAG,
        field_enu: ArrayLike = FIELD_MAGNETIC_NORTH,
        disturbance: Disturbance | None = None,
    ) -> None:
        super().__init__(rate, {topics.MAG_RAW: Field})
        self._errors, self._disturbance = errors, disturbance
        self._field_enu = np.asarray(field_enu, dtype=float)

    def start(self, site: Site, seed: int) -> None:
        super().start(site, seed)
        self.axes = Axes(self._errors, self.rate, self.rng)

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        field_enu = self._field_enu + (self._disturbance(motion) if self._disturbance else 0.0)
        field_body = rotate(conjugate(motion.q_world_body), field_enu)
        return [(topics.MAG_RAW, Field(motion.stamp_ns, self.axes.read(field_body)))]
