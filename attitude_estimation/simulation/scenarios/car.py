"""A car pulls away, corners, takes a roundabout and brakes to a stop, on rolling roads."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.simulation.inertial_sensors import ImuSensor, MagnetometerSensor, Vibration
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Route, Waves, along, integral, keyframes

ENGINE = Vibration((27.0, 54.0), (0.15, 0.15, 0.3), (0.004, 0.004, 0.002), broadband=0.3)
LAP = 90.0  # s after which the pattern repeats
SPEED = [(5, 0), (16, 14), (22, 14), (27, 7), (34, 7), (46, 22), (54, 22), (63, 7)]  # s, m/s
SPEED += [(77, 7), (82, 0)]
TURN_RATE = [(27, 0), (29, 0.4), (31, 0.4), (33, 0), (45, 0), (48, -0.08), (53, -0.08)]  # s, rad/s
TURN_RATE += [(56, 0), (63, 0), (65, 0.42), (74, 0.42), (76, 0)]
ROLL_GRADIENT, PITCH_GRADIENT = 0.008, 0.004  # rad per m/s² by which the springs give
CRUISE = 14.0  # m/s at which the road's bumps have their stated size


class Car(Route):
    """Points along the road, and leans on its springs."""

    def __init__(self, rng: np.random.Generator, duration: float) -> None:
        self._speed, self._turn_rate = keyframes(SPEED, LAP), keyframes(TURN_RATE, LAP)
        self._start = rng.uniform(-np.pi, np.pi)
        self._turned = integral(self._turn_rate, duration)
        self._distance = integral(self._speed, duration)
        self._road = Waves(rng, (0.015, 0.025, 0.0), (0.001, 0.005))  # camber and slope, per metre
        self._bumps = Waves(rng, (0.003, 0.002, 0.03), (0.8, 2.0))  # roll, pitch, vertical speed
        super().__init__(self._velocity_enu, duration)

    def _velocity_enu(self, t: Floats) -> Floats:
        speed, slope = self._speed(t), self._road(self._distance(t))[:, 1]
        climb = speed * (np.tan(slope) + self._bumps(t)[:, 2] / CRUISE)
        return along(self._start + self._turned(t), speed, climb)

    def attitude(self, t: Floats) -> Floats:
        yaw, (east, north, _) = self._start + self._turned(t), self.translation(t)[2].T
        forward, left = (
            east * np.cos(yaw) + north * np.sin(yaw),
            self._speed(t) * self._turn_rate(t),
        )
        camber, slope, _ = self._road(self._distance(t)).T
        bumps = self._bumps(t) * self._speed(t)[:, None] / CRUISE
        roll = camber + ROLL_GRADIENT * left + bumps[:, 0]
        pitch = -slope - PITCH_GRADIENT * forward + bumps[:, 1]
        return from_euler(np.column_stack([roll, pitch, yaw]))


def build(options: Options) -> Scenario:
    duration = options.duration or 180.0
    car = Car(np.random.default_rng(options.seed), duration)
    sensors = [ImuSensor(100.0, vibration=ENGINE), MagnetometerSensor()]
    return Scenario(car, sensors, duration, options.seed)
