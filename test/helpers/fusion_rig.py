"""Short, made-up motions for the fusion filter, whose readings a test may then spoil."""

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND, Attitude, Heading, Velocity
from attitude_estimation.estimators.base import VectorPair
from attitude_estimation.estimators.batch import steps_from_arrays
from attitude_estimation.estimators.fusion import Fusion
from attitude_estimation.estimators.settings import EstimatorSettings
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.earth import GRAVITY

FIELD = np.array([0.0, 21e-6, -43e-6])
LATENCY = EstimatorSettings().fusion.latency


def still(roll=0.0, pitch=0.0, yaw=0.0):
    return lambda t: np.tile([roll, pitch, yaw], (len(t), 1))


def waving(t):
    return np.column_stack([0.6 * np.sin(0.9 * t), 0.5 * np.sin(0.7 * t), 1 + np.sin(0.5 * t)])


def weaving(t):
    """A velocity that starts from rest and then keeps changing."""
    eased = np.clip(t - 3, 0, None) ** 2 / (4 + np.clip(t - 3, 0, None) ** 2)
    return eased[:, None] * np.column_stack([8 + 3 * np.sin(0.6 * t), 4 * np.cos(0.5 * t), 0 * t])


class Rig:
    """Readings of a body with given Euler angles and velocity, as functions of time."""

    def __init__(self, angles, duration, velocity=None, rate=100.0, jitter=0.0, noise=1.0):
        self.rng = np.random.default_rng(7)
        count = round(duration * rate)
        self.t = (np.arange(count) + jitter * self.rng.uniform(-1, 1, count)) / rate
        self._angles, self._velocity = angles, velocity or (lambda t: np.zeros((len(t), 3)))
        self.truth = self.attitude(self.t)
        t = self.t - LATENCY
        force = (self._velocity(t + 1e-3) - self._velocity(t - 1e-3)) / 2e-3 + [0, 0, GRAVITY]
        white = noise * np.sqrt(rate) * self.rng.standard_normal((3, count, 3))
        self.gyro = self._rate(t) + 1.5e-4 * white[0]
        self.accel = self.in_body(force, t) + 1.5e-3 * white[1]
        self.field = self.in_body(FIELD) + 2e-8 * white[2]
        self.clipped = np.zeros(count, np.uint8)
        self.observations = []  # (arrival time, name, observation)

    def attitude(self, t):
        return rotations.from_euler(self._angles(np.atleast_1d(t)))

    def in_body(self, vector_world, t=None):
        q = self.truth if t is None else self.attitude(t)
        return rotations.rotate(rotations.conjugate(q), vector_world)

    def during(self, start, end=np.inf):
        return (self.t >= start) & (self.t < end)

    def add_baseline(self, name="baseline/b", body=(1.0, 0.0, 0.0), spoil=None, **options):
        sharp, noisy = np.eye(3) * 1e-6, np.eye(3) * 0.005**2
        for t in self._times(**options):
            world = rotations.rotate(self.attitude(t)[0], body) + self.rng.normal(0, 0.005, 3)
            pair = VectorPair(_stamp(t), np.array(body), sharp, world, noisy, from_gnss=True)
            self._add(t, name, pair, spoil)

    def add_radio(self, world=(0.6, 0.8, 0.0), spoil=None, **options):
        sharp, noisy = np.eye(3) * 1e-8, np.eye(3) * 0.02**2
        for t in self._times(**options):
            body = self.in_body(world, t)[0] + self.rng.normal(0, 0.01, 3)
            self._add(
                t, "radio/r", VectorPair(_stamp(t), body, noisy, np.array(world), sharp), spoil
            )

    def add_velocity(self, antenna=(0.0, 0.0, 0.0), spoil=None, **options):
        for t in self._times(**options):
            swing = rotations.rotate(self.attitude(t), np.cross(self._rate(t), antenna))
            value = (self._velocity(np.array([t])) + swing)[0] + self.rng.normal(0, 0.05, 3)
            self._add(t, "velocity", Velocity(_stamp(t), value, np.eye(3) * 0.05**2), spoil)

    def add_heading(self, spoil=None, **options):
        for t in self._times(**options):
            yaw = self._angles(np.array([t]))[0, 2] + self.rng.normal(0, 0.01)
            self._add(t, "heading", Heading(_stamp(t), yaw, 0.01**2), spoil)

    def run(self, kind=Fusion, **parameters):
        """Feed it all in; keep the estimator, its health, the output and the errors in degrees."""
        self.health = Health(quiet=True)
        self.estimator = kind(EstimatorSettings.from_parameters(parameters), self.health)
        steps, parts, done = self.steps(), [], 0
        for arrival, name, observation in sorted(self.observations, key=lambda each: each[0]):
            upto = int(np.searchsorted(self.t, arrival, side="right"))
            parts.append(self.estimator.advance(steps.rows(slice(done, upto))))
            self.estimator.observe(name, observation)
            done = upto
        parts.append(self.estimator.advance(steps.rows(slice(done, None))))
        return self.score(Attitude.joined(parts))

    def steps(self):
        steps = steps_from_arrays(self.t, self.gyro, self.accel, self.field)
        return steps._replace(clipped=self.clipped)

    def score(self, output):
        self.output = output
        angles = np.degrees(rotations.error_angles(output.q_world_body, self.truth))
        self.total, self.heading, self.tilt = angles.T
        self.error = np.degrees(rotations.error_vector(output.q_world_body, self.truth))
        self.sigma = np.degrees(np.sqrt(np.einsum("nii->ni", output.covariance)))
        return self

    def keep(self, rows):
        for name in ("t", "truth", "gyro", "accel", "field", "clipped"):
            setattr(self, name, getattr(self, name)[rows])

    def _rate(self, t):
        before, after = self.attitude(t - 1e-4), self.attitude(t + 1e-4)
        turn = rotations.multiply(rotations.conjugate(before), after)
        return rotations.to_rotation_vector(turn) / 2e-4

    def _times(self, start=0.5, end=None):
        return np.arange(start, end or self.t[-1], 0.2)

    def _add(self, t, name, observation, spoil):
        """`spoil(t, observation)` may change it, and return a delay, or infinity to lose it."""
        delay = (spoil(t, observation) if spoil else 0.0) or 0.0
        if np.isfinite(delay):
            self.observations.append((t + delay, name, observation))


def _stamp(t):
    return round(t * SECOND)
