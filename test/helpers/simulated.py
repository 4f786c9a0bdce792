"""Runs a scenario through the stages, as `attitude estimate` runs a bag."""

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Attitude
from attitude_estimation.geometry.rotations import error_vector
from attitude_estimation.wiring.configuration import Configuration
from attitude_estimation.wiring.pipeline import Pipeline


def column(samples, topic, name):
    """One attribute of a topic's blocks, joined."""
    return np.concatenate([getattr(sample, name) for each, sample in samples if each == topic])


def estimated(samples, paths=(), **parameters):
    """The estimator's output for the samples."""
    pipeline = Pipeline.configured(Configuration(paths, {"attitude_estimator": parameters}))
    made = [output for stamped in samples for output in pipeline.process(*stamped)]
    return Attitude.joined([sample for topic, sample in made if topic == topics.POSE])


def errors_and_sigmas(scenario, attitude, after=0.0):
    """Both in degrees about the world's axes, from some seconds after the start."""
    truth = scenario.truth(attitude.stamp_ns)
    error = error_vector(attitude.q_world_body, truth.q_world_body)
    sigma = np.sqrt(np.einsum("nii->ni", attitude.covariance))
    return np.degrees(error[truth.t >= after]), np.degrees(sigma[truth.t >= after])
