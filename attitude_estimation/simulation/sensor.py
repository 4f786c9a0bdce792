"""The interface of every simulated sensor."""

from __future__ import annotations

import zlib
from collections.abc import Iterable

import numpy as np

from attitude_estimation.core import topics
from attitude_estimation.core.samples import Attitude, Sample, Stamped
from attitude_estimation.simulation.motion import Motion, Site


class Sensor:
    """Turns rows of true motion into samples, wherever the motion comes from.

    A sensor holds its description from construction, and its random state from `start`.
    """

    site: Site
    rng: np.random.Generator

    def __init__(self, rate: float, outputs: dict[str, type[Sample]], latency: float = 0.0) -> None:
        self.rate = rate  # Hz
        self.outputs = outputs  # by topic
        self.latency = latency  # s from a sample's stamp to its delivery

    def start(self, site: Site, seed: int) -> None:
        """Begin a run. A subclass extends this to draw its fixed errors from `self.rng`.

        Each sensor has a random stream of its own, so leaving one out does not change the others.
        """
        self.site = site
        self.rng = np.random.default_rng([seed, zlib.crc32(min(self.outputs).encode())])

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        """The samples for the next rows of motion, in order of stamp.

        `Imu`, `Field` and `Attitude` hold all the rows in one sample. Other kinds come one per
        row, and are best yielded one by one so that a live run spreads the work.
        """
        raise NotImplementedError


class Truth(Sensor):
    """The true pose."""

    def __init__(self, rate: float) -> None:
        super().__init__(rate, {topics.TRUTH: Attitude})

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        covariance = np.zeros((len(motion.t), 3, 3))
        pose = Attitude(motion.stamp_ns, motion.q_world_body, covariance, position=motion.position)
        return [(topics.TRUTH, pose)]
