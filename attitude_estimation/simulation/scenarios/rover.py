"""A wheeled robot that stops often, and turns at 1°/s as it drives, which may pass for bias."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.simulation.inertial_sensors import ImuSensor
from attitude_estimation.simulation.odometry_sensor import OdometrySensor
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Route, Waves, along, integral, keyframes

LAP = 25.0  # s after which the pattern repeats
SPEED = [(2, 0), (4, 0.8), (22, 0.8), (24, 0)]  # s, m/s
CURVATURE = np.radians(1) / 0.8  # rad/m


class Rover(Route):
    """Points along its way, over a smooth floor that is not quite level."""

    def __init__(self, rng: np.random.Generator, duration: float) -> None:
        self._speed = keyframes(SPEED, LAP)
        self._start = rng.uniform(-np.pi, np.pi)
        self._distance = integral(self._speed, duration)
        self._floor = Waves(rng, (0.005, 0.005, 0.0), (0.01, 0.05))  # camber and slope, per metre
        super().__init__(self._velocity_enu, duration)

    def _velocity_enu(self, t: Floats) -> Floats:
        speed, distance = self._speed(t), self._distance(t)
        climb = speed * np.tan(self._floor(distance)[:, 1])
        return along(self._start + CURVATURE * distance, speed, climb)

    def attitude(self, t: Floats) -> Floats:
        distance = self._distance(t)
        camber, slope, _ = self._floor(distance).T
        return from_euler(np.column_stack([camber, -slope, self._start + CURVATURE * distance]))


def build(options: Options) -> Scenario:
    duration = options.duration or 300.0
    rover = Rover(np.random.default_rng(options.seed), duration)
    return Scenario(rover, [ImuSensor(100.0), OdometrySensor()], duration, options.seed)
