from dataclasses import replace

import numpy as np
import pytest

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.earth import GRAVITY
from attitude_estimation.inertial.imu_calibration import calibrate_imu
from attitude_estimation.simulation.inertial_sensors import Errors, ImuSensor
from attitude_estimation.simulation.motion import Site
from attitude_estimation.simulation.trajectory import Trajectory, keyframes
from attitude_estimation.wiring.configuration import Configuration

SIX_SIDES = np.radians([[0, 0, 0], [90, 0, 0], [180, 0, 0], [270, 0, 0], [0, 90, 0], [0, -90, 0]])
GYRO = Errors(2e-4, bias_sigma=0.05, scale_sigma=0.02)
ACCEL = Errors(2e-3, bias_sigma=0.3, scale_sigma=0.02)


class Poses(Trajectory):
    """Three seconds in each pose, and two to turn to the next."""

    def __init__(self, angles):
        times = (5 * np.arange(len(angles))[:, None] + [0, 3]).ravel()
        self.profiles = [keyframes(np.c_[times, np.repeat(axis, 2)]) for axis in angles.T]

    def attitude(self, t):
        return rotations.from_euler(np.column_stack([profile(t) for profile in self.profiles]))


def record(angles, seconds=None, accel=ACCEL):
    sensor = ImuSensor(100.0, GYRO, accel)
    sensor.start(Site(), 3)
    t = np.arange(0, seconds or 5 * len(angles) - 2, 0.01)
    [(_, imu)] = sensor.measure(Poses(np.asarray(angles, float)).motion(t))
    return sensor, imu


def test_many_poses_give_everything_and_the_stages_load_it(attitude, rng, tmp_path):
    sensor, imu = record(np.vstack([SIX_SIDES, rng.uniform(-2.5, 2.5, (12, 3))]))
    log, output = tmp_path / "poses.csv", tmp_path / "imu.yaml"
    table = np.column_stack([imu.stamp_ns / 1e9, imu.gyro, imu.accel])
    np.savetxt(log, table, "%.6f", ",", header="t,gx,gy,gz,ax,ay,az", comments="")
    assert attitude("calibrate", "imu", log, "-o", output).status == 0

    configuration = Configuration([output])
    settings = configuration.settings("imu_preprocessor")
    assert settings.gyro.bias == pytest.approx(sensor.gyro.bias, abs=2e-4)
    assert settings.accel.bias == pytest.approx(sensor.accel.bias, abs=3e-3)
    # Poses cannot show a turn that both sensors share; that is part of the mounting.
    shared_turn = np.reshape(settings.accel.matrix, (3, 3)) @ sensor.accel.matrix
    assert shared_turn @ shared_turn.T == pytest.approx(np.eye(3), abs=1e-3)
    gyro_turn = np.reshape(settings.gyro.matrix, (3, 3)) @ sensor.gyro.matrix
    assert gyro_turn == pytest.approx(shared_turn, abs=1e-3)
    [(_, calibrated)] = configuration.stage("imu_preprocessor").process(topics.IMU_RAW, imu)
    assert np.linalg.norm(calibrated.accel, axis=1).mean() == pytest.approx(GRAVITY, abs=2e-3)
    assert configuration.settings("attitude_estimator").fusion.gyro_noise == pytest.approx(
        2e-4, 0.15
    )


def test_six_sides_in_six_logs_give_bias_and_scale_only():
    runs = [record([side], 4) for side in SIX_SIDES]
    corrections = calibrate_imu([imu for _, imu in runs]).corrections
    matrix, sensor = corrections["accel.matrix"].reshape(3, 3), runs[0][0]
    assert matrix == pytest.approx(np.diag(1 / np.diag(sensor.accel.matrix)), abs=2e-3)
    assert corrections["accel.bias"] == pytest.approx(sensor.accel.bias, abs=0.03)
    assert "gyro.matrix" not in corrections


def test_one_still_log_gives_the_noise_and_the_gyro_bias():
    result = calibrate_imu([record([[0, 0, 0]], 60)[1]])
    assert list(result.corrections) == ["gyro.bias"]
    expected = {"fusion.gyro_noise": 2e-4, "fusion.accel_noise": 2e-3}
    assert result.noise == pytest.approx(expected, rel=0.1)


def test_an_accelerometer_alone_will_do():
    imu = record(SIX_SIDES)[1]
    result = calibrate_imu([replace(imu, gyro=imu.gyro * np.nan)])
    assert list(result.corrections) == ["accel.bias", "accel.matrix"]


def test_a_steady_turn_is_not_taken_for_bias():
    sensor, imu = record([[0, 0, 0]], 30)
    imu.gyro[2000:, 2] += 0.05
    assert calibrate_imu([imu]).corrections["gyro.bias"] == pytest.approx(
        sensor.gyro.bias, abs=2e-4
    )


def test_logs_that_cannot_be_used_are_refused():
    shaken = record([[0, 0, 0]], 10, Errors(noise_density=0.2))[1]
    still = record([[0, 0, 0]], 10)[1]
    for log, cause in [
        (shaken, "never lies still"),
        (still.rows(slice(1)), "never lies still"),
        (replace(still, stamp_ns=0 * still.stamp_ns), "never lies still"),
        (replace(still, accel=still.accel / GRAVITY), "accel=g"),
        (replace(still, gyro=still.gyro + 1.0), "gyro=deg/s"),
    ]:
        with pytest.raises(InputError, match=cause):
            calibrate_imu([log])
