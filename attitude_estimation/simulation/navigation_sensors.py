"""The position and velocity that a GNSS receiver reports."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core import topics
from attitude_estimation.core.samples import SECOND, Fix, Stamped, Velocity
from attitude_estimation.geometry.earth import to_geodetic
from attitude_estimation.simulation.motion import Motion, Site
from attitude_estimation.simulation.sensor import Sensor

Spans = Sequence[tuple[float, float]]  # each a start and an end, in seconds

_POSITION_ERROR_TIME = 60.0  # s; the atmosphere and the orbits change slowly


def within(t: float, spans: Spans) -> bool:
    """Whether a time falls in any of the spans."""
    return any(start <= t < end for start, end in spans)


class FixSensor(Sensor):
    """An antenna's position with a slowly wandering error; marked invalid during outages."""

    def __init__(
        self,
        rate: float = 5.0,
        sigma_enu: ArrayLike = (1.0, 1.0, 2.0),
        antenna_body: ArrayLike = (0.0, 0.0, 0.0),
        outages: Spans = (),
        latency: float = 0.0,
    ) -> None:
        super().__init__(rate, {topics.FIX: Fix}, latency)
        self._sigma = np.asarray(sigma_enu, dtype=float)
        self._antenna_body, self._outages = antenna_body, outages

    def start(self, site: Site, seed: int) -> None:
        super().start(site, seed)
        self._error = self.rng.standard_normal(3)  # in sigmas

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        kept = math.exp(-1 / (self.rate * _POSITION_ERROR_TIME))
        positions = motion.position_of(self._antenna_body)
        for stamp_ns, t, position in zip(motion.stamp_ns, motion.t, positions, strict=True):
            self._error = kept * self._error + math.sqrt(1 - kept**2) * self.rng.standard_normal(3)
            place = to_geodetic(self.site.to_ecef(position + self._error * self._sigma))
            valid = not within(t, self._outages)
            yield topics.FIX, Fix(int(stamp_ns), *place, np.diag(self._sigma**2), valid)


class VelocitySensor(Sensor):
    """An antenna's velocity, as from Doppler; silent during outages."""

    def __init__(
        self,
        rate: float = 5.0,
        sigma_enu: ArrayLike = (0.04, 0.04, 0.08),
        antenna_body: ArrayLike = (0.0, 0.0, 0.0),
        outages: Spans = (),
        latency: float = 0.0,
        error_time: float = 0.0,
        delay: float = 0.0,
        states_sigma: bool = True,
    ) -> None:
        """Errors last for `error_time`, and stamps are `delay` later than the truth, in seconds."""
        super().__init__(rate, {topics.VELOCITY: Velocity}, latency)
        self._sigma = np.asarray(sigma_enu, dtype=float)
        self._antenna_body, self._outages = antenna_body, outages
        self._kept = math.exp(-1 / (rate * error_time)) if error_time else 0.0
        self.delay = delay
        self._stated = np.diag(self._sigma**2) * states_sigma

    def start(self, site: Site, seed: int) -> None:
        super().start(site, seed)
        self._error = self.rng.standard_normal(3) if self._kept else np.zeros(3)  # in sigmas

    def measure(self, motion: Motion) -> Iterable[Stamped]:
        stamps = motion.stamp_ns + round(self.delay * SECOND)
        velocities = motion.velocity_of(self._antenna_body)
        for stamp_ns, t, velocity in zip(stamps.tolist(), motion.t, velocities, strict=True):
            fresh = math.sqrt(1 - self._kept**2) * self.rng.standard_normal(3)
            self._error = self._kept * self._error + fresh
            if not within(t, self._outages):
                measured = velocity + self._error * self._sigma
                yield topics.VELOCITY, Velocity(stamp_ns, measured, self._stated.copy())
