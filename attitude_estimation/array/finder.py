"""From a block's covariance to bearings, each with a covariance of its own.

The covariance is the Cramér-Rao bound at the block's signal-to-noise ratio. Where plane waves fit
worse than the noise explains, it is widened until they do.
"""

from __future__ import annotations

import math

import numpy as np

from attitude_estimation.array.bearing import UNMEASURED, Bearing, nearest_unit
from attitude_estimation.array.covariance import Covariance
from attitude_estimation.array.esprit import Esprit, Joint, Pairwise
from attitude_estimation.array.fit import climb, joint_fit, power
from attitude_estimation.array.geometry import ArrayGeometry, Complexes
from attitude_estimation.array.search import Locator, MaximumLikelihood, Music
from attitude_estimation.array.subspace import RARE, Subspace, subspace
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import Floats

METHODS: dict[str, type[Locator]] = {
    "ml": MaximumLikelihood,
    "music": Music,
    "esprit": Esprit,
    "joint": Joint,
    "pairwise": Pairwise,
}
_RULED_OUT = 25.0  # an alias that fits worse by this χ² is wrong, to five sigma


class DirectionFinder:
    """One method on one array."""

    def __init__(self, geometry: ArrayGeometry, method: str = "ml", floor: float = 0.0) -> None:
        """`floor` is a standard deviation in radians, added to that of each component."""
        self.geometry, self._floor = geometry, floor
        self._locator = METHODS[method](geometry)
        self._axes, self._shape = self._principal(self._locator.shape)
        self._turn = geometry.axes[: geometry.rank] @ self._axes.T
        self._least_variances = np.where(np.arange(3) < geometry.rank, floor**2, UNMEASURED)
        self._unit = np.empty(3)
        self.order = 0  # how many signals the latest block held

    @property
    def capacity(self) -> int:
        """The most sources that a block can determine."""
        return self._locator.capacity

    def check(self, sources: int) -> None:
        """Raise `InputError` if `find` cannot be asked for that many."""
        if sources > self.capacity:
            raise InputError(
                f"{self.geometry.size} elements resolve at most {self.geometry.size - 1} sources, "
                f"and this method at most {self.capacity} with them, not {sources}. Ask for fewer, "
                "or use the method ml"
            )

    def find(self, block: Covariance, sources: int = 1, forced: bool = False) -> list[Bearing]:
        """Up to that many bearings, the strongest first; 0 leaves the number to the model order.

        Noise gives none, unless one is `forced`.
        """
        self.check(sources)
        signal = subspace(block, sources, forced)
        self.order = signal.order if signal else 0
        if signal is None:
            return []
        found = self._locator.locate(signal, sources or min(max(signal.order, 1), self.capacity))
        if len(found) == 1:
            return [self._lone(signal, found[0])]
        return self._several(signal, found)

    def _lone(self, signal: Subspace, candidates: Floats) -> Bearing:
        geometry, waves = self.geometry, signal.waves
        if len(candidates) > 1:
            candidates = self._plausible(signal, waves, candidates)
        total = power(waves)
        explained = max(climb(geometry.phases, waves, candidates[0], 0), 1e-12 * total)
        scale = signal.scale * self._locator.excess(signal.snr)
        variances = self._shape * (scale * geometry.size / explained)
        misfit = (total - explained) / scale, self._freedom(waves, 1)
        components, quality = candidates @ self._turn, explained / total
        return self._bearing(self._axes, components, variances, misfit, signal.snr, quality)

    def _several(self, signal: Subspace, found: list[Floats]) -> list[Bearing]:
        geometry, waves, rank = self.geometry, signal.waves, self.geometry.rank
        fit = joint_fit(geometry, waves, np.array([candidates[0] for candidates in found]))
        found = [self._plausible(signal, fit.alone(i), each) for i, each in enumerate(found)]
        fit = joint_fit(geometry, waves, np.array([candidates[0] for candidates in found]))
        misfit = fit.least / signal.scale, self._freedom(waves, len(found))
        quality = 1 - power(fit.residual) / power(waves)
        bearings = []
        for index, candidates in enumerate(found):
            own = slice(rank * index, rank * (index + 1))
            # A method that is not the best adds an error of its own: its distance from the best.
            shortfall = np.outer(fit.step[index], fit.step[index]) / _widening(*misfit)
            axes, variances = self._principal(signal.scale * fit.shape[own, own] + shortfall)
            components = candidates @ geometry.axes[:rank] @ axes.T
            snr = power(fit.amplitudes[index]) / signal.noise
            bearings.append(self._bearing(axes, components, variances, misfit, snr, quality))
        return sorted(bearings, key=lambda bearing: -bearing.snr)

    def _bearing(
        self, axes: Floats, components: Floats, variances: Floats, misfit: tuple[float, int],
        snr: float, quality: float,
    ) -> Bearing:  # fmt: skip
        """Widen the variances if the misfit, a χ² with its degrees of freedom, is beyond chance."""
        chi_square, freedom = misfit
        stated = variances + self._least_variances
        chi_square += nearest_unit(components[0], stated, self._unit)
        scatter, model_error = float(variances[self.geometry.rank - 1]), 0.0
        if (widening := _widening(chi_square, freedom)) > 1:
            stated = np.minimum(widening * variances, UNMEASURED / 2) + self._least_variances
            scatter, model_error = widening * scatter, math.sqrt((widening - 1) * scatter)
        return Bearing(axes, components, stated, scatter, snr, quality, model_error)

    def _plausible(self, signal: Subspace, waves: Complexes, candidates: Floats) -> Floats:
        """Those that fit the waves, and have a length that a direction can have, the best first."""
        geometry = self.geometry
        explained = np.array([climb(geometry.phases, waves, each, 0) for each in candidates])
        left = power(waves) - explained
        scale = max(signal.scale, left.min() / self._freedom(waves, 1))
        variances = self._shape * (scale * geometry.size / explained.max()) + self._least_variances
        misses = [nearest_unit(each, variances, self._unit) for each in candidates @ self._turn]
        costs = left / scale + misses
        # Of aliases that fit equally, the one nearest to broadside comes first.
        ranking = np.argsort(costs + 1e-3 * np.linalg.norm(candidates, axis=1))
        return candidates[ranking[costs[ranking] < costs.min() + _RULED_OUT]]

    def _freedom(self, waves: Complexes, sources: int) -> int:
        """Real numbers in the waves, less those that were fitted."""
        geometry = self.geometry
        fitted = sources * (2 * waves.shape[1] + geometry.rank) - sources * (geometry.rank == 3)
        return max(2 * waves.size - fitted, 1)

    def _principal(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Three axes in which measured components are independent, and their variances or 0."""
        geometry = self.geometry
        variances, vectors = np.linalg.eigh(covariance)
        axes = geometry.axes.copy()
        axes[: geometry.rank] = vectors.T @ geometry.axes[: geometry.rank]
        return axes, np.pad(np.clip(variances, 1e-30, UNMEASURED / 2), (0, 3 - geometry.rank))


def _widening(chi_square: float, freedom: int) -> float:
    is_chance = chi_square < freedom + 2 * math.sqrt(freedom * RARE) + RARE
    return 1.0 if is_chance else chi_square / freedom
