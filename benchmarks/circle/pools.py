"""Directions measured from IQ samples, for the flights to draw from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from attitude_estimation.array.covariance import covariance
from attitude_estimation.array.finder import DirectionFinder
from attitude_estimation.array.geometry import ArrayGeometry, wavenumber
from attitude_estimation.geometry.rotations import conjugate, rotate, unit
from attitude_estimation.simulation.array_sensor import white_noise
from attitude_estimation.simulation.scenarios.circle import ELEMENTS, FREQUENCY, SAMPLES, Circle


class Pool(NamedTuple):
    """A row for each block."""

    vectors: np.ndarray
    covariances: np.ndarray
    found: np.ndarray


class Pools(NamedTuple):
    published: Pool  # pairwise ESPRIT on every block, with the covariance of them all
    best: Pool  # what `array_doa` gives by default, but for the floor


def draw_pools(snrs: Sequence[int], blocks: int) -> dict[int, Pools]:
    """Each block's noise serves every SNR and both methods."""
    start = Circle().motion(0.0)
    direction = rotate(conjugate(start.q_world_body[0]), unit(-start.position[0]))
    cycle = np.exp(2j * np.pi * np.arange(SAMPLES) / (SAMPLES - 1))
    wave = np.outer(np.exp(1j * wavenumber(FREQUENCY) * ELEMENTS @ direction), cycle)
    geometry, rng = ArrayGeometry(ELEMENTS, FREQUENCY), np.random.default_rng(0)
    pairwise, default = DirectionFinder(geometry, "pairwise"), DirectionFinder(geometry)
    pools = {snr: Pools(_empty(blocks), _empty(blocks)) for snr in snrs}
    for row in range(blocks):
        noise = white_noise(rng, *wave.shape)
        for snr, (published, best) in pools.items():
            block = covariance(wave.astype(np.complex64) + 10 ** (-snr / 20) * noise)
            [bearing] = pairwise.find(block, forced=True)
            published.vectors[row], published.found[row] = (
                bearing.candidates[0] @ bearing.axes,
                True,
            )
            for bearing in default.find(block):
                best.vectors[row], best.covariances[row] = bearing.measurement()
                best.found[row] = True
    for published, _ in pools.values():
        published.covariances[:] = np.cov(published.vectors.T)
    return pools


def _empty(blocks: int) -> Pool:
    return Pool(np.zeros((blocks, 3)), np.zeros((blocks, 3, 3)), np.zeros(blocks, bool))
