"""A UAV with every sensor, whose flight troubles each of them in turn."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.simulation.array_sensor import ArraySensor, Multipath, Transmitter
from attitude_estimation.simulation.gnss_sensor import GnssSensor
from attitude_estimation.simulation.inertial_sensors import (
    FIELD_TRUE_NORTH,
    Disturbance,
    ImuSensor,
    MagnetometerSensor,
    Vibration,
)
from attitude_estimation.simulation.motion import Site
from attitude_estimation.simulation.multirotor import Multirotor
from attitude_estimation.simulation.navigation_sensors import FixSensor, VelocitySensor
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.trajectory import Waves, along, integral, keyframes, ramp

Span = tuple[float, float]  # start and end, in seconds

# config/mission.yaml and config/demo.yaml describe the same vehicle to the nodes.
ANTENNAS = {"front": (0.5, 0.0, 0.1), "left": (-0.4, 0.5, 0.1), "right": (-0.4, -0.5, 0.1)}
ELEMENTS = np.kron(np.eye(3), [[0.15], [-0.15]])  # m: a pair along each body axis
FREQUENCY = 433.92e6  # Hz
MAST = (math.radians(47.41), math.radians(8.555), 520.0)  # 1.5 km from the site

ROTORS = Vibration((63.0, 67.0, 126.0, 134.0), (0.7, 0.7, 1.8), (0.02, 0.02, 0.01))  # on dampers
DRAG = 0.12  # 1/s
BANK = math.radians(30)
CLIMB = 3.0  # m/s
GNSS_RATE, GNSS_LATENCY = 5.0, 0.1  # Hz, s
ARRAY_RATE, ARRAY_LATENCY, ARRAY_SAMPLES, ARRAY_SNR = 10.0, 0.02, 256, 10.0  # Hz, s, -, dB
STEEL = (15e-6, 8e-6)  # T that the disturbance adds, level and up: some 35° of heading
RACETRACK = keyframes([(22, 0), (25, -math.pi / 15), (37, -math.pi / 15), (40, 0)], 40.0)  # rad/s
_EASE = 1.5  # s to roll in or out, to begin or end a climb, and to near or leave the steel


@dataclass(frozen=True)
class Plan:
    """When things happen. After the banked turn the UAV flies a racetrack."""

    take_off: Span
    speed_up: Span
    speed: float  # m/s
    banked_turn: Span  # at the full angle
    magnetic_disturbance: Span
    gnss_outage: Span
    radio_multipath: Span
    duration: float


def build_mission(plan: Plan, options: Options) -> Scenario:
    """The seed picks the course, the wind, the sky and every sensor's errors."""
    duration, rng, site = (
        options.duration or plan.duration,
        np.random.default_rng(options.seed),
        Site(),
    )
    antenna_positions = list(ANTENNAS.values())
    master, outages = antenna_positions[0], [plan.gnss_outage]
    sensors = [
        ImuSensor(vibration=ROTORS),
        MagnetometerSensor(field_enu=FIELD_TRUE_NORTH, disturbance=_steel(plan, rng)),
        FixSensor(GNSS_RATE, antenna_body=master, outages=outages, latency=GNSS_LATENCY),
        VelocitySensor(GNSS_RATE, antenna_body=master, outages=outages, latency=GNSS_LATENCY),
        GnssSensor(
            list(ANTENNAS), antenna_positions, GNSS_RATE, systems_for(options.satellites),
            satellites=options.satellites, outages=outages, latency=GNSS_LATENCY,
        ),
        ArraySensor(
            ELEMENTS, FREQUENCY, [Transmitter(site.to_enu(*MAST))],
            ARRAY_SNR if options.snr is None else options.snr, ARRAY_RATE, ARRAY_SAMPLES,
            multipath=Multipath([plan.radio_multipath], amplitude=0.35), latency=ARRAY_LATENCY,
        ),
    ]  # fmt: skip
    events = {
        "take-off": plan.take_off,
        "banked turn": plan.banked_turn,
        "magnetic disturbance": plan.magnetic_disturbance,
        "GNSS outage": plan.gnss_outage,
        "radio multipath": plan.radio_multipath,
    }
    flight = _flight(plan, rng, duration)
    return Scenario(flight, sensors, duration, options.seed, site, events=events)


def systems_for(satellites: int | None) -> str:
    """A limited sky is all GPS: a few satellites split over two systems would give no baseline."""
    return "G" if satellites else "GE"


def _during(t: Floats, span: Span) -> Floats:
    """1 throughout the span, easing in before it and out after it."""
    return ramp(t, span[0] - _EASE, span[0]) - ramp(t, span[1], span[1] + _EASE)


def _steel(plan: Plan, rng: np.random.Generator) -> Disturbance:
    bearing = rng.choice([0.0, np.pi]) + rng.uniform(-0.5, 0.5)  # roughly across the Earth's field
    field_enu = (STEEL[0] * math.cos(bearing), STEEL[0] * math.sin(bearing), STEEL[1])
    start, end = plan.magnetic_disturbance
    return lambda motion: np.outer(_during(motion.t, (start + _EASE, end - _EASE)), field_enu)


def _flight(plan: Plan, rng: np.random.Generator, duration: float) -> Multirotor:
    start, (lift_off, level_off) = rng.uniform(-np.pi, np.pi), plan.take_off
    wind, gusts = rng.normal(0, (1.5, 1.5, 0)), Waves(rng, (0.8, 0.8, 0.3), (0.05, 1.0))
    wander = Waves(rng, 0.08, (0.1, 0.6))
    banked_rate = math.tan(BANK) * math.hypot(GRAVITY, DRAG * plan.speed) / plan.speed

    def turn_rate(t: Floats) -> Floats:
        afterwards = np.maximum(t - plan.banked_turn[1], 0.0)
        return banked_rate * _during(t, plan.banked_turn) + RACETRACK(afterwards)

    def airborne(t: Floats) -> Floats:
        return ramp(t, lift_off, lift_off + _EASE)[:, None]

    def velocity_enu(t: Floats) -> Floats:
        speed = plan.speed * ramp(t, *plan.speed_up)
        climb = CLIMB * _during(t, (lift_off + _EASE, level_off - _EASE))
        return along(start + turned(t), speed, climb) + wander(t) * airborne(t)

    turned = integral(turn_rate, duration)
    return Multirotor(
        velocity_enu, lambda t: start + turned(t), lambda t: (wind + gusts(t)) * airborne(t),
        DRAG, duration,
    )  # fmt: skip
