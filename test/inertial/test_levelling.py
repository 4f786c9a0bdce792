import numpy as np
import pytest

from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.inertial.euler_rates import integrate_euler_rates
from attitude_estimation.inertial.levelling import compass_yaw, level
from attitude_estimation.inertial.stillness import shoe_statistic


def test_levelling_and_the_compass_recover_any_attitude(rng):
    angles, declination = rng.uniform(-1, 1, (200, 3)) * (3.1, 1.5, 3.1), 0.3
    to_body = rotations.conjugate(rotations.from_euler(angles))
    field = rotations.rotate(to_body, [np.sin(declination), np.cos(declination), -2.0])
    roll, pitch = level(rotations.rotate(to_body, [0, 0, GRAVITY]))
    yaw = compass_yaw(roll, pitch, field, declination)
    assert np.column_stack([roll, pitch, yaw]) == pytest.approx(angles)


def test_euler_rates_follow_a_steady_turn():
    start, rate = [0.3, -0.4, 2.0], np.array([0.5, 0.2, -0.7])
    angles = integrate_euler_rates(start, np.tile(rate, (1000, 1)), 1e-3)
    truth = rotations.multiply(rotations.from_euler(start), rotations.from_rotation_vector(rate))
    assert angles[-1] == pytest.approx(rotations.to_euler(truth), abs=1e-3)


def test_shoe_is_near_six_at_rest_and_grows_with_motion(rng):
    up = rotations.unit([1.0, 2.0, 3.0])
    accel, rate = GRAVITY * up + rng.normal(0, 0.1, (500, 3)), rng.normal(0, 0.01, (500, 3))
    assert shoe_statistic(accel, rate, 0.1, 0.01) == pytest.approx(6, rel=0.1)
    assert shoe_statistic(accel + up, rate, 0.1, 0.01) == pytest.approx(106, rel=0.05)
    assert shoe_statistic(accel, rate + 0.1 * up, 0.1, 0.01) == pytest.approx(106, rel=0.05)
