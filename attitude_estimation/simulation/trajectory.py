"""Trajectories: the true motion as a function of time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.core.samples import SECOND, Floats
from attitude_estimation.geometry.rotations import conjugate, multiply, to_rotation_vector
from attitude_estimation.simulation.motion import Motion

Translation = tuple[Floats, Floats, Floats]  # position, velocity and acceleration, each (n, 3)
Profile = Callable[[Floats], Floats]  # of time in seconds

_RATE_STEP = 1e-5  # s; the central difference is then good to about 1e-9 rad/s
_KNOT_SPACING = 0.1  # s; well below the time that any manoeuvre takes
_MARGIN = 2.0  # s of spline beyond each end, where it is poorly determined


class Trajectory:
    """A subclass gives `attitude`, and `translation` unless it turns on the spot."""

    def attitude(self, t: Floats) -> Floats:
        """q_world_body, (n, 4), at n times in seconds since the start."""
        raise NotImplementedError

    def translation(self, t: Floats) -> Translation:
        """Position, velocity and acceleration in the world."""
        return np.zeros((len(t), 3)), np.zeros((len(t), 3)), np.zeros((len(t), 3))

    def motion(self, t: ArrayLike, start_ns: int = 0) -> Motion:
        """The whole state at any times."""
        t = np.atleast_1d(np.asarray(t, dtype=float))
        thrice = self.attitude(np.concatenate([t - _RATE_STEP, t, t + _RATE_STEP]))
        before, now, after = np.split(thrice, 3)
        rate_body = to_rotation_vector(multiply(conjugate(before), after)) / (2 * _RATE_STEP)
        stamp_ns = start_ns + np.round(t * SECOND).astype(np.int64)
        return Motion(stamp_ns, t, now, rate_body, *self.translation(t))

    def from_time(self, start: float) -> Trajectory:
        """The same motion, with time and position counted from `start` seconds into it."""
        return _Later(self, start) if start else self


class _Later(Trajectory):
    def __init__(self, whole: Trajectory, start: float) -> None:
        self._whole, self._start = whole, start
        self._origin = whole.translation(np.array([start]))[0]

    def attitude(self, t: Floats) -> Floats:
        return self._whole.attitude(t + self._start)

    def translation(self, t: Floats) -> Translation:
        position, velocity, acceleration = self._whole.translation(t + self._start)
        return position - self._origin, velocity, acceleration


class Route(Trajectory):
    """A trajectory laid out by its velocity.

    A spline stands in for the velocity, so position and acceleration agree with it exactly.
    """

    def __init__(self, velocity_enu: Profile, duration: float) -> None:
        from scipy.interpolate import make_interp_spline

        knots = np.arange(-_MARGIN, duration + _MARGIN, _KNOT_SPACING)
        self._velocity = make_interp_spline(knots, velocity_enu(knots), k=5)
        self._position = self._velocity.antiderivative()
        self._acceleration = self._velocity.derivative()
        self._origin = self._position(0.0)

    def translation(self, t: Floats) -> Translation:
        return self._position(t) - self._origin, self._velocity(t), self._acceleration(t)


def ramp(t: Floats, start: float, end: float) -> Floats:
    """Rises from 0 to 1 between two times, with no jump in its first two derivatives."""
    x = np.clip((t - start) / (end - start), 0.0, 1.0)
    return x**3 * (10 - 15 * x + 6 * x**2)


def keyframes(points: Sequence[tuple[float, float]], period: float | None = None) -> Profile:
    """A profile that ramps from each (time, value) to the next, and repeats if given a period."""
    times, values = np.array(points, dtype=float).T

    def profile(t: Floats) -> Floats:
        t = t if period is None else t % period
        result = np.full(len(t), values[0])
        for start, end, change in zip(times[:-1], times[1:], np.diff(values), strict=True):
            result += change * ramp(t, start, end)
        return result

    return profile


def integral(profile: Profile, duration: float) -> Profile:
    """The integral of a profile from time 0, such as a course from a rate of turn."""
    from scipy.interpolate import make_interp_spline

    knots = np.arange(-2 * _MARGIN, duration + 2 * _MARGIN, _KNOT_SPACING)
    spline = make_interp_spline(knots, profile(knots), k=5).antiderivative()
    start = spline(0.0)
    return lambda t: spline(t) - start


class Waves:
    """Smooth random wandering on three axes: a sum of sines within a band of frequencies."""

    _COUNT = 8

    def __init__(self, rng: np.random.Generator, rms: ArrayLike, band: tuple[float, float]) -> None:
        """Take the RMS on each axis, and the lowest and highest frequency in hertz."""
        self._pulsation = 2 * np.pi * rng.uniform(*band, (self._COUNT, 3))
        self._phase = rng.uniform(0, 2 * np.pi, (self._COUNT, 3))
        self._amplitude = np.asarray(rms, dtype=float) * np.sqrt(2 / self._COUNT)

    def __call__(self, t: Floats) -> Floats:
        """The values, (n, 3)."""
        return self._amplitude * np.sin(t[:, None, None] * self._pulsation + self._phase).sum(1)


def along(course: Floats, speed: Floats, climb: Floats) -> Floats:
    """The velocity for a course (anticlockwise from east), a ground speed and a rate of climb."""
    return np.column_stack([speed * np.cos(course), speed * np.sin(course), climb])
