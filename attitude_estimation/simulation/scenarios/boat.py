"""A small boat motors through a swell and changes course. It is never at rest."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import from_euler
from attitude_estimation.simulation.inertial_sensors import ImuSensor, MagnetometerSensor, Vibration
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Route, Waves, along, integral, keyframes

ENGINE = Vibration((18.0, 36.0), (0.1, 0.1, 0.2), (0.003, 0.003, 0.001), broadband=0.1)
SPEED = 3.0  # m/s
SWELL = (0.1, 0.25)  # Hz as the boat meets it; the sea is about 2 m high
LAP = 120.0  # s after which the pattern repeats
TURN_RATE = [(30, 0), (34, 0.08), (50, 0.08), (54, 0), (85, 0), (89, -0.1), (100, -0.1), (104, 0)]


class Boat(Route):
    """Is carried round by each wave, and rolls near its own period."""

    def __init__(self, rng: np.random.Generator, duration: float) -> None:
        self._start = rng.uniform(-np.pi, np.pi)
        self._turned = integral(keyframes(TURN_RATE, LAP), duration)
        self._rocking = Waves(rng, np.radians((4.0, 3.0, 2.0)), SWELL)
        self._rolling = Waves(rng, np.radians((5.0, 0.0, 0.0)), (0.22, 0.3))
        self._orbit = Waves(rng, (0.35, 0.35, 0.55), SWELL)  # m/s
        super().__init__(self._velocity_enu, duration)

    def _velocity_enu(self, t: Floats) -> Floats:
        course = self._start + self._turned(t)
        return along(course, np.full(len(t), SPEED), np.zeros(len(t))) + self._orbit(t)

    def attitude(self, t: Floats) -> Floats:
        angles = self._rocking(t) + self._rolling(t)
        angles[:, 2] += self._start + self._turned(t)
        return from_euler(angles)


def build(options: Options) -> Scenario:
    duration = options.duration or 180.0
    boat = Boat(np.random.default_rng(options.seed), duration)
    sensors = [ImuSensor(100.0, vibration=ENGINE), MagnetometerSensor(20.0)]
    return Scenario(boat, sensors, duration, options.seed)
