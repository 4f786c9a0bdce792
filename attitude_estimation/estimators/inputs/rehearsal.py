"""Runs a method's kernels once, so that they are compiled before the first live sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import Fix, Heading, Odometry, Vector, Velocity
from attitude_estimation.estimators.base import Estimator
from attitude_estimation.estimators.batch import steps_from_arrays
from attitude_estimation.estimators.pairing import Pairing
from attitude_estimation.estimators.settings import EstimatorSettings


def rehearse(method: type[Estimator], settings: EstimatorSettings) -> None:
    """Show a spare estimator a moment of rest with every configured aid."""
    estimator = method(settings, Health(quiet=True))
    count, sharp = 45, 1e-4 * np.eye(3)
    field = np.tile([0.0, 2e-5, -4e-5], (count, 1))
    up = np.tile([0.0, 0.0, 9.81], (count, 1))
    steps = steps_from_arrays(np.arange(count) / 100, np.zeros((count, 3)), up, field)
    pairing = Pairing(settings, Health(quiet=True))
    for start in range(0, count, 15):
        if estimator.needs_imu:
            estimator.advance(steps.rows(slice(start, start + 15)))
        stamp_ns = int(steps.stamp_ns[start + 5])
        for topic, kind in pairing.inputs.items():
            sample: Any = Vector(stamp_ns, np.array([1.0, 0.0, 0.0]), sharp)
            if kind is Velocity:
                sample = Velocity(stamp_ns, np.zeros(3), sharp)
            elif kind is Odometry:
                sample = Odometry(stamp_ns, np.zeros(3))
            elif kind is Fix:
                continue  # it would come as a velocity
            elif kind is Heading:
                sample = Heading(stamp_ns, 0.0, 1e-4)
            if topic not in pairing.aid_names:
                pairing.add_sight(topic, sample)
            elif observation := pairing.observation(topic, sample, 0):
                estimator.observe(pairing.aid_names[topic], observation)
    estimator.aids()
