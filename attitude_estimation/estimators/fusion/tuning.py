"""The constants of the noise models."""

from dataclasses import dataclass


@dataclass
class Tuning:
    """One set serves every sensor and vehicle. `./run bench accuracy` refits it to test that.

    Each is a standard deviation, a density of one, or a time.
    """

    calibrated_bias: float = 6e-3  # rad/s left in a gyro that came calibrated
    gyro_scale: float = 3e-3  # each error of scale and alignment
    turn_noise: float = 1.2e-3  # √s: the attitude's noise for each rad/s
    spin_noise: float = 5e-4  # s√s/rad: the same for each (rad/s)², as a gyro is not quite linear
    accel_bias: float = 0.045  # m/s²
    force_noise: float = 0.0065  # √s: the velocity's noise for each m/s²

    sway: float = 0.4  # s√s: how far the velocity strays from its mean, for each m/s² of agitation
    drift: float = 0.1  # m/s/√s: how fast that mean wanders
    agitation_time: float = 20.0  # s
    surge_time: float = 1.0  # s
    surge_floor: float = 0.25  # m/s²: a smaller lasting acceleration is taken for tilt
    surge_noise: float = 1.0  # √s: how fast the mean velocity moves for each m/s² beyond that

    hard_iron: float = 0.7  # µT left after calibration; not fitted, but a real tumble's scatter
    hard_iron_walk: float = 0.03  # µT/√s
    disturbance: float = 0.6  # µT
    field_noise: float = 5.5  # µT√s: mostly the unevenness of the place
    unrest_noise: float = 0.5  # √s: more, for each µT of the residual's latest peak
    unrest_time: float = 2.6  # s
