"""The twist that a drive's wheel encoders give."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Odometry, Stamped
from attitude_estimation.geometry import rotations
from attitude_estimation.simulation.motion import Motion, Site
from attitude_estimation.simulation.sensor import Sensor

_SCALE_SIGMA = 0.03  # of the wheels' radius
_SKID_SIGMA = 0.2  # of the track's width, as skid steering makes it seem
_NOISE = 0.02  # of each reading
_COUNT = 1e-3  # m/s and rad/s: the encoders' resolution


class OdometrySensor(Sensor):
    """Speed along x and rate about z, each with an error of scale; exactly zero at rest."""

    def __init__(self, rate: float = 20.0) -> None:
        super().__init__(rate, {topics.ODOMETRY: Odometry})

    def start(self, site: Site, seed: int) -> None:
        super().start(site, seed)
        self._scales = 1 + self.rng.normal(0, (_SCALE_SIGMA, _SKID_SIGMA))

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        own = rotations.rotate(rotations.conjugate(motion.q_world_body), motion.velocity)
        twist = np.column_stack([own[:, 0], motion.rate_body[:, 2]]) * self._scales
        twist *= 1 + _NOISE * self.rng.standard_normal(twist.shape)
        counted = np.round(twist / _COUNT) * _COUNT
        for stamp_ns, (speed, rate) in zip(motion.stamp_ns.tolist(), counted.tolist(), strict=True):
            yield topics.ODOMETRY, Odometry(stamp_ns, np.array([speed, 0.0, 0.0]), rate)
