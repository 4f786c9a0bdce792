"""A vibrating multirotor takes off, hovers, dashes, turns and stops, in a gusty wind."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.simulation.inertial_sensors import ImuSensor, MagnetometerSensor, Vibration
from attitude_estimation.simulation.multirotor import Multirotor
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Waves, along, integral, keyframes, ramp

ROTOR_DRAG = 0.3  # 1/s, usual for a quadrotor of a kilogram or two
ROTORS = Vibration((83.0, 87.0, 166.0, 174.0), (1.5, 1.5, 4.0), (0.05, 0.05, 0.02))
TAKE_OFF = (5.0, 7.0)  # s
LAP = 60.0  # s after which the pattern repeats
SPEED = [(12, 0), (17, 8), (30, 8), (34, 0), (38, 0), (42, 5), (52, 5), (56, 0)]  # s, m/s
TURN_RATE = [(21, 0), (23, 0.35), (27, 0.35), (29, 0), (34, 0), (36, -0.8), (38, 0)]  # s, rad/s
TURN_RATE += [(43, 0), (45, -0.4), (49, -0.4), (51, 0)]


def build(options: Options) -> Scenario:
    duration, rng = options.duration or 120.0, np.random.default_rng(options.seed)
    start, wind = rng.uniform(-np.pi, np.pi), rng.normal(0, (1.5, 1.5, 0))
    speed, turned = keyframes(SPEED, LAP), integral(keyframes(TURN_RATE, LAP), duration)
    gusts, wander = Waves(rng, (0.8, 0.8, 0.3), (0.05, 1.0)), Waves(rng, 0.15, (0.1, 0.6))
    climb = keyframes([(5, 0), (7, 2), (10, 2), (12, 0)])

    def airborne(t: Floats) -> Floats:
        return ramp(t, *TAKE_OFF)[:, None]

    flight = Multirotor(
        lambda t: along(start + turned(t), speed(t), climb(t)) + wander(t) * airborne(t),
        lambda t: start + turned(t),
        lambda t: (wind + gusts(t)) * airborne(t),
        ROTOR_DRAG,
        duration,
    )
    sensors = [ImuSensor(400.0, vibration=ROTORS), MagnetometerSensor()]
    return Scenario(flight, sensors, duration, options.seed)
