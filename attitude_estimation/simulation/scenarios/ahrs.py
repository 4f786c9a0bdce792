"""An IMU and a magnetometer lie still, then are picked up and turned every way by hand."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import from_euler, from_rotation_vector, multiply
from attitude_estimation.simulation.inertial_sensors import ImuSensor, MagnetometerSensor
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Route, Waves, ramp

PICKED_UP = (3.0, 5.0)  # s


class Hand(Route):
    """Slow, wide turns with quicker small ones on top, within an arm's reach."""

    def __init__(self, rng: np.random.Generator, duration: float) -> None:
        self._start = from_euler([0.0, 0.0, rng.uniform(-np.pi, np.pi)])
        self._wide = Waves(rng, (0.9, 0.9, 1.2), (0.02, 0.2))
        self._quick = Waves(rng, (0.06, 0.06, 0.06), (0.5, 1.5))
        sway = Waves(rng, (0.2, 0.2, 0.15), (0.2, 0.8))
        super().__init__(lambda t: sway(t) * ramp(t, *PICKED_UP)[:, None], duration)

    def attitude(self, t: Floats) -> Floats:
        turn = (self._wide(t) + self._quick(t)) * ramp(t, *PICKED_UP)[:, None]
        return multiply(self._start, from_rotation_vector(turn))


def build(options: Options) -> Scenario:
    duration = options.duration or 60.0
    hand = Hand(np.random.default_rng(options.seed), duration)
    return Scenario(hand, [ImuSensor(), MagnetometerSensor()], duration, options.seed)
