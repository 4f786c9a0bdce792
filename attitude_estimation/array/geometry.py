"""Where the elements are, and what that lets an array measure.

A wave from the unit vector d reaches the element at p with the phasor exp(+j k p·d). The array
measures d's *components* along the axes in which it has an extent: one for a line, two for a
plane, three otherwise. The phases are linear in them, so their errors are unbiased and Gaussian.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.earth import SPEED_OF_LIGHT

Complexes = NDArray[np.complex128]

MAX_CHANNELS = 256
MAX_BLOCK = 1 << 26  # samples in one block, over all channels: 512 MiB

_FLAT_PHASE = 0.02  # rad RMS: an extent that is lost in a receiver's phase errors
_FLAT_SHARE = 0.1  # of the longest extent; above it a tiny array is weak, but not flat
_GRID_PHASE = 0.4  # rad RMS between grid points, which keeps 89 % of a peak's power
_GRID_STEP = 0.15  # at most, so that a small array can tell several sources apart
_MAX_GRID = 1 << 24  # points × elements


def wavenumber(frequency: float) -> float:
    """Radians per metre."""
    return 2 * math.pi * frequency / SPEED_OF_LIGHT


class ArrayGeometry:
    """An array at one frequency, in its principal axes."""

    def __init__(self, positions: ArrayLike, frequency: float) -> None:
        """Take x, y, z in metres for each channel, and the carrier in hertz."""
        self.positions = np.reshape(np.asarray(positions, dtype=float), (-1, 3))
        self.frequency = frequency
        self.size = len(self.positions)
        if not 2 <= self.size <= MAX_CHANNELS:
            raise InputError(f"an array has 2 to {MAX_CHANNELS} elements, not {self.size}")
        centred = wavenumber(frequency) * (self.positions - self.positions.mean(axis=0))
        if not 1e-6 < np.abs(centred).max() < 1e9:
            raise InputError(
                f"at {frequency:g} Hz the elements are too near together or too far apart to give "
                "a direction; positions are in metres and the frequency in hertz"
            )
        axes = np.linalg.svd(centred)[2]
        extents = np.sqrt(np.mean((centred @ axes.T) ** 2, axis=0))
        self.rank = int(np.sum(extents > min(_FLAT_PHASE, _FLAT_SHARE * extents[0])))
        self.axes = _tidy(axes, self.rank)  # rows, the best measured first
        self.extents: Floats = extents[: self.rank]  # rad RMS
        self.phases: Floats = centred @ self.axes[: self.rank].T  # rad per unit of each component
        self.spread: Floats = self.size * self.extents**2  # Σ phase² along each axis
        span = np.linalg.norm(centred[:, None] - centred, axis=-1).max()
        self.is_compact = bool(span < math.pi / 2)  # then its pattern has one lobe only
        self._steps = np.minimum(_GRID_PHASE / self.extents, _GRID_STEP)
        self._check_size()

    def steering(self, components: Floats) -> Complexes:
        """The elements' phasors, (..., elements), for components (..., rank)."""
        return np.exp(1j * (components @ self.phases.T))

    @cached_property
    def grid(self) -> tuple[Floats, Complexes]:
        """Components that cover every real direction, and their conjugate steering vectors."""
        steps = self._steps
        counts = np.ceil(1 / steps)
        lines = [step * np.arange(-n, n + 1) for step, n in zip(steps, counts, strict=True)]
        mesh = np.meshgrid(*lines, indexing="ij", sparse=True)
        cells = list(zip(mesh, steps / 2, strict=True))
        touched = np.asarray(sum(np.maximum(abs(axis) - half, 0) ** 2 for axis, half in cells) <= 1)
        if self.rank == 3:
            touched &= sum((abs(axis) + half) ** 2 for axis, half in cells) >= 1
        points = (np.argwhere(touched) - counts) * steps
        return points, self.steering(-points)

    def _check_size(self) -> None:
        """The grid is cut from a box, and has about as many points as the box has on a face."""
        sides = 2 / self._steps + 2
        points = np.prod(sides[:2]) * (4 if self.rank == 3 else 1)
        if max(np.prod(sides), points * self.size) > _MAX_GRID:
            across = np.ptp(self.phases[:, 0]) / (2 * math.pi)
            raise InputError(
                f"the array is {across:.0f} wavelengths across, too wide to search; check that "
                "positions are in metres and the frequency in hertz"
            )


def _tidy(axes: Floats, rank: int) -> Floats:
    """Make the free choices predictable: signs positive, and a line's last axis level."""
    if rank == 1:
        level = np.cross([0.0, 0.0, 1.0] if abs(axes[0, 2]) < 0.9 else [0.0, 1.0, 0.0], axes[0])
        level /= np.linalg.norm(level)
        axes = np.array([axes[0], np.cross(level, axes[0]), level])
    return axes * np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
