"""The constants of the noise models. Fields are in µT, on a scale where the Earth's is 45."""

from dataclasses import dataclass


@dataclass
class Tuning:
    """One set serves every sensor and vehicle. Each value is a standard deviation or a time."""

    window: float = 0.05
    calibrated_bias: float = 2e-3
    gyro_scale: float = 3e-3
    gyro_skew: float = 2e-3
    turn_noise: float = 1e-3
    gyro_rough: float = 0.01
    accel_bias: float = 0.09
    accel_bias_walk: float = 1e-3
    accel_delay: float = 2e-3
    force_noise: float = 0.012
    accel_rough: float = 0.1
    speed: float = 0.05
    speed_per_accel: float = 0.26
    speed_walk: float = 0.02
    agitation_time: float = 0.7
    place: float = 0.37
    place_per_accel: float = 0.08
    place_walk: float = 1.1
    surge_time: float = 2.0
    surge_gain: float = 0.3
    surge_floor: float = 0.5
    hard_iron: float = 0.5
    hard_iron_walk: float = 0.011
    field_walk: float = 0.01
    field_delay: float = 0.01
    field_noise: float = 0.5
    field_rest: float = 1.0
    disturbance: float = 1.0
    disturbance_time: float = 2.0
    field_gate: float = 7.0
    unrest_gain: float = 0.5
    unrest_time: float = 1.0
    unrest_floor: float = 2.0
    north: float = 0.2
    timing: float = 1.5e-3
    tilt_floor: float = 1e-3
    align_time: float = 0.5
    x1: float = 1.0
    x2: float = 1.0
    x3: float = 1.0
    x4: float = 1.0
