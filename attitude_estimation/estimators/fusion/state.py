"""Everything that the filter remembers.

Three frames appear. The gyro alone carries the *body* through the *strapdown* frame, which would be
inertial if the gyro were perfect. The Kalman filter estimates how that frame lies in the *world*.
Errors are truth minus estimate; the attitude's is a small turn about the world axes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.lifecycle import Aid
from attitude_estimation.estimators.fusion.record import part, zeros
from attitude_estimation.estimators.fusion.tuning import Tuning

# Where each quantity starts in the state vector. The order matters: see the ranges below.
ACCEL_BIAS = 0  # m/s², body
ACCEL_DELAY = 3  # s behind the gyro
POSITION = 4  # m, world, from where the body has lately been
VELOCITY = 7  # m/s, world: over the ground if an aid gives that, else from the recent mean
ANGLE = 10  # rad, world
YAW = ANGLE + 2
GYRO_BIAS = 13  # rad/s, body
GYRO_MATRIX = 16  # the error of scale and alignment, by rows
FIELD = 25  # µT, world: the Earth's
DISTURBANCE = 28  # µT, world: what nearby steel adds for a while
HARD_IRON = 31  # µT, body
FIELD_DELAY = 34  # s behind the gyro
SIZE = 36

DRIVEN, DRIVEN_COUNT = POSITION, 9  # the states that integrate others
HORIZON = YAW  # the states before this one decide the tilt; the magnetometer may not move them

# The columns of a moment of the strapdown solution.
TIME, ATTITUDE, GAINED, RATE, MOMENT_SIZE = 0, 1, 5, 8, 11
HISTORY = 1024  # moments kept for late measurements
HISTORY_STEP = 0.0009  # s: the least time between two of them


@dataclass
class Window:
    """Integrals over the rows since the last Kalman step. Vectors are in the strapdown frame."""

    duration: float = 0.0
    axes: Floats = zeros(9)  # of the body's x, y and z axis
    turns: Floats = zeros(27)  # of each of these times each reading of the gyro
    swing: Floats = zeros(3)  # of rate × specific force
    gyro: Floats = zeros(3)  # of the readings, in the body
    gyro_roughness: float = 0.0  # of the squared second difference, times the step
    accel_roughness: float = 0.0
    lost_turn: float = 0.0  # rad that clipping or a gap may have hidden
    lost_speed: float = 0.0  # m/s, likewise


@dataclass
class Motion:
    """How the body has lately moved."""

    agitation: float = 0.0  # (m/s²)²: the mean square of the acceleration
    surge: Floats = zeros(3)  # m/s², world: its mean
    surge_duration: float = 0.0  # s for which that has been large
    lost_turn: float = 0.0  # rad, over the present bout of clipping
    navigating: bool = False  # whether VELOCITY is over the ground
    navigated_at: float = -math.inf  # when an aid last gave it
    gyro: Floats = zeros(3)  # rad/s, low-passed
    accel: Floats = zeros(3)  # m/s², body, low-passed
    still_gyro: Floats = zeros(3)  # those two when they became steady
    still_accel: Floats = zeros(3)
    still_duration: float = 0.0
    at_rest: bool = False


@dataclass
class Compass:
    """The magnetometer's sums over the window, and its longer memory."""

    aid: Aid = part(Aid)
    scale: float = 0.0  # to µT from the sensor's unit
    count: int = 0
    field: Floats = zeros(3)  # strapdown frame, less hard iron
    axes: Floats = zeros(9)
    swing: Floats = zeros(3)  # of rate × field
    age: float = 0.0
    started: bool = False
    used_at: float = -math.inf
    unrest: float = 0.0  # µT: a decaying peak of the residual
    fit_duration: float = 0.0  # s; the rest are means of the residuals that were rejected
    fit_axes: Floats = zeros(9)
    fit_world: Floats = zeros(3)
    fit_body: Floats = zeros(3)
    fit_square: float = 0.0
    iron_step: float = 0.0  # µT: a change of hard iron that is yet to be announced


@dataclass
class Measurement:
    """Up to three numbers, as an aid describes them, and the filter's working on them."""

    residual: Floats = zeros(3)  # measured minus predicted
    jacobian: Floats = zeros(3, SIZE)
    noise: Floats = zeros(3, 3)
    whitened: Floats = zeros(3)  # the residual as independent unit normals
    links: Floats = zeros(3, SIZE)  # the covariance of each of those with the state
    spread: float = 0.0  # the root of the determinant of the residual's covariance


@dataclass
class Journal:
    """What the smoother needs to know of the last Kalman step."""

    kept: bool = False
    cross: Floats = zeros(SIZE, SIZE)  # covariance of the errors after it with those before
    before: Floats = zeros(SIZE, SIZE)
    after: Floats = zeros(SIZE, SIZE)
    correction: Floats = zeros(SIZE)  # the sum of all corrections


@dataclass
class State:
    """The one argument of most kernels."""

    covariance: Floats = zeros(SIZE, SIZE)
    mean: Floats = zeros(SIZE)  # as of `anchor`; the attitude is in the quaternion instead
    q_world_strapdown: Floats = zeros(4)
    transition: Floats = zeros(DRIVEN_COUNT, SIZE)  # less the identity
    product: Floats = zeros(DRIVEN_COUNT, SIZE)  # working space
    process_noise: Floats = zeros(SIZE)
    measurement: Measurement = part(Measurement)

    origin_ns: int = 0  # times are in seconds from this stamp
    rows: int = 0
    now: Floats = zeros(MOMENT_SIZE)
    anchor: Floats = zeros(MOMENT_SIZE)  # the moment of the last Kalman step
    history: Floats = zeros(HISTORY * MOMENT_SIZE)
    newest: int = 0  # counts the moments in it
    readings: Floats = zeros(12)  # gyro and accelerometer in the last row, and their last change
    window: Window = part(Window)
    motion: Motion = part(Motion)
    compass: Compass = part(Compass)

    aligning: float = 0.0  # s of plain averaging that are left before the Kalman filter runs
    aligned_force: Floats = zeros(3)
    ready: bool = False  # whether the first alignment is over
    has_north: bool = False
    true_north: bool = False  # whether an aid other than the magnetometer has given it
    vouched_at: float = -math.inf  # when such an aid last agreed with the heading
    reset_angle: float = 0.0  # rad: a jump of the attitude that is yet to be announced
    turned: float = 0.0  # rad: the sum of all turns of the world about the vertical
    news: bool = False  # whether Python should look at the state before the next row

    q_output_strapdown: Floats = zeros(4)
    output_shift: Floats = zeros(SIZE)
    output_covariance: Floats = zeros(3, 3)

    gyro_noise: float = 0.0  # these five are the settings
    accel_noise: float = 0.0
    gyro_bias: float = 0.0
    gyro_bias_walk: float = 0.0
    latency: float = 0.0
    initial_yaw: float = 0.0
    declination: float = 0.0
    tuning: Tuning = part(Tuning)
    journal: Journal = part(Journal)
