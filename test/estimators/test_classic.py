"""What all six classic methods must do."""

import numpy as np
import pytest
from helpers.simulated import errors_and_sigmas, estimated

from attitude_estimation.estimators.batch import estimate
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.inertial_sensors import ImuSensor, MagnetometerSensor
from attitude_estimation.simulation.scenario import Options

WORST_RMS = {  # degrees in the hand-held scenario
    "gyro": 10,
    "levelling": 15,
    "triad": 15,
    "wahba": 15,
    "direct_ekf": 2.5,
    "indirect_ekf": 2.5,
}
pytestmark = pytest.mark.parametrize("method", WORST_RMS)

S = np.sqrt(0.5)
STILL_POSES = [  # acceleration, field in microtesla, and the quaternion to ENU
    ((0, 0, 9.81), (0, 500, -500), (1, 0, 0, 0)),
    ((0, 0, 9.81), (-500, 0, -500), (S, 0, 0, -S)),
    ((0, 9.81, 0), (-500, -500, 0), (0.5, 0.5, -0.5, -0.5)),
    ((0, 0, 9.81), (500, 0, -500), (S, 0, 0, S)),
    ((0, 0, -9.81), (500, 0, 500), (0, S, S, 0)),
    ((0, 0, -9.81), (0, 500, 500), (0, 0, 1, 0)),
    ((0.12, 0.29, -9.83), (6.363, 10.908, 42.723), (0, -0.25, -0.97, -0.02)),
    ((0.20, 0.55, 9.779), (8.484, 8.181, -43.329), (0.93, 0.03, 0, 0.35)),
    ((-9.81, 0, 0), (40, 20, 0), (S, 0, S, 0)),
]


def still(method, accel, field, rows=100, **parameters):
    accel = np.zeros((rows, 3)) + accel
    field = None if field is None else np.broadcast_to(field, (rows, 3)) * 1e-6
    return estimate(np.arange(rows) / 10, 0 * accel, accel, field, method=method, **parameters)


def hand(*sensors, duration=20.0):
    scenario = scenarios.build("ahrs", Options(duration=duration))
    scenario.sensors = [ImuSensor(100.0), *sensors]
    return scenario


def test_each_still_pose_from_the_first_row_to_the_last(method):
    for accel, field, expected in STILL_POSES:
        errors = rotations.error_angles(still(method, accel, field).q_world_body, expected)
        assert np.degrees(errors[:, 0]).max() < 1.5
        errors = rotations.error_angles(still(method, accel, None).q_world_body, expected)
        assert np.degrees(errors[:, 2]).max() < 1.5


def test_declination_and_initial_yaw(method):
    north = still(method, (0, 0, 9.81), (0, 20, -40), declination=0.2, initial_yaw=1.0)
    assert rotations.to_euler(north.q_world_body[-1]) == pytest.approx([0, 0, -0.2], abs=1e-4)
    blind = still(method, (0, 1, 9.81), None, declination=0.2, initial_yaw=1.0)
    assert rotations.to_euler(blind.q_world_body[-1])[2] == pytest.approx(1.0, abs=1e-3)
    assert blind.covariance[-1, 2, 2] > 1 > 10 * north.covariance[-1, 2, 2]


def test_zero_and_vertical_vectors_leave_the_output_finite(method):
    accel = np.tile([0, 0, 9.81], (100, 1))
    accel[:3] = accel[50:70] = 0
    for field in ((0, 0, 0), (0, 0, -40)):
        result = still(method, accel, field)
        assert np.isfinite(result.covariance).all()
        assert np.trace(result.covariance[0]) > 1
        assert result.covariance[-1, 2, 2] > 1
        assert rotations.error_angles(result.q_world_body[-1], [1, 0, 0, 0])[2] < 0.05


@pytest.mark.parametrize("field_rate", [50.0, 2.0])
def test_the_error_is_bounded_and_the_covariance_covers_it(method, field_rate):
    scenario = hand(MagnetometerSensor(field_rate))
    error, sigma = errors_and_sigmas(scenario, estimated(scenario.samples(), method=method))
    assert np.sqrt(np.mean(np.sum(error**2, axis=1))) < WORST_RMS[method]
    assert (np.abs(error) < 3 * sigma).mean(axis=0).min() > 0.95


def test_row_by_row_gives_the_same_as_in_blocks(method):
    scenario = hand(MagnetometerSensor(7.0), duration=4.0)
    rows, blocks = (estimated(scenario.samples(block), method=method) for block in (0, 10))
    assert rows.q_world_body == pytest.approx(blocks.q_world_body, abs=1e-9)
    assert rows.covariance == pytest.approx(blocks.covariance, abs=1e-9)


def test_yaw_coasts_with_growing_variance_while_the_magnetometer_is_silent(method):
    field = np.tile([20.0, 0.0, -40.0], (100, 1))
    field[20:] = np.nan
    result = still(method, (0, 0, 9.81), field)
    assert rotations.to_euler(result.q_world_body[-1])[2] == pytest.approx(np.pi / 2, abs=1e-4)
    assert (np.diff(result.covariance[20:, 2, 2]) > 0).all()
