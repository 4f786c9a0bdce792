"""`triad` and `wahba` with vectors other than gravity and the field."""

import numpy as np
import pytest

from attitude_estimation.core.health import Health
from attitude_estimation.estimators.base import VectorPair
from attitude_estimation.estimators.batch import steps_from_arrays
from attitude_estimation.estimators.methods import method_type
from attitude_estimation.estimators.settings import EstimatorSettings
from attitude_estimation.geometry import rotations

FIELD, RADIO, BASELINE = (5e-6, 2e-5, -4e-5), (0.9, 0.1, -0.2), (1.0, 1.0, 0.0)
RATE = np.array([0.1, -0.2, 0.5])
T = np.arange(400) / 100
TRUTH = rotations.multiply(
    rotations.from_euler([0.4, 0.1, 2.0]), rotations.from_rotation_vector(np.outer(T, RATE))
)
both = pytest.mark.parametrize("method", ["triad", "wahba"])


def in_body(vector_world):
    return rotations.rotate(rotations.conjugate(TRUTH), vector_world)


def run(method, name, world, force=(0, 0, 9.81), field=None, spoil=1.0):
    """The error and sigma of each row after one observation, which comes 0.3 s late at 1 s."""
    settings = EstimatorSettings(method=method, magnetic_field=FIELD)
    estimator = method_type(method)(settings, Health())
    steps = steps_from_arrays(T, np.tile(RATE, (len(T), 1)), in_body(force), field)
    estimator.advance(steps.rows(slice(100)))
    noise, body = 1e-6 * np.eye(3), in_body(world)[70] * spoil
    estimator.observe(
        name, VectorPair(int(steps.stamp_ns[70]), body, noise, np.array(world), noise)
    )
    result = estimator.advance(steps.rows(slice(100, None)))
    sigma = np.sqrt(np.trace(result.covariance, axis1=1, axis2=2))
    return rotations.error_angles(result.q_world_body, TRUTH[100:])[:, 0], sigma


def test_triad_takes_the_radio_and_the_field_and_falls_back_when_the_radio_is_silent():
    error, _ = run("triad", "radio/mast", RADIO, force=(5, 0, 9.81), field=in_body(FIELD))
    assert error[:100].max() < 1e-6
    assert error[-1] > 0.3


def test_wahba_weighs_the_radio_against_a_false_gravity():
    error, _ = run("wahba", "radio/mast", RADIO, force=(5, 0, 9.81), field=in_body(FIELD))
    assert error[0] < 0.05 < error[-1]


@both
@pytest.mark.parametrize(("name", "world"), [("radio/mast", RADIO), ("baseline/left", BASELINE)])
def test_an_observed_vector_gives_the_heading_without_a_magnetometer(method, name, world):
    error, sigma = run(method, name, world)
    assert error[:100].max() < 1e-3
    assert sigma[0] < sigma[100] < 0.05
    assert sigma[-1] > 1


@both
@pytest.mark.parametrize("spoil", [np.nan, 0.0])
def test_an_invalid_observation_is_ignored(method, spoil):
    error, _ = run(method, "radio/mast", RADIO, field=in_body(FIELD), spoil=spoil)
    assert error.max() < 1e-6
