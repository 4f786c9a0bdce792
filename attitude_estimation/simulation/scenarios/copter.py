"""A multirotor is flown hard: it dashes, brakes at 40° of tilt, slides sideways and pirouettes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.simulation.autopilot import autopilot_sensors
from attitude_estimation.simulation.inertial_sensors import Vibration
from attitude_estimation.simulation.multirotor import Multirotor
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Waves, along, integral, keyframes, ramp

ROTORS = Vibration((83.0, 87.0, 166.0, 174.0), (0.8, 0.8, 1.5), (0.06, 0.06, 0.03), broadband=0.5)
ROTOR_DRAG = 0.3  # 1/s
TAKE_OFF = (8.0, 10.0)  # s
CRUISING = 15.0  # s
LAP = 50.0  # s after which the pattern repeats; its times count from CRUISING
FORWARD = [(1, 0), (7, 13), (11, 13), (13.5, 0), (28, 0), (33, 10), (41, 10), (43, -2), (46, 0)]
LEFT = [(16, 0), (19, 7), (20, 7), (23.5, -6), (24, -6), (26, 0)]  # s, m/s
TURN_RATE = [(13.5, 0), (14.5, 1.5), (15.5, 1.5), (16.5, 0), (33, 0), (35, -0.5), (39, -0.5)]
TURN_RATE += [(41, 0)]  # s, rad/s
CLIMB = [(2, 0), (5, 1), (11, 1), (13.5, -2), (14, -2), (16, 0)]  # s, m/s; it sinks as it brakes


def build(options: Options, start: float = 0.0) -> Scenario:
    """`start` is the time into the flight at which the sensors are switched on."""
    duration, rng = options.duration or 115.0, np.random.default_rng(options.seed)
    flight = _flight(rng, start + duration).from_time(start)
    sensors = autopilot_sensors(
        rng, replace(ROTORS, start=TAKE_OFF[0] - 2 - start), velocity_sigma=0.3
    )
    return Scenario(flight, sensors, duration, options.seed)


def _flight(rng: np.random.Generator, duration: float) -> Multirotor:
    facing, wind = rng.uniform(-np.pi, np.pi), rng.normal(0, (2.0, 2.0, 0))
    gusts, wander = Waves(rng, (0.8, 0.8, 0.3), (0.05, 1.0)), Waves(rng, 0.15, (0.1, 0.6))
    forward, left, turn_rate, climb = (keyframes(p, LAP) for p in (FORWARD, LEFT, TURN_RATE, CLIMB))
    ascent = keyframes([(TAKE_OFF[0], 0), (TAKE_OFF[1], 3), (CRUISING - 2, 3), (CRUISING, 0)])

    def lap(t: Floats) -> Floats:
        return np.maximum(t - CRUISING, 0.0)

    def airborne(t: Floats) -> Floats:
        return ramp(t, *TAKE_OFF)[:, None]

    turned = integral(lambda t: turn_rate(lap(t)), duration)

    def velocity_enu(t: Floats) -> Floats:
        yaw = facing + turned(t)
        ahead = along(yaw, forward(lap(t)), climb(lap(t)))
        return ahead + along(yaw + np.pi / 2, left(lap(t)), ascent(t)) + wander(t) * airborne(t)

    return Multirotor(
        velocity_enu,
        lambda t: facing + turned(t),
        lambda t: (wind + gusts(t)) * airborne(t),
        ROTOR_DRAG,
        duration,
    )
