"""/tf_static may come after the first samples, which then went out in the sensor's frame."""

import numpy as np
import pytest

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Field, Imu, Link, Mountings
from attitude_estimation.estimators.inputs.stage import AttitudeEstimator
from attitude_estimation.estimators.settings import EstimatorSettings
from attitude_estimation.geometry import rotations
from attitude_estimation.inertial.preprocessor import ImuPreprocessor
from attitude_estimation.inertial.preprocessor_settings import PreprocessorSettings

UPSIDE_DOWN = rotations.from_euler([np.pi, 0, 0])


@pytest.mark.parametrize("ahead", [0, 2])
@pytest.mark.parametrize("frame", ["imu_link", "imu"])
@pytest.mark.parametrize(("fields", "imus"), [(0, 0), (1, 0), (3, 0), (1, 1), (2, 1), (5, 2)])
def test_a_field_from_before_the_mounting_does_not_set_the_heading(frame, fields, imus, ahead):
    stamps = 10**9 + np.arange(50)[:, None] * 10**7
    accel, field = rotations.rotate(UPSIDE_DOWN, [[[0, 0, 9.81]], [[0, 20e-6, -40e-6]]])
    mag = [(topics.MAG_RAW, Field(at, field, frame)) for at in stamps]
    imu = [(topics.IMU_RAW, Imu(at, np.zeros((1, 3)), accel, frame)) for at in stamps]
    mounting = topics.TF_STATIC, Mountings(0, [Link("base_link", frame, UPSIDE_DOWN)])
    stream = [*mag[:fields], *imu[:imus], mounting]
    level = fields + ahead
    stream += [*mag[fields:level], *imu[imus:level]]
    stream += [each for pair in zip(mag[level:], imu[level:], strict=True) for each in pair]

    preprocessor = ImuPreprocessor(PreprocessorSettings())
    estimator = AttitudeEstimator(EstimatorSettings())
    turned = [each for raw in stream for each in preprocessor.process(*raw)]
    *_, (_, attitude) = [each for sample in turned for each in estimator.process(*sample)]
    assert rotations.to_euler(attitude.q_world_body[-1]) == pytest.approx([0, 0, 0], abs=0.01)
