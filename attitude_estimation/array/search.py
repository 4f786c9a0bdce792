"""Maximum likelihood and MUSIC, for any geometry: scan a grid, then refine its peaks."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from attitude_estimation.array.fit import (
    MAX_ITERATIONS,
    MAX_STEP,
    SETTLED,
    climb,
    joint_fit,
    power,
    refine,
)
from attitude_estimation.array.geometry import ArrayGeometry, Complexes
from attitude_estimation.array.subspace import RARE, Subspace
from attitude_estimation.core.samples import Floats

_RIVAL = 0.75  # of the best grid point's power: a lobe this high may be the true one
_FAINT = 0.1  # of that power: a weaker source is hidden among the side lobes
_LOBE = 1.0  # rad RMS: components this near each other are on one lobe
_MAX_CLIMBS = 64
_NEARLY_SETTLED = 1e-4  # rad RMS
_CLEAR_GAIN = 0.8  # of the residual
_CANCELLING = 20.0  # times the received power
_SPANNED = 1e-3  # a steering vector with less novelty than this is one already found
_DISTINCT = 0.5  # and one with more is on a lobe of its own


class Locator:
    """A way to find the components of each source."""

    def __init__(self, geometry: ArrayGeometry) -> None:
        self.geometry = geometry
        self.capacity = geometry.size - 1  # the most sources that it resolves
        # The covariance of a lone source's components, per rad² of error in each element's phase.
        self.shape: Floats = np.diag(1 / geometry.spread)

    def locate(self, signal: Subspace, most: int) -> list[Floats]:
        """For each of up to `most` sources, its estimate and then its aliases: (n, rank)."""
        raise NotImplementedError

    def excess(self, snr: float) -> float:
        """How many times the least possible variance its phases have."""
        return 1.0


class MaximumLikelihood(Locator):
    """Reaches the Cramér-Rao bound, and tells an echo from its source without smoothing."""

    def locate(self, signal: Subspace, most: int) -> list[Floats]:
        geometry, waves = self.geometry, signal.waves
        if most == 1:
            return [_lobes(geometry, waves)]
        found, left = np.empty((0, geometry.rank)), power(waves)
        # What a source that is not there would explain, were it the best of the whole grid.
        chance = 4 * signal.scale * (RARE + math.log(len(geometry.grid[0])) + waves.shape[1])
        while len(found) < most:
            more, rest = self._add(waves, found)
            if len(found) and (left - rest < chance or _cancel(geometry, waves, more)):
                break
            found, left = more, rest
        return _with_aliases(geometry, waves, found)

    def _add(self, waves: Complexes, found: Floats) -> tuple[Floats, float]:
        """Add a source, then look for each anew with the others held: alternating projection.

        Splitting a strong source in two always fits its errors a little, so a move must gain much.
        """
        geometry = self.geometry
        best, left = refine(geometry, waves, np.vstack([found, _next_peak(geometry, waves, found)]))
        held, failures = found, 0
        while len(held) and failures <= len(best):
            start = _best_addition(geometry, waves, held)
            failures += 1
            if held is found or _apart(geometry, start, best[0]) > _LOBE / 2:
                trial, rest = refine(geometry, waves, np.vstack([held, start]))
                if rest < _CLEAR_GAIN * left and not _cancel(geometry, waves, trial):
                    best, left, failures = trial, rest, 0
            best = np.roll(best, 1, axis=0)
            held = best[1:]
        return best, left


class Music(Locator):
    """The steering vectors nearest to the signals' subspace. It takes an echo for its source."""

    def locate(self, signal: Subspace, most: int) -> list[Floats]:
        geometry, waves = self.geometry, np.ascontiguousarray(signal.waves[:, :most])
        if waves.shape[1] == 1:
            return [_lobes(geometry, waves)]
        basis = np.ascontiguousarray(np.linalg.qr(waves)[0])
        none = np.empty((0, geometry.rank))
        found = self._descend(basis, _next_peak(geometry, basis, none))[0][None]
        for _ in range(waves.shape[1] - 1):
            # A peak of its own, or one that the grid merges with a peak already found.
            starts = _next_peak(geometry, basis, found), _best_addition(geometry, basis, found)
            descents = (self._descend(basis, start) for start in starts)
            peaks = np.vstack([none, *(peak for peak, is_settled in descents if is_settled)])
            peaks = peaks[_novelty(geometry, found, geometry.steering(peaks)) > _SPANNED]
            if len(peaks):
                heights = _row_powers(geometry.steering(-peaks) @ basis)
                found = np.vstack([found, peaks[np.argmax(heights)]])
        return _with_aliases(geometry, signal.waves, found)

    def _descend(self, basis: Complexes, components: Floats) -> tuple[Floats, bool]:
        """Gauss-Newton on the steering vector's part in the noise subspace; and if it settled."""
        geometry = self.geometry
        for _ in range(MAX_ITERATIONS):
            steering = geometry.steering(components)[:, None]
            columns = np.hstack([steering, 1j * steering * geometry.phases])
            columns -= basis @ (basis.conj().T @ columns)
            parts = np.vstack([columns.real, columns.imag])
            step = -np.linalg.lstsq(parts[:, 1:], parts[:, 0], rcond=None)[0]
            length = float(np.linalg.norm(step * geometry.extents))
            components = components + step * MAX_STEP / max(length, MAX_STEP)
            if length < SETTLED:
                break
        return components, length < _NEARLY_SETTLED


def _lobes(geometry: ArrayGeometry, waves: Complexes) -> Floats:
    """The tops of the lobes that a lone source may be on, (n, rank), the highest first."""
    if geometry.is_compact:
        top = np.zeros((1, geometry.rank))
        climb(geometry.phases, waves, top[0], MAX_ITERATIONS)
        return top
    peaks = sorted(_peaks(geometry, waves, _RIVAL), key=lambda peak: -peak[0])
    return np.array([top for _, top in peaks])


def _peaks(
    geometry: ArrayGeometry, waves: Complexes, share: float
) -> Iterator[tuple[float, Floats]]:
    """The height and place of each peak above a share of the highest, roughly in falling order."""
    points, steering = geometry.grid
    heights = _row_powers(steering @ waves)
    high = np.flatnonzero(heights >= share * heights.max())
    starts, tops = points[high[np.argsort(-heights[high])]], points[:0]
    for _ in range(_MAX_CLIMBS):
        top = starts[0].copy()
        height = climb(geometry.phases, waves, top, MAX_ITERATIONS)
        if np.all(_apart(geometry, tops, top) > _LOBE / 2):
            tops = np.vstack([tops, top])
            yield height, top
        near = np.minimum(_apart(geometry, starts, top), _apart(geometry, starts, starts[0]))
        if not len(starts := starts[near > _LOBE]):
            break


def _next_peak(geometry: ArrayGeometry, waves: Complexes, found: Floats) -> Floats:
    """The highest peak that is clear of the sources already found, or else the best addition."""
    for _, top in _peaks(geometry, waves, _FAINT):
        if _novelty(geometry, found, geometry.steering(top[None]))[0] > _DISTINCT:
            return top
    return _best_addition(geometry, waves, found)


def _best_addition(geometry: ArrayGeometry, waves: Complexes, found: Floats) -> Floats:
    """The grid point that explains most together with them, even from within one of their lobes."""
    points, steering = geometry.grid
    novelty = np.maximum(_novelty(geometry, found, steering.conj()), _SPANNED)
    return points[np.argmax(_row_powers(steering @ _without(geometry, found, waves)) / novelty)]


def _with_aliases(geometry: ArrayGeometry, waves: Complexes, found: Floats) -> list[Floats]:
    """Each source's components, followed by the other lobes that look like it."""
    fit = joint_fit(geometry, waves, found)
    sources = []
    for index, own in enumerate(found):
        tops = _lobes(geometry, fit.alone(index))
        alike = _novelty(geometry, own[None], geometry.steering(tops)) < _DISTINCT
        sources.append(np.vstack([own, tops[alike & (_apart(geometry, tops, own) > _LOBE)]]))
    return sources


def _novelty(geometry: ArrayGeometry, found: Floats, steering: Complexes) -> Floats:
    """The share of each row's power that lies outside the span of the sources found."""
    return _row_powers(_without(geometry, found, steering.T).T) / geometry.size


def _cancel(geometry: ArrayGeometry, waves: Complexes, found: Floats) -> bool:
    """Whether the fit rests on huge waves that cancel, which is how it mimics an array's errors."""
    amplitudes = joint_fit(geometry, waves, found).amplitudes
    return geometry.size * power(amplitudes) > _CANCELLING * power(waves)


def _without(geometry: ArrayGeometry, found: Floats, waves: Complexes) -> Complexes:
    if not len(found):
        return waves
    basis = np.linalg.qr(geometry.steering(found).T)[0]
    return waves - basis @ (basis.conj().T @ waves)


def _apart(geometry: ArrayGeometry, first: Floats, second: Floats) -> Floats:
    return np.sqrt(((first - second) ** 2) @ geometry.extents**2)


def _row_powers(values: Complexes) -> Floats:
    return (values.real**2 + values.imag**2).sum(axis=1)
