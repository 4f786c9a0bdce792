"""ESPRIT: a shift of a subarray turns each source's phase by k Δ·d, so there is nothing to scan."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from attitude_estimation.array.geometry import ArrayGeometry, Complexes
from attitude_estimation.array.search import Locator
from attitude_estimation.array.subspace import Subspace, model_order
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import unit

Indices = NDArray[np.intp]

_SAME = 0.005  # of the shortest spacing: places or shifts this near each other are the same
_INDEPENDENT = 0.1  # the sine of the least angle between a shift and the span of the others
_REACH = 1.25  # an alias whose components are longer than this is no direction
_MAX_WRAPS = 10_000


class Shift(NamedTuple):
    """Two subarrays, the second a displaced copy of the first."""

    first: Indices
    second: Indices


class _ShiftLocator(Locator):
    """Turns the phases of one shift for each measured axis into components."""

    def __init__(self, geometry: ArrayGeometry, shifts: list[Shift]) -> None:
        super().__init__(geometry)
        self._shifts = shifts
        steps = _steps(geometry.phases, shifts)
        self._inverse = np.linalg.inv(steps).T
        differences = _steps(np.eye(geometry.size), shifts).T @ self._inverse
        self.shape = differences.T @ differences
        self._wraps = _wraps(steps)
        self._sums = np.zeros((len(shifts), geometry.size, geometry.size), complex)
        for sums, (first, second) in zip(self._sums, shifts, strict=True):
            sums[second, first] = 1

    def locate(self, signal: Subspace, most: int) -> list[Floats]:
        turns = self._sums.reshape(len(self._sums), -1) @ self._products(signal).ravel()
        return [self._candidates(np.angle(turns) @ self._inverse)]

    def _products(self, signal: Subspace) -> Complexes:
        return np.outer(signal.waves[:, 0], signal.waves[:, 0].conj())

    def _candidates(self, components: Floats) -> Floats:
        """The components, then those that differ by whole cycles of a shift and may be real."""
        if not len(self._wraps):
            return components[None]
        others = components + self._wraps
        return np.vstack([components, others[np.linalg.norm(others, axis=1) < _REACH]])


class Joint(_ShiftLocator):
    """One source from a pair of elements per axis, through the leading eigenvector of them all."""

    def __init__(self, geometry: ArrayGeometry) -> None:
        super().__init__(geometry, _pairs(geometry))
        self.capacity = 1


class Pairwise(Joint):
    """ESPRIT on each pair by itself, which is the phase of the pair's covariance."""

    def excess(self, snr: float) -> float:
        return (snr + 1 / 2) / (snr + 1 / self.geometry.size)

    def _products(self, signal: Subspace) -> Complexes:
        return signal.matrix


class Esprit(_ShiftLocator):
    """Several sources on evenly spaced lines and grids, smoothed so that echoes come apart."""

    def __init__(self, geometry: ArrayGeometry) -> None:
        super().__init__(geometry, _invariances(geometry.phases))
        self.capacity = min(len(shift.first) for shift in self._shifts)
        self._smoothings: dict[int, _Smoothing] = {}

    def locate(self, signal: Subspace, most: int) -> list[Floats]:
        if most == 1:
            return super().locate(signal, most)
        if most not in self._smoothings:
            self._smoothings[most] = _Smoothing(self.geometry.phases, self._shifts, most)
        smoothing = self._smoothings[most]
        values, vectors = np.linalg.eigh(smoothing.apply(signal.matrix))
        span = vectors[:, -min(max(model_order(values, signal.samples), 1), most) :]
        rotations = [
            np.linalg.lstsq(span[first], span[second], rcond=None)[0]
            for first, second in smoothing.shifts
        ]
        phases = np.angle(_joint_eigenvalues(np.array(rotations)))
        return [self._candidates(row) for row in phases @ smoothing.inverse]


class _Smoothing:
    """Averages over shifted subarrays, and over the reversed array where that is the same array."""

    def __init__(self, phases: Floats, shifts: list[Shift], sources: int) -> None:
        self._windows, self.shifts = np.arange(len(phases))[None], shifts
        steps = _steps(phases, shifts)
        for step in list(steps) * (sources - 1):
            first, second = _shift_by(phases[self._windows[0]], step)
            narrower = [_shift_by(phases[self._windows[0, first]], each) for each in steps]
            if all(len(shift.first) >= sources * len(steps) for shift in narrower):
                shifted = np.vstack([self._windows[:, first], self._windows[:, second]])
                self._windows, self.shifts = np.unique(shifted, axis=0), narrower
        self.inverse = np.linalg.inv(steps).T
        centred = phases[self._windows[0]] - phases[self._windows[0]].mean(axis=0)
        mirrored, self._reverse = _matches(-centred, centred)
        self._is_symmetric = len(mirrored) == len(centred)

    def apply(self, matrix: Complexes) -> Complexes:
        mean = matrix[self._windows[:, :, None], self._windows[:, None, :]].mean(axis=0)
        if self._is_symmetric:
            return (mean + mean[np.ix_(self._reverse, self._reverse)].conj()) / 2
        return mean


def _joint_eigenvalues(rotations: Complexes) -> Complexes:
    """(sources, shifts), paired through the eigenvectors of whichever mix parts them best."""
    mixes = np.exp(2j * np.outer(np.arange(4), np.arange(len(rotations))))
    values, vectors = np.linalg.eig(np.tensordot(mixes, rotations, 1))
    gaps = np.abs(values[:, :, None] - values[:, None]) + 1e3 * np.eye(values.shape[1])
    best = vectors[np.argmax(gaps.min(axis=(1, 2)))]
    return np.diagonal(np.linalg.pinv(best) @ rotations @ best, axis1=1, axis2=2).T


def _pairs(geometry: ArrayGeometry) -> list[Shift]:
    """The pairs along each axis: neighbouring channels, or else elements opposite each other."""
    phases = geometry.phases
    neighbours = np.arange(geometry.size // 2 * 2).reshape(-1, 2)
    opposites = np.column_stack(_matches(-phases, phases))
    for pairs in neighbours, opposites:
        steps = phases[pairs[:, 1]] - phases[pairs[:, 0]]
        if len(chosen := _independent(steps)) == geometry.rank:
            alike = np.linalg.norm(chosen[:, None] - steps, axis=-1) <= _tolerance(phases)
            return [Shift(*pairs[each].T) for each in alike]
    raise InputError(
        "pairwise and joint need a pair of elements along each axis of the array, on neighbouring "
        "channels or opposite each other. Use the method ml"
    )


def _invariances(phases: Floats) -> list[Shift]:
    """A shift for each axis: those that most elements share, and of these the shortest."""
    from scipy.spatial import cKDTree

    steps = (phases[None] - phases[:, None]).reshape(-1, phases.shape[1])
    lengths, near = np.linalg.norm(steps, axis=1), _tolerance(phases)
    steps, lengths = steps[lengths > near], lengths[lengths > near]
    counts = cKDTree(steps).query_ball_point(steps, near, return_length=True)
    chosen = _independent(steps[np.lexsort((lengths, -counts))])
    if len(chosen) < phases.shape[1]:
        raise InputError("this array is too thin for esprit; use the method ml")
    return [_shift_by(phases, step) for step in chosen]


def _independent(steps: Floats) -> Floats:
    """The first rows that are each well out of the span of those before."""
    chosen, rest, lengths = [], steps.copy(), np.linalg.norm(steps, axis=1)
    while len(new := np.flatnonzero(np.linalg.norm(rest, axis=1) > _INDEPENDENT * lengths)):
        chosen.append(new[0])
        axis = unit(rest[new[0]])
        rest -= np.outer(rest @ axis, axis)
    return steps[chosen]


def _shift_by(phases: Floats, step: Floats) -> Shift:
    return Shift(*_matches(phases + step, phases))


def _matches(places: Floats, phases: Floats) -> tuple[Indices, Indices]:
    """Which of the places have an element, and which element that is."""
    distances = np.linalg.norm(places[:, None] - phases, axis=-1)
    held = np.flatnonzero(distances.min(axis=1) <= _tolerance(phases))
    return held, distances[held].argmin(axis=1)


def _tolerance(phases: Floats) -> float:
    spacings = np.linalg.norm(phases[:, None] - phases, axis=-1)
    return _SAME * spacings.min(where=spacings > 0, initial=spacings.max())


def _steps(rows: Floats, shifts: list[Shift]) -> Floats:
    """The mean change of per-element rows over each shift."""
    return np.array([(rows[second] - rows[first]).mean(axis=0) for first, second in shifts])


def _wraps(steps: Floats) -> Floats:
    """What whole cycles of the shifts add to the components, as far as that can be in reach."""
    most = [int(_REACH * np.linalg.norm(step) / (2 * math.pi) + 0.5) for step in steps]
    if math.prod(2 * count + 1 for count in most) > _MAX_WRAPS:
        raise InputError(
            "the elements are too many wavelengths apart for ESPRIT; use the method ml"
        )
    cycles = np.array(list(itertools.product(*(range(-count, count + 1) for count in most))))
    return 2 * math.pi * cycles[cycles.any(axis=1)] @ np.linalg.inv(steps).T
