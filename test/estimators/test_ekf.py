from dataclasses import replace

import numpy as np
import pytest
from helpers.simulated import errors_and_sigmas, estimated

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Heading
from attitude_estimation.estimators.batch import estimate
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation import scenarios
from attitude_estimation.simulation.inertial_sensors import GYRO, ImuSensor, MagnetometerSensor
from attitude_estimation.simulation.scenario import Options

both = pytest.mark.parametrize("method", ["direct_ekf", "indirect_ekf"])


def turned_unseen(t, turn):
    """A still body that is turned in the middle of the log, without a word from the gyro."""
    truth = rotations.from_euler(np.outer(np.arange(len(t)) >= len(t) / 2, turn))
    to_body = rotations.conjugate(truth)
    vectors = [rotations.rotate(to_body, v) for v in ([0, 0, 9.81], [0, 2e-5, -4e-5])]
    return truth, (t, np.zeros((len(t), 3)), *vectors)


@both
def test_an_extra_bias_is_recovered(method):
    scenario, bias = scenarios.build("ahrs", Options(duration=40)), (0.05, -0.05, 0.025)
    imu = ImuSensor(100.0, replace(GYRO, bias=bias, bias_sigma=0.0))
    scenario.sensors = [imu, MagnetometerSensor()]
    assert estimated(scenario.samples(), method=method).gyro_bias[-1] == pytest.approx(
        bias, abs=3e-3
    )


def test_the_two_forms_agree():
    scenario = scenarios.build("ahrs", Options(duration=10))
    direct, indirect = (estimated(scenario.samples(), method=f"{x}direct_ekf") for x in ("", "in"))
    assert (
        np.degrees(rotations.error_angles(direct.q_world_body, indirect.q_world_body)).max() < 0.05
    )
    assert direct.covariance == pytest.approx(indirect.covariance, rel=0.02, abs=1e-5)


@both
def test_vibration_that_keeps_the_gate_shut_does_not_let_the_tilt_drift(method):
    scenario = scenarios.build("multirotor", Options(duration=12))
    result = estimated(scenario.samples(), method=method)
    assert np.abs(errors_and_sigmas(scenario, result, after=8)[0][:, :2]).max() < 2
    never = estimated(scenario.samples(), method=method, **{"ekf.gravity_timeout": 100.0})
    assert np.abs(errors_and_sigmas(scenario, never, after=8)[0][:, :2]).max() > 2


@both
@pytest.mark.parametrize("turn", [(np.pi, 0, 0), (0.5, -1, 2), (0, 0, np.pi)])
def test_a_wrong_state_is_given_up(method, turn):
    truth, log = turned_unseen(np.arange(800) / 20, turn)
    result = estimate(*log, method=method)
    assert np.degrees(rotations.error_angles(result.q_world_body[-1], truth[-1])[0]) < 3


@both
def test_after_a_gap_the_attitude_is_found_again_at_once(method):
    t = np.arange(200) / 50
    t[100:] += 1e8
    truth, log = turned_unseen(t, (0.5, -1, 2))
    result = estimate(*log, method=method)
    assert np.degrees(rotations.error_angles(result.q_world_body[-1], truth[-1])[0]) < 3


@both
def test_another_device_gives_the_heading(method):
    scenario, samples = scenarios.build("boat", Options(duration=20)), []
    for topic, sample in scenario.samples(block=0.2):
        samples.append((topic, sample))
        if topic == topics.IMU_RAW:
            stamp_ns = int(sample.stamp_ns[-1]) - SECOND // 20
            yaw = rotations.to_euler(scenario.truth(stamp_ns).q_world_body[0])[2]
            samples.append((topics.HEADING, Heading(stamp_ns, yaw, 1e-4)))
    result = estimated(samples, method=method, use_mag=False, use_heading=True)
    error, sigma = errors_and_sigmas(scenario, result, after=5)
    assert np.abs(error[:, 2]).max() < 1
    assert sigma[:, 2].max() < 3
