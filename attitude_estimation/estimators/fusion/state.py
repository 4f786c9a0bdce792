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
VELOCITY = 3  # m/s, world: over the ground if an aid gives that, else from the recent mean
ANGLE = 6  # rad, world
YAW = ANGLE + 2
GYRO_BIAS = 9  # rad/s, body
GYRO_MATRIX = 12  # the error of scale and alignment, by rows
FIELD = 21  # µT, world: the Earth's
DISTURBANCE = 24  # µT, world: what nearby steel adds for a while
HARD_IRON = 27  # µT, body
FIELD_DELAY = 30  # s behind the gyro
GNSS_DELAY = 31  # s by which GNSS stamps are late, beyond the setting `gnss_delay`
SIZE = 32

DRIVEN, DRIVEN_COUNT = VELOCITY, 6  # the states that integrate others
HORIZON = YAW  # the states before this one decide the tilt; the magnetometer may not move them

WINDOW = 0.1  # s of rows that make one Kalman step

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
    gyro: Floats = zeros(3)  # of the readings, in the body
    gyro_roughness: float = 0.0  # of the squared second difference, times the step
    accel_roughness: float = 0.0
    lost_turn: float = 0.0  # rad that clipping or a gap may have hidden
    lost_speed: float = 0.0  # m/s, likewise


@dataclass
class Motion:
    """How the body has lately moved."""

    elapsed: float = 0.0  # s since the horizon was last given up
    agitation: float = 0.0  # (m/s²)²: the mean square of the acceleration
    surge: Floats = zeros(3)  # m/s², world: its mean
    surge_direction: Floats = zeros(3)  # that mean when it became large
    surge_gained: Floats = zeros(3)  # m/s since then
    surge_duration: float = 0.0  # s for which it has stayed so
    lost_turn: float = 0.0  # rad, over the present bout of clipping
    accelerating: bool = False  # whether the surge is worth a warning
    navigating: bool = False  # whether VELOCITY is over the ground
    navigated_at: float = -math.inf  # when an aid last gave it


@dataclass
class Levelling:
    """Whether the last levelling took a turn's specific force for gravity, and what undoes that."""

    checked: bool = False
    duration: float = 0.0  # s for which it has been watched
    rate: Floats = zeros(3)  # in the body: the means over that time, or its end
    force: Floats = zeros(3)
    load: float = 0.0  # m/s²: likewise, of the force's size
    wobble: float = 0.0  # and of how far it is from its mean
    lean: float = 0.0  # rad by which the load says it may be off, until it is checked
    retried: bool = False  # whether it already replaces one whose load had ended
    banking: bool = False  # whether the turn that it was mended in goes on
    estimate: Floats = zeros(SIZE)  # what was known of the sensors before it
    variances: Floats = zeros(SIZE)


@dataclass
class Rest:
    """Low-passed readings in the body, and what they were when they became steady."""

    gyro: Floats = zeros(3)
    accel: Floats = zeros(3)
    field: Floats = zeros(3)
    first_gyro: Floats = zeros(3)
    first_accel: Floats = zeros(3)
    first_field: Floats = zeros(3)
    duration: float = 0.0  # s since then
    refused: float = 0.0  # s for which the gate has refused the steady rate as a bias
    turning: bool = False  # whether the field has shown the steady rate to be a real turn
    at_rest: bool = False


@dataclass
class Misfit:
    """Running means over the magnetometer's rejected residuals."""

    duration: float = 0.0
    axes: Floats = zeros(9)  # the body's, in the world
    world: Floats = zeros(3)  # the residual
    body: Floats = zeros(3)  # the same in the body
    square: float = 0.0


@dataclass
class Compass:
    """The magnetometer's sums over the window, and its longer memory."""

    aid: Aid = part(Aid)
    scale: float = 0.0  # to µT from the sensor's unit
    count: int = 0
    field: Floats = zeros(3)  # strapdown frame, less hard iron
    axes: Floats = zeros(9)
    swing: Floats = zeros(3)  # of rate × field
    started: bool = False
    started_at: float = 0.0
    used_at: float = -math.inf
    unrest: float = 0.0  # µT: a decaying peak of the residual
    misfit: Misfit = part(Misfit)


@dataclass
class Audit:
    """The attitude's recent corrections, beside what the covariance expected of them."""

    corrections: Floats = zeros(3)  # a fading sum
    expected: Floats = zeros(3)  # its variance
    tilt_ratio: float = 1.0  # the mean ratio of its square to that variance
    yaw_ratio: float = 1.0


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
    correction: Floats = zeros(SIZE)  # the sum of the corrections since
    turned: float = 0.0  # rad: the sum of the turns of the world that hold for the past too
    steps: int = 0


@dataclass
class State:
    """The one argument of most kernels."""

    covariance: Floats = zeros(SIZE, SIZE)
    estimate: Floats = zeros(SIZE)  # as of `anchor`; the attitude is in the quaternion instead
    q_world_strapdown: Floats = zeros(4)
    transition: Floats = zeros(DRIVEN_COUNT, SIZE)  # less the identity
    product: Floats = zeros(DRIVEN_COUNT, SIZE)  # working space
    step_duration: float = WINDOW  # s that it spans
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
    levelling: Levelling = part(Levelling)
    rest: Rest = part(Rest)
    compass: Compass = part(Compass)
    audit: Audit = part(Audit)

    aligning: bool = False  # whether plain averaging stands in for the Kalman filter
    aligned_force: Floats = zeros(3)
    ready: bool = False  # whether the first alignment is over
    has_north: bool = False
    true_north: bool = False  # whether an aid other than the magnetometer has given it
    vouched_at: float = -math.inf  # when such an aid last agreed with the heading
    trusted_for: float = 0.0  # s for which such aids have agreed with it
    yaw_reset: float = 0.0  # rad; these two are jumps of the attitude that are yet to be announced
    tilt_reset: float = 0.0
    news: bool = False  # whether Python should look at the state before the next row

    q_output_strapdown: Floats = zeros(4)
    output_shift: Floats = zeros(SIZE)
    output_scale: Floats = zeros(3)
    output_tilt_floor: float = 0.0  # rad²
    output_covariance: Floats = zeros(3, 3)

    gyro_noise: float = 0.0  # these are the settings
    accel_noise: float = 0.0
    gyro_bias: float = 0.0
    gyro_bias_walk: float = 0.0
    latency: float = 0.0
    gnss_delay_sigma: float = 0.0
    initial_yaw: float = 0.0
    declination: float = 0.0
    tuning: Tuning = part(Tuning)
    journal: Journal = part(Journal)
