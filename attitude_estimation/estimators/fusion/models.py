"""The aids that come as observations: each is a function that gives residual, Jacobian and noise.

To add a kind of sensor, write one more in `aids` and enter it in `MODELS`. Lateness, outliers,
faults and finding north are the same for all, and are not its concern.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from attitude_estimation.core.samples import Heading, Odometry, Velocity
from attitude_estimation.estimators.base import MeanVelocity, Observation, VectorPair
from attitude_estimation.estimators.fusion.aids.heading import heading
from attitude_estimation.estimators.fusion.aids.innovation import Innovation, Prediction
from attitude_estimation.estimators.fusion.aids.odometry import odometry
from attitude_estimation.estimators.fusion.aids.vector import vector_pair
from attitude_estimation.estimators.fusion.aids.velocity import velocity

MODELS: dict[type, Callable[[Any, Prediction], Innovation]] = {
    VectorPair: vector_pair,
    Velocity: velocity,
    MeanVelocity: velocity,
    Heading: heading,
    Odometry: odometry,
}


def is_from_gnss(observation: Observation) -> bool:
    """Whether its stamp is late by the delay that GNSS samples share."""
    return isinstance(observation, Velocity) or getattr(observation, "from_gnss", False)
