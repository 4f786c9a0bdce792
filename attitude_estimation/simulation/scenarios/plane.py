"""A small aircraft takes off into gusts, banks, spirals down, dives and turns at 3 g."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.simulation.autopilot import autopilot_sensors
from attitude_estimation.simulation.fixed_wing import FixedWing
from attitude_estimation.simulation.inertial_sensors import Vibration
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Waves, along, integral, keyframes, ramp

PROPELLER = Vibration((93.0, 186.0), (0.5, 0.4, 0.6), (0.03, 0.02, 0.015), broadband=0.6)
ROLL, LIFT_OFF, CRUISING = 10.0, 14.0, 25.0  # s at which each begins
CRUISE = 17.0  # m/s through the air
ATTACK = 0.06  # rad for each g at that speed
LAP = 80.0  # s after which the pattern repeats; its times count from CRUISING
# fmt: off
BANK = [  # s, degrees to the left; 70.5 is 3 g
    (3, 0), (4.5, 35), (12, 35), (13.5, 0), (20, 0), (21.5, -50), (35, -50), (36.5, 0), (48, 0),
    (49.5, 70.5), (53, 70.5), (54.5, 0), (61, 0), (62, -30), (66, -30), (68, 40), (72, 40), (74, 0),
]
PATH = [  # s, degrees of climb
    (0, 0), (3, 17), (16, 17), (19, 0), (21, 0), (24, -16), (34, -16), (37, 0), (42, 0), (45, -22),
    (46, -22), (48.5, 0), (55, 0), (58, 16), (70, 16), (74, 0),
]
EXTRA_SPEED = [  # s, m/s
    (21, 0), (28, 5), (35, 5), (40, 0), (43, 0), (48, 8), (53, 7), (59, -2), (70, -2), (76, 0),
]
# fmt: on


def build(options: Options, start: float = 0.0) -> Scenario:
    """`start` is the time into the flight at which the sensors are switched on."""
    duration, rng = options.duration or 185.0, np.random.default_rng(options.seed)
    flight = _flight(rng, start + duration).from_time(start)
    sensors = autopilot_sensors(
        rng, replace(PROPELLER, start=ROLL - 1 - start), velocity_sigma=0.15
    )
    return Scenario(flight, sensors, duration, options.seed)


def _flight(rng: np.random.Generator, duration: float) -> FixedWing:
    runway, wind = rng.uniform(-np.pi, np.pi), rng.normal(0, (3.0, 3.0, 0))
    gusts, buffeting = Waves(rng, (0.7, 0.7, 0.4), (0.02, 0.2)), Waves(rng, 0.12, (0.2, 1.0))
    fishtail = Waves(rng, 0.03, (0.1, 1.0))
    bank, path, extra_speed = (keyframes(points, LAP) for points in (BANK, PATH, EXTRA_SPEED))
    climb_out = keyframes([(LIFT_OFF, 0), (LIFT_OFF + 2, 14), (CRUISING - 3, 14), (CRUISING, 0)])

    def lap(t: Floats) -> Floats:
        return np.maximum(t - CRUISING, 0.0)

    def airborne(t: Floats) -> Floats:
        return ramp(t, LIFT_OFF, LIFT_OFF + 4)

    def airspeed(t: Floats) -> Floats:
        return CRUISE + extra_speed(lap(t))

    turned = integral(lambda t: GRAVITY * np.tan(np.radians(bank(lap(t)))) / airspeed(t), duration)

    def forward_enu(t: Floats) -> Floats:
        climb = np.radians(climb_out(t) + path(lap(t)))
        return along(runway + turned(t), np.cos(climb), np.sin(climb))

    def velocity_enu(t: Floats) -> Floats:
        speed = airspeed(t) * ramp(t, ROLL, LIFT_OFF + 1)
        drift = wind * ramp(t, LIFT_OFF, CRUISING)[:, None]
        drift += (gusts(t) + buffeting(t)) * airborne(t)[:, None]
        return forward_enu(t) * speed[:, None] + drift

    return FixedWing(
        velocity_enu,
        forward_enu,
        lambda t: ATTACK * airborne(t) * (CRUISE / airspeed(t)) ** 2,
        lambda t: fishtail(t)[:, 0] * airborne(t),
        duration,
    )
