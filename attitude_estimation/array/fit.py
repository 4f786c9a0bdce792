"""Least-squares fits of plane waves to a block's `waves`, which is maximum likelihood."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from attitude_estimation.array.geometry import ArrayGeometry, Complexes
from attitude_estimation.core.compiled import inner, kernel
from attitude_estimation.core.samples import Floats

MAX_STEP = 0.5  # rad RMS over the elements, which stays within a lobe
SETTLED = 1e-7  # rad RMS
MAX_ITERATIONS = 40
_RIDGE = 1e-12  # keeps the equations solvable when two sources coincide


@kernel
def climb(phases: Floats, waves: Complexes, components: Floats, iterations: int) -> float:
    """Move one source's components, in place, up the lobe that they are on.

    Returns the power that it explains there. With no iterations it only does that.
    """
    size, rank = phases.shape
    turned, sums = np.empty(waves.shape, np.complex128), np.empty(waves.shape[1], np.complex128)
    step, length = np.empty(rank), math.inf
    for iteration in range(iterations + 1):
        power = _steer(phases, waves, components, turned, sums)
        if iteration == iterations or length < SETTLED or power <= 0:
            break
        length = 0.0
        for axis in range(rank):
            slope, spread = 0.0, 0.0
            for row in range(size):
                spread += phases[row, axis] ** 2
                for column in range(len(sums)):
                    lead = (turned[row, column] * sums[column].conjugate()).imag
                    slope += phases[row, axis] * lead
            step[axis] = slope / (spread * power)
            length += step[axis] ** 2 * spread / size
        length = math.sqrt(length)
        for axis in range(rank):
            components[axis] += step[axis] * MAX_STEP / max(length, MAX_STEP)
    return power


@inner
def _steer(
    phases: Floats, waves: Complexes, components: Floats, turned: Complexes, sums: Complexes
) -> float:
    """Take a plane wave's phases out of `waves`, and sum each column."""
    for column in range(len(sums)):
        sums[column] = 0.0
    for row in range(len(phases)):
        phase = 0.0
        for axis in range(phases.shape[1]):
            phase += phases[row, axis] * components[axis]
        for column in range(len(sums)):
            turned[row, column] = waves[row, column] * complex(math.cos(phase), -math.sin(phase))
            sums[column] += turned[row, column]
    power = 0.0
    for column in range(len(sums)):
        power += (sums[column].real ** 2 + sums[column].imag ** 2) / len(phases)
    return power


class JointFit(NamedTuple):
    """Several sources at once, linearised about their components."""

    steering: Complexes  # (elements, sources)
    amplitudes: Complexes  # (sources, signals)
    residual: Complexes  # (elements, signals)
    shape: Floats  # times `Subspace.scale`, the covariance of the flattened components
    step: Floats  # (sources, rank), to the least squares
    least: float  # the residual power after that step

    def alone(self, source: int) -> Complexes:
        """The waves with every other source taken out."""
        return self.residual + np.outer(self.steering[:, source], self.amplitudes[source])


def joint_fit(geometry: ArrayGeometry, waves: Complexes, components: Floats) -> JointFit:
    """Solve for the amplitudes, and for a Gauss-Newton step of the (sources, rank) components."""
    steering = geometry.steering(components).T
    inverse = np.linalg.pinv(steering)
    amplitudes = inverse @ waves
    residual = waves - steering @ amplitudes
    slopes = (1j * steering[:, :, None] * geometry.phases[:, None]).reshape(geometry.size, -1)
    slopes -= steering @ (inverse @ slopes)
    weights = np.repeat(amplitudes, geometry.rank, axis=0).conj()
    curvature = ((slopes.conj().T @ slopes) * (weights @ weights.conj().T)).real
    gradient = np.sum(weights * (slopes.conj().T @ residual), axis=1).real
    ridge = _RIDGE * (power(amplitudes) + power(waves)) * geometry.spread[0]
    shape = np.linalg.inv(curvature + ridge * np.eye(len(curvature)))
    step = shape @ gradient
    least = max(power(residual) - step @ gradient, 0.0)
    return JointFit(steering, amplitudes, residual, shape, step.reshape(components.shape), least)


def refine(geometry: ArrayGeometry, waves: Complexes, components: Floats) -> tuple[Floats, float]:
    """The nearest least squares for several sources, and the power that it leaves."""
    fit, reach = joint_fit(geometry, waves, components), MAX_STEP
    for _ in range(MAX_ITERATIONS):
        length = np.linalg.norm(fit.step * geometry.extents, axis=1).max()
        if min(length, reach) < SETTLED:
            break
        moved = components + fit.step * min(reach / length, 1.0)
        trial = joint_fit(geometry, waves, moved)
        if power(trial.residual) < power(fit.residual):
            components, fit = moved, trial
        else:
            reach = min(reach, length) / 4
    return components, power(fit.residual)


def power(values: Complexes) -> float:
    """The sum of squared moduli."""
    return float(np.vdot(values, values).real)
