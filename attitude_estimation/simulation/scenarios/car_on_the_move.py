"""The drive of `car`, joined on the road by a phone whose gyro has a large bias."""

from dataclasses import replace

import numpy as np

from attitude_estimation.simulation.autopilot import (
    GNSS_DELAY,
    ROUGH_ACCEL,
    ROUGH_GYRO,
    VELOCITY_ERROR_TIME,
)
from attitude_estimation.simulation.inertial_sensors import ImuSensor
from attitude_estimation.simulation.navigation_sensors import VelocitySensor
from attitude_estimation.simulation.scenario import Options, Scenario
from attitude_estimation.simulation.scenarios.car import ENGINE, Car

ON_THE_ROAD = (12.0, 70.0)  # s of that drive
PHONE_GYRO = replace(ROUGH_GYRO, bias_sigma=0.04)


def build(options: Options) -> Scenario:
    duration, rng = options.duration or 90.0, np.random.default_rng(options.seed)
    start, delay = rng.uniform(*ON_THE_ROAD), rng.uniform(*GNSS_DELAY)
    sensors = [
        ImuSensor(100.0, PHONE_GYRO, ROUGH_ACCEL, ENGINE),
        VelocitySensor(
            10.0, (0.1, 0.1, 0.15), error_time=VELOCITY_ERROR_TIME, delay=delay, states_sigma=False
        ),
    ]
    return Scenario(Car(rng, start + duration).from_time(start), sensors, duration, options.seed)
